"""Flutter with a fixed response, which the templates would otherwise swallow."""

from itertools import product

import numpy as np
import pytest

import rtaf
from rtaf.stages.buffers import Buffers
from rtaf.stages.cancel import flutter

FS = 250
TIMES = np.arange(40 * FS) / FS
# Delay after the R peak, width and height of the Q, R, S and T waves.
WAVES = ((-0.025, 0.008, -0.1), (0, 0.01, 1.2), (0.03, 0.01, -0.25), (0.22, 0.04, 0.3))


def ecg_of(atrial, intervals):
    peaks = 0.3 + np.resize(intervals, 120).cumsum()
    lags = TIMES[:, None] - peaks
    beats = sum(size * np.exp(-0.5 * ((lags - at) / width) ** 2) for at, width, size in WAVES)
    noise = np.random.default_rng(0).normal(0, 0.01, (len(TIMES), 2))
    return beats.sum(axis=1)[:, None] * [1, 0.6] + atrial[:, None] * [1, 0.5] + noise


def sawtooth(hertz):
    return 0.1 * sum(np.sin(k * (2 * np.pi * hertz * TIMES + 1)) / k for k in (1, 2, 3))


def test_the_fundamental_is_found_at_any_block():
    """At first sight. Slow 2:1 flutter must prove itself by coming out of AF, as in a course."""
    cases = product([2.7, 3.4, 4.2, 4.6, 5.0], [[2], [3], [4], [2, 4, 2, 3]])
    found = []
    for hertz, ratios in cases:
        result = rtaf.analyze(ecg_of(sawtooth(hertz), np.array(ratios) / hertz), FS)
        errors = np.abs(result.timeline["frequency"] - hertz)
        assert not (errors > 0.2).any() and set(result.episodes["rhythm"]) <= {"flutter"}
        if hertz > 3.5 or ratios != [2]:
            found.append((result.flutter_burden, np.isfinite(errors).mean()))
    assert (np.mean(found, axis=0) > 0.85).all()


def test_the_waveform_keeps_the_flutter_wave():
    atrial = rtaf.extract(ecg_of(sawtooth(5.0), [0.6]), FS)
    assert abs(np.corrcoef(atrial.signal, sawtooth(5.0))[0, 1]) > 0.8


@pytest.mark.parametrize("interval", [0.6, 0.85])
def test_af_under_a_regular_ventricle_is_not_taken_for_flutter(interval):
    phase = 2 * np.pi * 6.3 * TIMES + 3 * np.sin(0.5 * TIMES)
    result = rtaf.analyze(ecg_of(0.04 * np.sin(phase), [interval]), FS)
    assert result.frequency == pytest.approx(6.3, abs=0.15)
    assert result.af_burden > 0.8 and result.flutter_burden < 0.1


def test_the_cut_of_the_input_does_not_matter():
    ecg = ecg_of(sawtooth(5.0), [0.6])
    whole, cut = (rtaf.Engine(FS, 2, assume_af=True) for _ in range(2))
    pieces = [event for block in np.array_split(ecg, 173) for event in cut.push(block)]
    assert repr(pieces) == repr(whole.push(ecg))


@pytest.mark.parametrize("interval", [0.5, 0.6, 0.68, 0.84])
def test_a_t_wave_and_a_p_wave_are_no_slow_flutter(interval):
    peaks = 0.3 + interval * np.arange(1, 121)
    p_waves = 0.12 * np.exp(-0.5 * ((TIMES[:, None] - peaks + 0.15) / 0.03) ** 2).sum(axis=1)
    result = rtaf.analyze(ecg_of(p_waves, [interval]), FS, assume_af=True)
    assert result.reason == "no clear atrial peak"


def slow_lock(intervals):
    """The longest common interval in samples, and which numbers of waves to it fit all of them."""

    def near(one, other):
        return abs(one - other) < 2.2 + 0.015 * other

    length = intervals[near(intervals[:, None], intervals).mean(axis=0) >= 0.3].max(initial=0)
    for _ in range(2 * bool(length)):
        length = intervals[near(intervals, length)].mean()
    cycles = length / np.arange(2, 7) + 1e-9
    in_step = near(intervals[:, None], cycles * np.rint(intervals[:, None] / cycles)).mean(axis=0)
    fits = (in_step >= 0.7) & (cycles >= 32) & (cycles <= 82)
    return length * fits.any(), fits


@pytest.mark.parametrize("jitter", [0, 1, 2, 10])
@pytest.mark.parametrize("ratios", [[2], [4], [2, 4], [2, 3, 4], [3, 3, 3, 3, 2]])
def test_the_lock_matches_its_slow_twin(ratios, jitter):
    intervals = 41.3 * np.resize(ratios, 15) + np.random.default_rng(0).normal(0, jitter, 15)
    beats, state = Buffers(1).beats.view(np.recarray), np.zeros(1, flutter.STATE).view(np.recarray)
    beats.position[1:16] = intervals.cumsum()
    count = flutter.find_lock(state[0], beats, 1, 16)
    length, fits = slow_lock(intervals)
    assert state.length[0] == pytest.approx(length)
    assert state.allowed[0, 1:].tolist() == fits.tolist()
    assert bool(count) == fits.any() and (count or jitter)
