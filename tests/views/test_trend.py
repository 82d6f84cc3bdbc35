import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtaf.stages.timing import HOP_S, WIDE_FREQUENCIES
from rtaf.views.trend import RecentTrend, WholeTrend
from tests.views.conftest import as_stretch


@pytest.mark.parametrize("kind", [RecentTrend, WholeTrend])
@given(st.lists(st.integers(1, 90), min_size=1, max_size=8), st.integers(0, 99))
def test_columns_match_a_plain_count(kind, batch, sizes, seed):
    rng = np.random.default_rng(seed)
    trend, updates = kind(16, 2 * HOP_S), []
    for first, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        made = batch(
            first,
            size,
            hertz=rng.choice(WIDE_FREQUENCIES, size),
            status=rng.choice(["ok", "ok", "noise"], size),
            heart_rate=rng.uniform(50, 150, size),
        )
        trend.add(as_stretch(made))
        updates.append(made.updates)
    updates, columns = np.concatenate(updates), trend.columns()

    assert len(columns.sums) <= 16
    assert columns.edges[-2] < updates["time"][-1] <= columns.edges[-1]
    assert kind is RecentTrend or columns.start == 0
    for column, start in enumerate(columns.edges[:-1]):
        inside = updates[(updates["time"] > start) & (updates["time"] <= start + columns.width)]
        ok = inside[inside["status"] == "ok"]
        median = np.quantile(ok["frequency"], 0.5, method="inverted_cdf") if len(ok) else np.nan
        rate = ok["heart_rate"].mean() if len(ok) else np.nan
        assert columns.sums["updates"][column] == len(inside)
        assert columns.frequency()[column] == pytest.approx(median, abs=1e-4, nan_ok=True)
        assert columns.heart_rate[column] == pytest.approx(rate, abs=1e-2, nan_ok=True)


def test_two_frequencies_are_never_shown_as_their_mean(batch):
    trend = WholeTrend(2, 100)
    trend.add(as_stretch(batch(0, 5, hertz=[4.03, 8, 4.03, 8, 4.03])))
    assert trend.columns().frequency() == pytest.approx([4.03])


def test_only_readable_af_has_a_spectrum(batch):
    trend = WholeTrend(8, HOP_S)
    trend.add(as_stretch(batch(0, 4, status=["ok", "no clear atrial peak", "no AF", "noise"])))
    spectra = trend.columns().spectra
    assert spectra[:2].sum(1) == pytest.approx(1)
    assert WIDE_FREQUENCIES[spectra[0].argmax()] == 6
    assert np.isnan(spectra[2:]).all()


@pytest.mark.parametrize("kind", [RecentTrend, WholeTrend])
def test_a_jump_of_years_takes_no_more_columns(kind, batch):
    trend = kind(16, HOP_S)
    trend.add(as_stretch(batch(0, 8)))
    trend.add(as_stretch(batch(10**8, 1, hertz=9)))
    columns = trend.columns()
    assert len(columns.sums) <= 16
    assert columns.frequency()[-1] == 9
    assert np.isfinite(columns.frequency()).sum() == (1 if kind is RecentTrend else 2)
