"""The rhythm's kernels, each beside a slow and obvious twin."""

import numpy as np
import pytest
import scipy.special

from rtaf.kernels import ring
from rtaf.kernels.jit import kernel
from rtaf.stages.buffers import BEAT_ROW
from rtaf.stages.rhythm import belief, clues, intervals, pwaves
from tools.fit import verdict


def record(dtype):
    """One row, on which a helper runs as plain Python."""
    return np.zeros(1, dtype).view(np.recarray)[0]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@kernel
def described(states, seconds):
    intervals.describe_interval(states[0], seconds, False)


def test_interval_likenesses_equal_their_twin(rng):
    seconds, state = rng.uniform(0.4, 1.2, 60), np.zeros(1, intervals.INTERVALS)
    for one in seconds:
        described(state, one)
    alike = 0.03 / (0.03 + np.abs(np.subtract.outer(np.log(seconds), np.log(seconds))))
    names = ("like_last", "like_second_last", "repetition", "pattern")
    for lag in range(12):
        n = len(seconds) - 1 - lag
        earlier = n - 1 - np.arange(intervals.MEMORY)
        singles = alike[n, earlier]
        pairs = np.minimum(singles, alike[n - 1, earlier - 1])
        twin = [*singles[:2], 2 * np.mean(singles**2), 2 * np.mean(pairs**2)]
        np.testing.assert_allclose(
            [state["inputs"][name][0, lag] for name in names], twin, atol=1e-4
        )


def test_the_median_of_five_is_the_median(rng):
    for values in rng.normal(size=(200, 5)):
        assert clues._median_of_five(values) == np.median(values)


@kernel
def filtered(outputs, fresh, found):
    for hop in range(len(outputs)):
        for state in range(belief.STATES):
            found[hop, state] = found[hop - 1, state]
        belief.to_chances(outputs[hop])
        belief.advance(found[hop], outputs[hop], fresh[hop])


def test_the_filter_is_a_product_of_matrices_and_the_one_that_is_fitted(rng):
    outputs = rng.normal(0, 3, (40, belief.MODEL.outputs)).astype(np.float32)
    fresh, found = np.arange(40) % 25 == 0, np.zeros((40, 4), np.float32)
    filtered(outputs.copy(), fresh, found)
    for hop, rows in enumerate(outputs.reshape(40, 5, 4)):
        steps = scipy.special.softmax(rows[0] + rows[1:] + belief.HOLD * np.eye(4), axis=1)
        twin = scipy.special.softmax(rows[0]) if fresh[hop] else found[hop - 1] @ steps
        np.testing.assert_allclose(found[hop], twin, atol=1e-5)
    np.testing.assert_allclose(verdict.beliefs(outputs[None], fresh[None])[0], found, atol=1e-4)


def test_p_wave_slopes_and_correlation_equal_their_twins(rng):
    samples, slopes, other = rng.normal(size=120), np.zeros(24), rng.normal(size=24)
    pwaves._take_slopes(samples, slopes, 5, 20)
    levels = samples.reshape(-1, 4).mean(axis=1)
    twin = (levels[2:] - levels[:-2])[5:20]
    np.testing.assert_allclose(slopes[5:20], twin - twin.mean(), atol=1e-5)
    correlation = pwaves._correlation(slopes, other, 5, 20, 0.0)
    assert correlation == pytest.approx(np.corrcoef(twin, other[5:20])[0, 1], abs=1e-5)


def p_wave_clues(p_mv, f_mv, rng):
    """In the second of two leads, over uneven beats on a sloping baseline."""
    peaks, samples = np.cumsum(rng.integers(130, 220, 30)), np.arange(7000)
    lags = samples[:, None] - peaks
    qrs, p_waves = np.exp(-((lags / 3) ** 2)).sum(1), np.exp(-(((lags + 32) / 6) ** 2)).sum(1)
    atrial = p_mv * p_waves + f_mv * np.sin(2 * np.pi * 6.1 * samples / 200)
    ecg, valid = ring.new_ring(2), ring.new_ring(2, np.uint8) + 1
    ring.write(ecg, 0, np.array([qrs + rng.normal(0, 0.02, 7000), qrs + atrial + samples / 300]))
    state, leads = record(pwaves.P_WAVES), np.zeros(2, pwaves.LEAD).view(np.recarray)
    beat, found = record(BEAT_ROW), record(clues.CLUES)
    for peak, interval in zip(peaks[1:], np.diff(peaks), strict=True):
        beat.position, beat.height = peak, 1.0
        pwaves.observe_beat(state, leads, ecg, valid, (False, False), beat, interval / 200)
    pwaves.describe_p_waves(state, leads, found)
    return found


def test_a_p_wave_in_one_lead_repeats_and_f_waves_do_not(rng):
    assert p_wave_clues(0.1, 0, rng).p_match > 0.9
    assert p_wave_clues(0, 0.1, rng).p_match < 0.3
    assert p_wave_clues(0, 0, rng).p_match < 0.3


def test_a_p_wave_under_a_larger_line_shows_in_the_average(rng):
    found = p_wave_clues(0.1, 0.1, rng)
    assert found.p_match < 0.5 and found.p_average_match > 0.7
