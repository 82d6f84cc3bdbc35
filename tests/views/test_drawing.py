import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtaf.views.clock import Clock
from rtaf.views.drawing import rhythm_spans, spectrum_data, strip_sheet
from rtaf.views.strips import Tail
from rtaf.views.trend import WholeTrend
from tests.views.conftest import as_stretch


def test_a_sheet_names_its_traces_and_sets_estimates_and_missing_samples_apart(batch):
    tail = Tail(("II", "V1"), 10)
    tail.add(batch(0, 1, beats=[0.5]))
    strip = tail.cut(1.5, 1.5, "II")
    sheet = strip_sheet(strip, ("II", "V1"), Clock(None))
    ecg, residual, wave = sheet["rows"]
    assert [row["name"] for row in sheet["rows"]] == ["II", "II without QRST", "filtered f-wave"]
    assert (wave["filled"], sheet["beats"]) == ([180, 200], [(0.5, "N")])
    for row, samples in ((ecg, strip.ecg), (residual, strip.residual)):
        np.testing.assert_allclose(row["samples"][:250] * row["step"], samples[:250], atol=1e-4)
        assert (row["samples"][250:] == -32768).all()


@pytest.mark.parametrize("power", [None, np.zeros(101), np.full(101, np.nan)])
def test_a_spectrum_without_power_is_not_drawn(power):
    assert np.isnan(spectrum_data(power)["curve"]["power"]).all()


@given(st.lists(st.sampled_from(["af", "flutter", "other", "unclear"]), min_size=1, max_size=40))
def test_the_band_shows_each_update_s_own_rhythm(batch, rhythms):
    statuses = {"af": "ok", "flutter": "ok", "other": "no AF", "unclear": "rhythm unclear"}
    made = batch(0, len(rhythms), status=[statuses[one] for one in rhythms], rhythm=rhythms)
    trend = WholeTrend(40, 1.25)
    trend.add(as_stretch(made))
    bounds = trend.columns().runs(made.updates["af"])
    episodes = [(start, end, rhythms[round(start / 1.25)]) for start, end in bounds]
    spans = rhythm_spans(trend.columns(), episodes)
    for time, rhythm in zip(made.updates["time"] - 0.6, rhythms, strict=True):
        colours = [name for name, found in spans.items() if any(a < time < b for a, b in found)]
        assert colours[-1] == {"other": "readable"}.get(rhythm, rhythm)
        assert len({"af", "flutter"} & set(colours)) <= 1


@pytest.mark.parametrize("named", ["af", "flutter", "unclear"])
def test_what_says_neither_takes_its_colour_from_its_own_episode(batch, named):
    """A start that was dated back, AF, flutter, doubt; then noise that opens an episode of AF."""
    stretches = [
        (8, {"status": "warming up"}),
        (8, {}),
        (8, {"rhythm": "flutter"}),
        (4, {"status": "rhythm unclear", "af": True}),
        (4, {"status": "no AF"}),
        (4, {"status": "noise"}),
        (4, {}),
    ]
    trend, hop = WholeTrend(40, 1.25), 0
    for count, fields in stretches:
        trend.add(as_stretch(batch(hop, count, **fields)))
        hop += count
    spans = rhythm_spans(trend.columns(), [(0, 35, named), (40, 50, "af")])
    assert sorted(spans["af"].tolist()) == [[0, 20], [40, 50]]
    assert spans["flutter"].tolist() == [[20, 35]]
