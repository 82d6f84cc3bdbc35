import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtaf
from rtaf.batch import BEAT_DTYPE, Batch, update_dtype
from rtaf.events import EpisodeEnd, EpisodeStart, Gap, Mark
from rtaf.sources.simulator import simulate
from rtaf.stages.timing import FREQUENCIES, HOP_S
from rtaf.summary import Summary
from rtaf.summary.plan import Plan
from rtaf.summary.rows import ROW
from rtaf.summary.tally import EpisodeTally, FrequencyTally


def summarise(hops, others=(), per_batch=1000, method="auto", confidence=0.8, plan=None, in_af=()):
    """`hops` holds a frequency or else a status for each update; `others` are (hop, event).

    Without those, one episode runs from the first update in AF to the end.
    """
    given = np.array([not isinstance(hop, str) for hop in hops], bool)
    updates = np.zeros(len(hops), update_dtype(1))
    updates["time"] = HOP_S * np.arange(1, len(hops) + 1)
    updates["status"] = [hop if isinstance(hop, str) else "ok" for hop in hops]
    updates["frequency"] = [np.nan if isinstance(hop, str) else hop for hop in hops]
    updates["confidence"] = confidence * given
    updates["af"] = given | np.isin(updates["status"], ["no clear atrial peak", *in_af])
    updates["rhythm"] = np.select(
        [updates["frequency"] < 4, updates["af"], updates["status"] == "no AF"],
        ["flutter", "af", "other"],
        "unclear",
    )
    updates["af_probability"] = updates["af"]
    others = others or [(at, EpisodeStart(HOP_S * at)) for at in np.flatnonzero(updates["af"])[:1]]
    updates["analysable"] = ~np.isin(updates["status"], ["noise", "no signal"])
    updates["heart_rate"] = np.where(updates["analysable"], np.where(given, 120, 60), 300)
    # Low peaks are tall, and a window with no frequency has a towering one at 3 Hz.
    peaks = np.where(given, updates["frequency"], 3)[:, None]
    spectra = np.isclose(FREQUENCIES, peaks) * (10 / peaks) ** 6
    summary = Summary(method, plan)
    for first in range(0, len(hops), per_batch):
        rows = slice(first, first + per_batch)
        rare = tuple((hop - first, event) for hop, event in others if first <= hop < rows.stop)
        batch = Batch(updates=updates[rows], spectra=spectra[rows], others=rare)
        summary.add(batch, float(updates["time"][rows][-1]))
    return summary


@pytest.mark.parametrize("per_batch", [1, 7, 1000])
def test_the_figures_of_a_known_recording(per_batch):
    """500 s: 100 of sinus rhythm, 300 of AF with 50 of noise inside, 50 of sinus, 50 of nothing."""
    hops = ["no AF"] * 88 + [5.0] * 52 + ["noise"] * 40 + [6.0] * 60 + [7.0] * 48
    hops += ["no clear atrial peak"] * 40 + ["no AF"] * 32 + ["no signal"] * 40
    others = [(88, EpisodeStart(100.0)), (328, EpisodeEnd(400.0, 6.0)), (399, Gap(450.0, 50.0))]
    figures = summarise(hops, others, per_batch).as_dict()
    assert figures == {
        **figures,
        "frequency": 6.0,
        "fpm": 360.0,
        "frequency_quartiles": [5.0, 7.0],
        "reason": None,
        "duration": 500.0,
        "analysable_time": 400.0,
        "af_time": 250.0,
        "af_burden": 250 / 400,
        "coverage": 161 / 200,
        "heart_rate": 90.0,
        "gaps": [{"time": 450.0, "duration": 50.0}],
    }
    assert [list(one.values())[:4] for one in figures["episodes"]] == [[100, 400, 6, "af"]]
    assert figures["statuses"]["ok"] == 160 and sum(figures["statuses"].values()) == 400


def test_an_open_episode_counts_so_far():
    summary = summarise(["no AF"] * 24 + [6.0] * 16, [(24, EpisodeStart(20.0))])
    assert (summary.af_time, summary.af_burden, summary.episodes) == (30, 0.6, [])


def test_beats_and_marks_are_counted():
    summary = Summary()
    beats = np.array([(1, "normal"), (2, "ectopic"), (3, "unknown")], BEAT_DTYPE)
    summary.add(Batch(beats=beats), 4)
    summary.add(Batch(beats=beats[:2], others=((0, Mark(5.0, "dizzy")),)), 8)
    figures = summary.as_dict()
    assert (figures["beat_count"], figures["ectopic_count"]) == (5, 2)
    assert figures["marks"] == [{"time": 5.0, "note": "dizzy"}]


