import numpy as np
import pytest
from scipy.linalg import toeplitz

from rtaf.kernels import ring
from rtaf.stages.buffers import Buffers
from rtaf.stages.cancel import band
from rtaf.stages.screen import Screen
from rtaf.stages.spectrum.lomb import BINS, LOWEST_HZ, SlidingLomb
from rtaf.stages.spectrum.prominence import HIGH
from rtaf.stages.timing import ATRIAL_HOP, ATRIAL_RATE, HOP_S, WINDOW_HOPS
from rtaf.stages.track import tracker

HOPS = 120
TIMES = np.arange(HOPS * ATRIAL_HOP) / ATRIAL_RATE
ENDS = HOP_S * np.arange(WINDOW_HOPS, HOPS + 1)


def wave(hertz):
    return np.sin(2 * np.pi * np.cumsum(hertz + 0 * TIMES) / ATRIAL_RATE)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIMES))


def follow(*channels, trust=1.0, remember=True):
    """The rows of the windows that end at ENDS, with no verdict on any peak."""
    buffers, count = Buffers(len(channels)), len(channels)
    values, weights = ring.new_ring(count), ring.new_ring(count) + np.float32(trust)
    ring.write(values, 0, np.array(channels))
    lomb = SlidingLomb(values, weights, ATRIAL_RATE, LOWEST_HZ, np.float32)
    screen = Screen(buffers, lomb, weights, 200, judge=False)
    stage = tracker.Tracker(buffers, screen, remember)
    for first in range(0, HOPS, 20):
        lomb.run(first, first + 20)
        screen.run(first, first + 20)
        stage.run(first, first + 20)
    return buffers.hops[WINDOW_HOPS - 1 : HOPS]


def test_belief_follows_the_forward_algorithm():
    inside, lags = HIGH, np.arange(-5, 6)
    drift = np.exp(-0.5 * (lags / 1.5) ** 2)
    transition = toeplitz(np.pad(drift[5:] / drift.sum(), (0, inside - 6))) + 0.01 / BINS
    belief, scratch = np.zeros((2, BINS), np.float32)
    expected = np.full(inside, 1 / inside)
    belief[:inside] = expected
    for evidence in np.random.default_rng(0).exponential(3, (10, BINS)).astype(np.float32):
        tracker.believe(belief, evidence, scratch)
        steps = 0.03 / 31 * (abs(np.arange(inside) - expected.argmax()) <= 15)
        expected = (transition @ expected + steps) * (evidence[:inside] + 1.5)
        expected /= expected.sum()
    np.testing.assert_allclose(belief[:inside], expected, rtol=1e-4)


def test_the_centre_of_a_peak_lies_between_bins():
    ratio = (1 + 20 * np.exp(-0.5 * ((np.arange(BINS) - 30.4) / 2) ** 2)).astype(np.float32)
    assert tracker.centre(ratio, np.ones(BINS, np.float32), 30) == pytest.approx(30.4, abs=0.02)


@pytest.mark.parametrize("hertz", [3.43, 5.05, 8.27, 11.54])
def test_a_steady_wave_is_measured_between_grid_points(hertz):
    rows = follow(0.05 * band.gain(np.array([hertz])) * (wave(hertz) + 0.3 * noise()))
    np.testing.assert_allclose(rows["frequency"], hertz, atol=0.03)
    np.testing.assert_allclose(rows["amplitude"], 0.05, rtol=0.1)
    assert rows["concentration"].min() > 0.85 and rows["confidence"].min() > 0.5


def test_a_sweep_is_followed_without_lag():
    rows = follow(wave(5 + 0.02 * TIMES) + 0.5 * noise())
    np.testing.assert_allclose(rows["frequency"], 5 + 0.02 * (ENDS - 5), atol=0.06)


def test_a_jump_is_followed_with_no_value_in_between():
    found = follow(wave(np.where(TIMES < 70, 5, 8)) + noise())["frequency"]
    np.testing.assert_allclose(found[ENDS <= 70], 5, atol=0.15)
    np.testing.assert_allclose(found[ENDS >= 85], 8, atol=0.15)
    assert not (abs(found - 6.5) < 1.3).any()


def test_the_clear_channel_is_named_however_small():
    rows = follow(100 * noise(1), 0.01 * (wave(7) + noise()), noise(2))
    assert (rows["channel"] == 1).all()
    np.testing.assert_allclose(rows["frequency"], 7, atol=0.15)


def first_values(channels_of):
    """The values of windows that have no past, from independent stretches."""
    rows = [follow(*channels_of(seed), remember=False)[::WINDOW_HOPS] for seed in range(4)]
    return np.concatenate(rows)["frequency"]


def test_leads_that_are_each_too_faint_give_a_value_together():
    def leads(count):
        return lambda seed: [0.33 * wave(6) + noise(20 * seed + n) for n in range(count)]

    one, eight = (np.mean(abs(first_values(leads(count)) - 6) < 0.3) for count in (1, 8))
    assert one < 0.5 and eight > 0.8


def test_one_clear_lead_is_not_outvoted_by_noisy_ones():
    def leads(count):
        return lambda seed: [0.8 * (n == 0) * wave(6) + noise(20 * seed + n) for n in range(count)]

    one, twelve = (np.mean(abs(first_values(leads(count)) - 6) < 0.3) for count in (1, 12))
    assert twelve >= one - 0.05 > 0.8


def test_copies_of_a_lead_are_no_more_evidence_than_the_lead():
    lead = 0.45 * wave(6) + noise()
    np.testing.assert_allclose(follow(*[lead] * 6)["frequency"], follow(lead)["frequency"], 1e-4)


def test_a_pool_of_noise_seldom_gives_a_value():
    found = first_values(lambda seed: [noise(20 * seed + n) for n in range(12)])
    assert np.isfinite(found).mean() < 0.05


def test_a_fine_wave_wins_over_stronger_drift():
    rows = follow(noise().cumsum() + 0.6 * wave(9))
    assert np.nanmedian(rows["frequency"]) == pytest.approx(9, abs=0.1)
    assert not (abs(rows["frequency"] - 9) > 0.3).any()


def test_equal_rivals_seldom_give_a_value():
    assert np.isfinite(follow(wave(5) + wave(8) + 0.3 * noise())["frequency"]).mean() < 0.05


def test_memory_carries_a_weak_wave():
    weak = 0.45 * wave(6) + noise()
    rows = [follow(weak, remember=remember) for remember in (True, False)]
    with_memory, without = (np.mean(abs(row["frequency"] - 6) < 0.3) for row in rows)
    assert with_memory > without


@pytest.mark.parametrize(
    ("values", "trust"),
    [
        (0 * TIMES, 1),
        (noise(), 1),
        (noise().cumsum(), 1),
        (wave(3) + 0.3 * noise(), 1),
        (wave(12) + 0.3 * noise(), 1),
        (wave(6), 0.05),
    ],
    ids=["silence", "noise", "drift", "low edge", "high edge", "distrusted"],
)
def test_what_is_not_clear_is_withheld(values, trust):
    rows = follow(values, trust=trust)
    assert np.isnan(rows["frequency"]).all() and not rows["confidence"].any()
