"""The change that is read out while a recording goes on."""

import math
from dataclasses import astuple

import numpy as np
import pytest

import rtaf
from rtaf import ChangeReading, Engine, InputError
from rtaf.batch import Batch, update_dtype
from rtaf.events import EpisodeEnd, EpisodeStart
from rtaf.summary.watch import Readings


def readings(events):
    return [event for event in events if isinstance(event, ChangeReading)]


def watched(hertz, mark, *edges, size=40):
    """Of made-up updates, one for each value. NaN is sinus rhythm."""
    updates, af = np.zeros(len(hertz), update_dtype(1)), np.isfinite(hertz)
    updates["time"], updates["frequency"] = 1.25 * np.arange(1, len(hertz) + 1), hertz
    updates["af"], updates["analysable"], updates["confidence"] = af, True, 0.9 * af
    updates["status"], updates["rhythm"] = np.where(af, "ok", "no AF"), np.where(af, "af", "other")
    watch, found = Readings("lomb"), []
    watch.mark = mark
    for first in range(0, len(hertz), size):
        part = updates[first : first + size]
        others = [(0, e) for e in (EpisodeStart(0.0), *edges) if 0 <= e.time / 1.25 - first < size]
        found += readings(e for _, e in watch.added_to(Batch(updates=part, others=others)).others)
    return found


def wander(seconds):
    noise = np.random.default_rng(0).normal(size=round(seconds / 1.25) + 15)
    return 6.5 + 0.2 * np.convolve(noise, np.ones(16) / 4, "valid")


def test_a_fall_shows_soon_and_also_when_it_comes_late():
    hertz = wander(2400)
    hertz[round(1800 / 1.25) :] -= 1
    found = watched(hertz, 600)
    assert [one.time for one in found] == list(range(630, 2401, 30))
    assert 1800 < next(one.time for one in found if one.high < 0) <= 1980
    assert all(one.low < -1 < one.high < 0 for one in found if one.time > 1950)
    assert found[-1].baseline == pytest.approx(6.5, abs=0.1)


def test_the_baseline_outlasts_the_hours_that_are_kept(monkeypatch):
    whole = watched(wander(2000), 300)
    monkeypatch.setattr("rtaf.summary.watch._KEPT_S", 0.0)
    assert watched(wander(2000), 300)[-1].difference == whole[-1].difference


@pytest.mark.parametrize(("reason", "seconds"), [("termination", 100), ("signal", math.nan)])
def test_only_a_termination_that_has_lasted_is_a_conversion(reason, seconds):
    hertz = np.r_[wander(400), np.full(200, np.nan)]
    found = {one.time: one for one in watched(hertz, 300, EpisodeEnd(400, reason=reason))}
    assert math.isnan(found[420].conversion)
    assert found[630].conversion == pytest.approx(seconds, nan_ok=True)
    assert math.isnan(found[630].difference) and "no AF after" in found[630].note


def test_the_engine_gives_the_same_for_any_cut_and_agrees_with_the_result():
    ecg = rtaf.simulate(300).ecg

    def events(size, **options):
        engine = Engine(250, 2, assume_af=True, **options)
        found = [e for at in range(0, len(ecg), size) for e in engine.push(ecg[at : at + size])]
        return found + engine.flush()

    whole = events(len(ecg), change_at=180)
    assert repr(events(311, change_at=180)) == repr(whole)
    assert repr([e for e in whole if e.type != "change"]) == repr(events(len(ecg)))
    last, result = readings(whole)[-1], rtaf.analyze(ecg, 250, assume_af=True)
    once = result.change((0, 180), (180, 300))
    assert (last.time, last.difference) == pytest.approx((300, once.difference), abs=0.01)
    assert last.low < once.low < once.high < last.high

    engine = Engine(250, 2, assume_af=True, change_at=math.inf)
    assert not readings(engine.push(ecg[:70_000]))
    engine.change_at = 180
    later = readings(engine.push(ecg[70_000:]) + engine.flush())
    assert [one.time for one in later] == [280, 300]
    assert astuple(later[-1]) == pytest.approx(astuple(last), nan_ok=True)


@pytest.mark.parametrize("time", [math.nan, "drug", -math.inf])
def test_a_mark_must_be_a_time(time):
    with pytest.raises(InputError, match="time in seconds"):
        Engine(250, change_at=time)
