"""The rhythm gate as a user meets it."""

import numpy as np
import pytest

import rtaf
from rtaf.sources.simulator import simulate
from rtaf.stages.rhythm import explained

FS = 250


def spans(ecg, **options):
    return rtaf.analyze(ecg, FS, **options).episodes[["start", "end"]].tolist()


def drawn(intervals, p_mv=0.12, wide=None):
    """One lead with a beat after each interval. A `wide` beat is ventricular."""
    peaks = np.cumsum(intervals)
    times = np.arange(0, peaks[-1] + 0.5, 1 / FS)
    ecg = np.random.default_rng(0).normal(0, 0.01, len(times))
    for n, peak in enumerate(peaks):
        waves = [(p_mv, -0.16, 0.03), (1, 0, 0.014), (-0.2, 0.03, 0.012), (0.25, 0.25, 0.06)]
        if wide is not None and wide[n]:
            waves = [(-1.4, 0, 0.04), (0.5, 0.25, 0.07)]
        for height, lag, width in waves:
            ecg += height * np.exp(-(((times - peak - lag) / width) ** 2))
    return ecg


@pytest.mark.parametrize("leads", [1, 2, 12])
def test_an_episode_is_dated_back_and_announced_in_time(leads):
    result = rtaf.analyze(simulate(180, FS, leads, seed=leads, af=[(60, 120)]).ecg, FS)
    ((start, end, *_),) = result.episodes.tolist()
    assert start == pytest.approx(60, abs=5)
    assert end == pytest.approx(120, abs=5)
    assert start < result.updates["time"][result.updates["af"]][0] < 60 + 29


@pytest.mark.parametrize("duration", [10, 10.6, 45])
@pytest.mark.parametrize("assume_af", [False, True])
def test_a_recording_in_af_is_one_episode_from_end_to_end(duration, assume_af):
    ecg = simulate(duration, FS).ecg
    assert spans(ecg, assume_af=assume_af) == [(0, pytest.approx(duration))]


@pytest.mark.parametrize("options", [{}, {"ectopics": 0.2}, {"heart_rate": 140}, {"noise": 0.06}])
def test_sinus_rhythm_gets_no_episode_and_no_frequency(options):
    result = rtaf.analyze(simulate(90, FS, af=[], **options).ecg, FS)
    assert len(result.episodes) == 0
    assert np.isnan(result.updates["frequency"]).all()


def other_rhythms():
    rng, beats = np.random.default_rng(1), np.arange(100)
    steady, early = rng.normal(0.85, 0.015, 100), rng.random(100) < 0.25
    return {
        "bigeminy": (np.where(beats % 2, 0.5, 1.2) + steady - 0.85, 0.12, beats % 2),
        "atrial bigeminy": (np.where(beats % 2, 0.55, 1.0) + steady - 0.85,),
        "atrial ectopy": (np.where(early, rng.uniform(0.5, 0.65, 100), steady),),
        "sinus arrhythmia": (steady + 0.18 * np.sin(np.cumsum(rng.normal(1.2, 0.3, 100))),),
        "pauses": (steady * np.where(rng.random(100) < 0.15, rng.uniform(1.8, 3, 100), 1),),
        "steady without P waves": (steady, 0),
    }


@pytest.mark.parametrize("name", other_rhythms())
def test_other_rhythms_are_not_af(name):
    assert spans(drawn(*other_rhythms()[name])) == []


def test_the_same_random_intervals_are_af_only_without_p_waves():
    intervals = np.random.default_rng(2).uniform(0.6, 1.1, 100)
    assert rtaf.analyze(drawn(intervals, p_mv=0), FS).af_burden > 0.95
    assert rtaf.analyze(drawn(intervals), FS).af_burden < 0.2


@pytest.mark.parametrize("gain", [-1, 0.25])
def test_polarity_gain_and_offset_do_not_move_an_episode(gain):
    ecg = simulate(120, FS, af=[(40, 80)]).ecg
    np.testing.assert_allclose(spans(gain * ecg + 300), spans(ecg), atol=1.5)


def test_an_episode_rides_out_a_burst_of_noise():
    ecg = simulate(90, FS).ecg
    ecg[40 * FS : 44 * FS] += np.random.default_rng(0).normal(0, 2, (4 * FS, 2))
    assert spans(ecg) == [(0, 90)]


@pytest.mark.parametrize("assume_af", [False, True])
@pytest.mark.parametrize("seconds", [15, 3600])
def test_a_gap_ends_an_episode_at_the_last_signal(seconds, assume_af):
    ecg, engine = simulate(40, FS).ecg, rtaf.Engine(FS, 2, assume_af=assume_af)

    def times(events):
        return [e.time for e in events if isinstance(e, rtaf.EpisodeStart | rtaf.EpisodeEnd)]

    assert times(engine.push(ecg) + engine.skip(seconds)) == [0, pytest.approx(40, abs=1.3)]
    start, end = times(engine.push(ecg) + engine.flush())
    assert -1.3 < start - 40 - seconds < 5
    assert end == pytest.approx(80 + seconds)


def test_episodes_do_not_depend_on_the_blocks():
    ecg, engine = simulate(120, FS, af=[(30, 80)]).ecg, rtaf.Engine(FS, 2)
    events = [event for block in np.array_split(ecg, 331) for event in engine.push(block)]
    bounds = [e.time for e in events if isinstance(e, rtaf.EpisodeStart | rtaf.EpisodeEnd)]
    assert [tuple(bounds)] == spans(ecg)


def test_an_episodes_edges_say_why_they_are_where_they_are():
    ecg, engine = simulate(200, FS, af=[(0, 50), (100, 200)]).ecg, rtaf.Engine(FS, 2)
    events = engine.push(ecg[: 150 * FS]) + engine.skip(60) + engine.push(ecg[150 * FS :])
    edges = [
        e for e in events + engine.flush() if isinstance(e, rtaf.EpisodeStart | rtaf.EpisodeEnd)
    ]
    reasons = ["recording", "termination", "onset", "signal", "signal", "recording"]
    assert [edge.reason for edge in edges] == reasons


def test_there_is_a_probability_wherever_the_rhythm_was_judged():
    ecg = simulate(150, FS, af=[(0, 70)]).ecg
    ecg[110 * FS : 115 * FS] = np.nan
    updates = rtaf.analyze(ecg, FS).updates
    judged = ~np.isin(updates["status"], ["warming up", "no signal"])
    chances, times = updates["af_probability"], updates["time"]
    assert (np.isfinite(chances) == judged).all() and not judged[:7].any()
    assert chances[judged & (times < 70)].min() > 0.9 > 0.1 > chances[judged & (times > 90)].max()


@pytest.mark.parametrize(
    ("options", "state", "words"),
    [
        (
            {},
            "AF",
            {"The beats are irregular, with no pattern", "No P wave repeats before the QRS"},
        ),
        (
            {"af": []},
            "another rhythm",
            {"A wave repeats before each QRS", "The beats are regular, or follow a pattern"},
        ),
    ],
)
def test_a_verdict_is_explained(options, state, words):
    verdicts = rtaf.Engine(FS, 2).feed(simulate(40, FS, **options).ecg).verdicts
    probabilities, clues = explained(verdicts[-1])
    assert probabilities[state] > 0.9 and sum(probabilities.values()) == pytest.approx(1, abs=1e-4)
    assert words & set(clues) and len(set(clues)) == 3
    assert explained(verdicts[0]) is None