def test_a_published_method_takes_the_peak_of_the_mean_spectrum():
    hops = ["warming up"] * 7 + [4.0] * 9 + [8.0] * 24 + ["noise"] * 8
    assert summarise(hops).frequency == 8
    assert summarise(hops, method="lomb").frequency == 4


@pytest.mark.parametrize(
    ("hops", "reason"),
    [
        (["warming up"] * 4, "too short: 5 s"),
        (["warming up"] * 7 + ["no AF"], "no AF"),
        (["no AF"] * 9 + ["noise"] * 20, "noise"),
        (["no signal"] * 20 + ["noise"], "no signal"),
        (["no AF"] * 90 + ["no clear atrial peak"] * 8, "no clear atrial peak"),
        (["noise"] * 90 + ["no clear atrial peak"], "noise"),
        (["no AF"] * 40 + ["rhythm unclear"] * 30 + ["interference"] * 30, "rhythm unclear"),
        (["no AF"] * 90 + ["interference"] * 10, "no AF"),
        (["no clear atrial peak"] * 8, "no clear atrial peak"),
    ],
)
def test_without_a_frequency_there_is_a_reason(hops, reason):
    summary = summarise(hops)
    assert math.isnan(summary.frequency)
    assert summary.reason.startswith(reason)


@pytest.mark.parametrize(
    ("count", "confidence", "given"), [(5, 0.3, False), (5, 0.7, True), (20, 0.3, True)]
)
def test_rare_and_faint_values_make_no_frequency(count, confidence, given):
    hops = ["no AF"] * 500 + ["no clear atrial peak"] * 100 + [6.0] * count
    summary = summarise(hops, confidence=confidence)
    assert math.isfinite(summary.frequency) == given
    assert summary.reason == ("" if given else "no clear atrial peak")


@pytest.mark.parametrize("method", ["auto", "lomb"])
@pytest.mark.parametrize(("count", "reason"), [(15, "interference"), (40, "")])
def test_the_few_values_that_interference_leaves_make_no_frequency(method, count, reason):
    summary = summarise(
        ["interference"] * 100 + [8.0] * count, method=method, in_af=["interference"]
    )
    assert (summary.reason, math.isnan(summary.frequency)) == (reason, bool(reason))


@pytest.mark.parametrize(
    ("values", "noisy", "reason"), [(3, 38, "noise"), (8, 38, ""), (30, 900, "")]
)
def test_a_published_methods_few_values_amid_noise_make_no_frequency(values, noisy, reason):
    summary = summarise(["noise"] * noisy + [9.5] * (values + 7), method="issa")
    assert (summary.reason, math.isnan(summary.frequency)) == (reason, bool(reason))


def test_an_empty_summary_is_strict_json():
    figures = json.loads(json.dumps(Summary().as_dict(), allow_nan=False))
    assert figures["frequency"] is figures["heart_rate"] is None
    assert figures["af_burden"] == figures["coverage"] == figures["duration"] == 0


@given(st.lists(st.floats(3, 12), min_size=1), st.sampled_from([0, 0.25, 0.5, 0.75, 1]))
def test_the_tally_stands_in_for_the_values(values, share):
    tally, rows = FrequencyTally(), np.zeros(len(values), ROW)
    rows["frequency"] = values
    tally.add(rows)
    expected = np.quantile(values, share, method="inverted_cdf")
    assert tally.quantile(share) == pytest.approx(expected, abs=0.00251)


def test_the_figures_of_a_simulated_patient():
    patient = simulate(600, 128, af=[(100, 220), (400, 520)], frequency=7, wander=0.05)
    patient.ecg[260 * 128 : 360 * 128] = np.nan
    summary = rtaf.analyze(patient.ecg, 128).summary
    assert summary.frequency == pytest.approx(7, abs=0.1)
    assert summary.analysable_time == pytest.approx(500, abs=15)
    assert summary.af_burden == pytest.approx(240 / 500, abs=0.06)
    np.testing.assert_allclose(np.array(summary.episodes)[:, :2], patient.episodes, atol=12)
    assert summary.coverage > 0.8


