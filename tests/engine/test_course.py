"""The atria through a drug's course, and under ventricles that say nothing of them."""

import numpy as np
import pytest

import rtaf
from tests.engine.drawing import FS, TIMES, drawn_ecg, f_waves, random_intervals


def within(updates, start, end):
    return updates[(updates["time"] > start) & (updates["time"] <= end)]


@pytest.mark.parametrize("hertz", [2.7, 3.4, 4.3])
@pytest.mark.parametrize("block", [2, 3, 4, "varying"])
def test_a_course_is_followed_from_af_through_flutter_to_sinus_rhythm(hertz, block):
    truth = rtaf.simulate(420, FS, course=(100, 220, 340), flutter_frequency=hertz, block=block)
    result = rtaf.analyze(truth.ecg, FS)
    for start, end in ((9, 100), (100, 220), (220, 340)):
        updates = within(result.updates, start, end)
        errors = np.abs(
            updates["frequency"] - truth.frequency[((updates["time"] - 5) * FS).astype(int)]
        )
        assert np.mean(errors < 0.25) > 0.8 and np.mean(errors > 1) <= 0.01
    assert (within(result.updates, 9, 190)["rhythm"] == "af").all()
    assert np.mean(within(result.updates, 235, 340)["rhythm"] == "flutter") > 0.9
    assert np.isnan(within(result.updates, 360, 420)["frequency"]).all()
    assert (within(result.updates, 360, 420)["status"] == "no AF").all()
    assert result.episodes[["start", "end"]].tolist() == [(0, pytest.approx(340, abs=3))]
    assert 0.2 < result.flutter_burden < 0.45


def test_a_course_gives_the_same_events_for_any_cut():
    ecg = rtaf.simulate(150, FS, course=(20, 60, 120), block=2).ecg
    whole, cut = rtaf.Engine(FS, 2), rtaf.Engine(FS, 2)
    pieces = [event for block in np.array_split(ecg, 411) for event in cut.push(block)]
    assert repr(pieces + cut.flush()) == repr(whole.push(ecg) + whole.flush())


def test_under_a_pacemaker_the_atria_decide():
    given = []
    for heart_rate in (50, 70, 100):
        made = (
            rtaf.simulate(90, FS, paced=True, heart_rate=heart_rate, af=spans)
            for spans in ([(0, 90)], [])
        )
        af, sinus = (rtaf.analyze(one.ecg, FS) for one in made)
        assert af.af_burden > 0.9 and af.frequency == pytest.approx(6, abs=0.3)
        assert sinus.af_burden == 0 and np.isnan(sinus.updates["frequency"]).all()
        given.append(np.isfinite(af.updates["frequency"][7:]))
    assert np.mean(given) > 0.8


def test_a_regular_ventricle_with_silent_atria_is_unclear():
    result = rtaf.analyze(drawn_ecg(np.full(200, 0.9), 0 * TIMES), FS)
    assert result.reason == "rhythm unclear" and not len(result.episodes)
    assert np.mean(result.updates["rhythm"] == "other") < 0.1


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("heart_rate", [25, 35, 60])
def test_slow_af_is_af(heart_rate, wide):
    result = rtaf.analyze(drawn_ecg(random_intervals(heart_rate), f_waves(6), wide), FS)
    assert result.af_burden > 0.9 and result.frequency == pytest.approx(6, abs=0.25)


@pytest.mark.parametrize("pause", [6, 12, 35])
def test_af_goes_on_or_opens_again_after_a_pause(pause):
    intervals = random_intervals(80)
    intervals[40] = pause
    updates = rtaf.analyze(drawn_ecg(intervals, f_waves(6)), FS).updates
    assert not (updates["status"] == "no AF").any()
    assert (within(updates, intervals[:41].sum() + 20, 120)["status"] == "ok").all()


@pytest.mark.parametrize("hertz", [2.6, 2.9, 3.2])
def test_slow_atria_are_not_read_at_their_harmonic(hertz):
    result = rtaf.analyze(drawn_ecg(random_intervals(70), f_waves(hertz, wander=0.06)), FS)
    values = result.updates["frequency"][7:]
    assert np.mean(np.abs(values - hertz) < 0.2) > 0.8 and not (values > hertz + 1).any()


@pytest.mark.parametrize(("stronger", "weaker"), [(5.5, 7.6), (7.4, 5.4)])
def test_of_two_atrial_peaks_the_stronger_is_followed_and_the_other_given(stronger, weaker):
    atrial = f_waves(stronger) + 0.75 * f_waves(weaker, seed=1)
    updates = rtaf.analyze(drawn_ecg(random_intervals(70), atrial), FS).updates[7:]
    assert np.mean(np.abs(updates["frequency"] - stronger) < 0.4) > 0.7
    both = updates[np.isfinite(updates["second_frequency"])]
    assert len(both) > 0.4 * len(updates) and both["confidence"].max() <= 0.5
    assert np.median(both["second_frequency"]) == pytest.approx(weaker, abs=0.3)


def test_given_episodes_replace_those_that_would_be_found():
    spans = [(70, 80, "unclear"), (10.3, 30, "af"), (30, 50.1, "flutter"), (100, np.inf)]
    engine = rtaf.Engine(FS, 2, episodes=spans)
    events = engine.push(drawn_ecg(random_intervals(80), f_waves(6))) + engine.flush()
    bounds = [e.time for e in events if isinstance(e, rtaf.EpisodeStart | rtaf.EpisodeEnd)]
    assert bounds == pytest.approx([10.3, 50.1, 100, 120])
    updates = {e.time: (e.rhythm, e.status) for e in events if isinstance(e, rtaf.Update)}
    assert [updates[time] for time in (20, 40, 60, 75, 110)] == [
        *(("af", "ok"), ("flutter", "ok"), ("other", "no AF")),
        *(("unclear", "rhythm unclear"), ("af", "ok")),
    ]


@pytest.mark.parametrize(
    "spans", [[(5, 5)], [(0, 9), (8, 12)], [(0, 9, "sinus")], [3], [(np.nan, 4)]]
)
def test_impossible_episodes_are_refused(spans):
    with pytest.raises(rtaf.SettingsError, match="episode"):
        rtaf.Engine(FS, episodes=spans)


@pytest.mark.parametrize(
    ("record", "rhythm", "hertz"),
    [("qtdb/sel37", "af", 6.1), ("iafdb/iaf5_ivc", "flutter", 3.9), ("iafdb/iaf1_afw", "af", None)],
)
def test_real_af_and_flutter_that_the_intervals_miss(data, record, rhythm, hertz):
    result = rtaf.analyze(data / record)
    assert result.af_burden > 0.8 and result.episodes["rhythm"][0] == rhythm
    assert hertz is None or result.frequency == pytest.approx(hertz, abs=0.3)


def test_real_fast_regular_af_is_not_denied(data):
    updates = within(rtaf.analyze(data / "ltafdb_hour/01").updates, 1950, 2320)
    assert np.mean(updates["status"] == "no AF") < 0.2


def test_a_real_value_does_not_step_by_an_octave(data):
    updates = rtaf.analyze(data / "afpdb_paf/p24c").updates
    given = updates[np.isfinite(updates["frequency"])]
    soon = np.diff(given["time"]) < 15
    assert len(given) > 25 and np.abs(np.diff(np.log2(given["frequency"])))[soon].max() < 0.8
