"""The spectrum, the indexes and interpolation, against SciPy and against closed forms."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

from rtaf.methods.indexes import quality_indexes, truth_indexes
from rtaf.methods.interpolation import interpolate
from rtaf.methods.spectrum import GRID, peak_frequency, power_spectrum

TIMES = np.arange(12_000) / 200
BEATS = np.arange(100.0, 11_900, 170)


def sine(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


@pytest.mark.parametrize(("seconds", "window"), [(2, 2), (10, 4), (20, 8), (700, 10)])
@pytest.mark.parametrize("fs", [200, 500])
def test_the_spectrum_is_welchs(seconds, window, fs):
    signal = np.random.default_rng(0).normal(size=seconds * fs)
    grid, expected = scipy.signal.welch(signal, fs, "hamming", window * fs, nfft=10 * fs)
    assert grid[: len(GRID)] == pytest.approx(GRID)
    assert power_spectrum(signal, fs)[:-1] == pytest.approx(expected[: len(GRID) - 1])


def test_the_edge_of_the_band_is_no_peak():
    power = 1 / (1 + GRID) ** 2 + 0.02 * np.exp(-(((GRID - 7) / 0.2) ** 2))
    assert power[30] > power[70]
    assert peak_frequency(power) == 7


def test_spectral_indexes_of_four_sines():
    signal = sine(1) + 2 * sine(6) + sine(9) + sine(20)
    found = quality_indexes(signal, signal, BEATS)
    expected = {
        "peak_frequency": 6,
        "centroid_frequency": (4 * 6 + 9) / 5,
        "spectral_concentration": 4 / 7,
        "scbp": 4 / 7,
        "low_band_index": 33 / 34,
        "high_band_index": 33 / 53,
        "kurtosis": scipy.stats.kurtosis(signal),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.002)


def test_indexes_of_qrs_residue():
    atrial, lead = sine(10), np.zeros(len(TIMES))
    lead[BEATS.astype(int)] = 100
    clean = quality_indexes(atrial, lead, BEATS)
    assert clean["ventricular_residue"] == pytest.approx(np.sqrt(0.5) / 0.5, rel=0.03)
    assert clean["ventricular_reduction"] == pytest.approx(20)
    assert clean["psqrs"] == 0

    atrial[BEATS[::5].astype(int)] = -10
    spoilt = quality_indexes(atrial, lead, BEATS)
    assert spoilt["psqrs"] == pytest.approx(20)
    assert spoilt["ventricular_residue"] > 3 * clean["ventricular_residue"]


def test_a_delay_spoils_the_temporal_correlation_only():
    assert list(truth_indexes(-sine(5), sine(5), 200).values()) == pytest.approx([1, 1])
    delayed = truth_indexes(np.roll(sine(5), 10), sine(5), 200)
    assert list(delayed.values()) == pytest.approx([0, 1], abs=0.001)


@pytest.mark.parametrize("frequency", [1, 12, 36])
def test_interpolation_follows_a_sine(frequency):
    positions = np.random.default_rng(0).uniform(10, 11_000, (5, 40))
    expected = np.sin(2 * np.pi * frequency * positions / 200)
    assert interpolate(sine(frequency), positions) == pytest.approx(expected, abs=0.003)
