"""The screen's kernels, beside slow and obvious twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from rtaf.stages.buffers import Buffers
from rtaf.stages.screen import peaks, removal
from rtaf.stages.spectrum.lomb import BINS, GRID, bin_of


def records(count, dtype):
    return np.zeros(count, dtype).view(np.recarray)


def line(hertz):
    """The periodogram of 10 s of a sine."""
    return (1000 * np.sinc(10 * (GRID - hertz)) ** 2).astype(np.float32)


@given(st.integers(0, 1000))
def test_the_highest_peaks_are_found_in_order(seed):
    scene, found = records(1, peaks.SCENE)[0], records(peaks.MOST_PEAKS, peaks.PEAK)
    scene.broad[:] = np.random.default_rng(seed).exponential(0.3 + seed % 3 / 2, BINS)
    bins = find_peaks(scene.broad, height=2.2)[0]
    bins = bins[(GRID[bins] > 2.35) & (GRID[bins] < 12.05)]
    expected = sorted(bins, key=lambda k: -scene.broad[k])[: peaks.MOST_PEAKS]
    assert found.bin[: peaks.find_peaks(scene, found)].tolist() == expected


@pytest.mark.parametrize("hertz", [2.5, 5.03, 7.95, 11.88])
def test_a_line_is_placed_between_bins_and_is_sharp(hertz):
    found, sharpness = peaks._line(line(hertz), bin_of(hertz) + 1)
    assert found == pytest.approx(hertz, abs=0.002) and sharpness > 0.8
    assert peaks._line(np.exp(-(((GRID - hertz) / 0.4) ** 2)), bin_of(hertz))[1] < 0.3


def test_the_memories_are_means_that_fade():
    scene, ratios = records(1, peaks.SCENE)[0], np.random.default_rng(0).random((30, BINS))
    for hop, ratio in enumerate(ratios):
        scene.ratio[:] = ratio
        peaks.remember(scene, hop)
    twin = np.average(ratios, axis=0, weights=0.88 ** np.arange(30)[::-1])
    np.testing.assert_allclose(scene.sharp, twin, rtol=1e-4)


def test_beats_keep_step_with_flutter_and_not_with_another_rate():
    beats = Buffers(1).beats.view(np.recarray)
    beats.position[:14] = 40 * np.random.default_rng(0).integers(2, 5, 14).cumsum()
    for hertz in (5.0, 5.8):
        cosines = np.cos(2 * np.pi * hertz * np.subtract.outer(*[beats.position[:14]] * 2) / 200)
        twin = cosines[~np.eye(14, dtype=bool)].mean(), np.diag(cosines, 1).mean()
        assert peaks._keeping_step(beats, 0, 14, hertz) == pytest.approx(twin, abs=0.07)
    assert peaks._keeping_step(beats, 0, 14, 5.0)[0] > 0.85 > 0.1 > twin[0]


@pytest.mark.parametrize("hertz", [6.0, 8.05])
def test_a_line_is_taken_out_with_its_leakage_and_a_peak_beside_it_stays(hertz):
    atrial = (1 + 20 * np.exp(-(((GRID - 4.5) / 0.3) ** 2))).astype(np.float32)
    power = atrial + line(hertz)
    removal.take_out(power, np.ones(BINS, np.float32), hertz, 2)
    assert np.abs(power - atrial).max() < 0.01 * 1000


@pytest.mark.parametrize("drift", [0, 0.008])
def test_subtracting_a_line_is_least_squares_and_uncovers_its_neighbour(drift):
    time, rng = np.arange(400) / 40, np.random.default_rng(0)
    neighbour = 0.1 * np.sin(2 * np.pi * 6.5 * time)
    values = neighbour + np.sin(2 * np.pi * (6.01 + drift / 2 * (time - 10)) * time + 1)
    weights, waves = rng.uniform(0.4, 1, 400), np.zeros((removal.TERMS, 400), np.float32)
    removal.draw_line(waves, 6.0)
    sizes = np.linalg.lstsq((waves * weights**0.5).T, values * weights**0.5)[0]
    rest = values.astype(np.float32)
    removal.subtract_line(rest, weights.astype(np.float32), waves, np.ones(6, np.float32))
    np.testing.assert_allclose(rest, values - sizes @ waves, atol=0.01)
    assert np.std(rest - neighbour) < 0.03
