import math

import numpy as np
import pytest
from scipy import stats

import rtaf
from rtaf.events import Mark
from rtaf.stages.timing import HOP_S
from rtaf.summary.change import Changes, change, with_conversion
from rtaf.summary.episodes import EPISODE_DTYPE
from rtaf.summary.interval import _student_975
from rtaf.summary.plan import Plan
from rtaf.summary.rows import AF, FLUTTER, INTERFERENCE, OTHER, ROW, UNREAD
from rtaf.summary.trend import Trend

BEFORE, AFTER = (0, 600), (600, 1200)


def wandering(seed, seconds=1200):
    """Updates that overlap, about a frequency that wanders over seconds and over minutes."""
    rng, count = np.random.default_rng(seed), round(seconds / HOP_S)
    rows = np.zeros(count, ROW)
    rows["time"], rows["rhythm"], rows["heart_rate"] = HOP_S * np.arange(0.5, count), AF, 90
    rows["frequency"] = 6
    for hops, size in ((8, 0.25), (100, 0.08), (600, 0.05)):
        noise = rng.normal(size=count + hops - 1)
        rows["frequency"] += size * np.convolve(noise, np.ones(hops), "valid") / hops**0.5
    return rows


def test_wander_is_no_effect_and_a_fall_is_one():
    false, found, naive = 0, 0, 0
    for seed in range(60):
        rows = wandering(seed)
        none = change(rows, BEFORE, AFTER)
        false += not none.low < 0 < none.high
        naive += abs(none.difference) > 1.96 * rows["frequency"].std() * (2 / 480) ** 0.5
        rows["frequency"][480:] -= 0.6
        fall = change(rows, BEFORE, AFTER)
        found += fall.low < -0.6 < fall.high < 0
    assert false <= 6 and found >= 54 and naive >= 30


def test_windows_of_20_s_take_their_wander_from_around_them():
    false, found = 0, 0
    for seed in range(100):
        rows = wandering(seed, 400)
        none = change(rows, (180, 200), (200, 220))
        false += not none.low < 0 < none.high
        rows["frequency"][160:176] += 1.5
        found += change(rows, (180, 200), (200, 220)).low > 0
    assert false <= 8 and found >= 90
    assert not change(rows, (0, 20), (20, 40)).reason
    assert "too little AF around" in change(rows[:32], (0, 20), (20, 40)).reason


def test_the_brief_effect_of_adenosine_is_found(data):
    asked = {"change_at": 70, "before": 20, "delay": 10, "after": 20}
    result = rtaf.analyze(data / "iafdb/iaf1_afw", assume_af=True, **asked)
    assert 0 < result.change().low < 0.6 < result.change().high
    assert result.change() == result.summary.change


@pytest.mark.parametrize(
    ("episodes", "seconds"),
    [
        ([(0, 700, "termination")], 100),
        ([(0, 650, "termination"), (660, 700, "signal"), (800, 900, "termination")], 300),
        ([(0, 700, "unclear"), (800, 1200, "recording")], math.nan),
        ([(0, 550, "signal"), (650, 700, "termination")], 100),
        ([(0, 550, "signal")], math.nan),
        ([(0, 1200, "user")], math.nan),
        ([(0, 500, "termination"), (700, 800, "termination")], math.nan),
    ],
)
def test_a_conversion_is_an_end_that_was_seen_and_lasted(episodes, seconds):
    table = np.array(episodes, [("start", "f8"), ("end", "f8"), ("end_reason", "U11")])
    found = with_conversion(change(wandering(0), BEFORE, AFTER), 600, table, 1200)
    assert found.conversion == pytest.approx(seconds, nan_ok=True)
    assert ("converted" in found.note) == math.isfinite(seconds)


def test_a_change_of_rhythm_is_told():
    rows = wandering(0)
    assert change(rows, BEFORE, AFTER).note == ""
    rows["rhythm"][480:] = FLUTTER
    organised = change(rows, BEFORE, AFTER)
    assert organised.rhythm_changed and math.isfinite(organised.low)
    assert str(organised).endswith("; the rhythm changed from AF to flutter")
    rows["rhythm"][480:], rows["frequency"][480:] = OTHER, np.nan
    stopped = change(rows, BEFORE, AFTER)
    assert np.isnan([stopped.difference, stopped.low, stopped.high]).all()
    assert stopped.rhythm_changed and stopped.reason == "no AF after"
    assert stopped.before.frequency == organised.before.frequency


def test_too_little_is_told():
    rows = wandering(0)
    assert change(rows, (0, 19), AFTER).reason == "too little recording before"
    rows["rhythm"][500:], rows["frequency"][500:] = UNREAD, np.nan
    noisy = change(rows, BEFORE, AFTER)
    assert noisy.reason == "too few values after" and not noisy.rhythm_changed


def test_the_few_values_that_interference_leaves_make_no_change_and_no_trend():
    rows = wandering(0)
    spoilt = (rows["time"] > 600) & (np.arange(len(rows)) % 48 >= 6)
    rows["frequency"][spoilt], rows["status"][spoilt], rows["af"] = np.nan, INTERFERENCE, True
    assert change(rows, BEFORE, AFTER).reason == "too few values after"
    assert np.isnan(Trend(600).add(rows, 1200)["frequency"]).tolist() == [False, True]
    rows["status"] = 0
    assert not change(rows, BEFORE, AFTER).reason


def test_streamed_changes_are_those_of_the_whole():
    rows, plan = wandering(1, 6000), Plan(before=300, after=400, delay=100)
    marks, changes = [Mark(time, "") for time in (100, 3000, 5700)], Changes(plan)
    for mark in marks:
        changes.expect(mark)
    for part in np.array_split(rows[:-240], 19):
        changes.add(part)
    assert len(changes._held) <= 1160 / HOP_S + 1
    spans = [((0, 100), (200, 600)), ((2700, 3000), (3100, 3500)), ((5400, 5700), (5800, 6000))]
    found = [each for _, each in changes.so_far(rows[-240:], 6000, np.empty(0, EPISODE_DTYPE))]
    assert found == [change(rows, *pair) for pair in spans]


@pytest.mark.parametrize("freedom", [4, 10, 80])
def test_students_quantile(freedom):
    assert _student_975(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=0.02)


@pytest.mark.parametrize("parts", [1, 13])
def test_a_trend_has_a_row_for_every_interval(parts):
    rows = wandering(2, 330)
    rows["rhythm"][96:144], rows["frequency"][96:156] = OTHER, np.nan
    rows["rhythm"][144:156], rows["rhythm"][156:192] = UNREAD, FLUTTER
    rows, trend = np.delete(rows, slice(192, 240)), Trend(60)
    *early, last = np.array_split(rows, parts)
    table = np.concatenate([*map(trend.add, early), trend.add(last, 330)])
    assert table[["start", "end"]].tolist() == [(s, min(s + 60, 330)) for s in range(0, 330, 60)]
    assert table["rhythm"].tolist() == ["af", "af", "other", "flutter", "unclear", "af"]
    assert table["coverage"].tolist() == [1, 1, 0, 0.75, 0, 1]
    np.testing.assert_equal(table["flutter_burden"], [0, 0, 0, 1, np.nan, 0])
    np.testing.assert_equal(table["heart_rate"], [90, 90, 90, 90, np.nan, 90])
    assert table[["frequency_q1", "frequency", "frequency_q3"]][1].tolist() == pytest.approx(
        np.quantile(rows["frequency"][48:96], [0.25, 0.5, 0.75])
    )
    assert np.isnan(table["frequency"][[2, 4]]).all()