@pytest.mark.parametrize("per_batch", [1, 7, 5000])
@pytest.mark.parametrize("method", ["auto", "lomb"])
def test_values_after_the_end_of_an_episode_do_not_count(per_batch, method):
    hops = ["no AF"] * 460 + [7.0] * 12 + [5.0] * 30 + ["no AF"] * 1000
    others = [(460, EpisodeStart(565.0)), (502, EpisodeEnd(590.0, 7.0))]
    summary = summarise(hops, others, per_batch, method)
    assert summary.frequency == summary.frequencies.quantile(0) == 7
    assert summary.coverage == 16 / 20


def test_an_episode_whose_values_all_come_after_it_has_no_frequency():
    hops = ["no AF"] * 40 + [5.0] * 30 + ["no AF"] * 40
    summary = summarise(hops, [(40, EpisodeStart(30.0)), (70, EpisodeEnd(49.0))])
    assert math.isnan(summary.frequency) and summary.reason == "no clear atrial peak"


def test_an_episodes_own_frequency_ends_with_it():
    tally, updates = EpisodeTally(), np.zeros(700, update_dtype(1))
    updates["time"], updates["af"], updates["confidence"] = HOP_S * np.arange(1, 701), True, 1
    updates["frequency"] = np.repeat([7, 6, 5], [310, 300, 90])
    for row in range(700):
        tally.add(updates[row : row + 1])
    assert tally.end(610 * HOP_S) == EpisodeEnd(762.5, 7.0, "af")


@pytest.mark.parametrize("per_batch", [1, 5000])
def test_short_episodes_can_be_left_out(per_batch):
    hops = ["no AF"] * 80 + [5.0] * 480 + ["no AF"] * 80 + [7.0] * 600
    others = [(80, EpisodeStart(100.0)), (560, EpisodeEnd(700.0, 5.0)), (640, EpisodeStart(800.0))]
    summary = summarise(hops, others, per_batch, plan=Plan(min_episode=601))
    assert (summary.frequencies.quantile(0), summary.af_time, summary.episodes) == (7, 750, [])
    none = summarise(hops, others, per_batch, plan=Plan(min_episode=800))
    assert (none.af_burden, none.reason) == (0, "no episode of 800 s or more")


def test_flutter_and_unclear_time_have_their_shares():
    hops = ["warming up"] * 7 + ["no AF"] * 77 + ["rhythm unclear"] * 156 + [6.0] * 124 + [3.5] * 36
    summary = summarise(hops, [(240, EpisodeStart(300.0))])
    assert (summary.af_burden, summary.flutter_burden) == pytest.approx((0.4, 0.1))
    assert (summary.unclear_share, summary.unclear_time) == pytest.approx((0.4, 200))


def test_interference_and_a_second_peak_are_summed_up():
    summary, updates = Summary(), np.zeros(100, update_dtype(1))
    updates["time"], updates["frequency"], updates["af"] = HOP_S * np.arange(1, 101), 6, True
    updates["status"], updates["analysable"], updates["confidence"] = "ok", True, 1
    updates["interference"][20:50] = ["mains"] * 20 + ["electrode motion"] * 10
    updates["interference_frequency"][20:50] = [8.01] * 15 + [4] * 5 + [np.nan] * 10
    updates["second_frequency"] = [np.nan] * 20 + [7.4] * 12 + [np.nan] * 68
    summary.add(Batch(updates=updates, others=((0, EpisodeStart(0.0)),)), 125)
    assert (summary.interference, summary.second_frequency) == (("mains", 8.0, 0.3), 7.4)
    updates = updates.copy()
    updates["time"] += 125
    updates["second_frequency"] = np.nan
    summary.add(Batch(updates=updates), 250)
    assert summary.as_dict()["second_frequency"] is None


@pytest.mark.parametrize(("seconds", "expected"), [(0, (7.4, np.nan)), (20, (5.6, 7.4))])
def test_of_two_rates_that_take_turns_the_stronger_is_the_recordings(seconds, expected):
    updates = np.zeros(100, ROW)
    updates["frequency"], updates["amplitude"] = np.repeat([[7.4, 5.6], [1, 2]], [60, 40], axis=1)
    updates["second_frequency"] = [5.6] * seconds + [np.nan] * (100 - seconds)
    tally = FrequencyTally()
    tally.add(updates)
    np.testing.assert_allclose((tally.quantile(0.5), tally.second), expected)
