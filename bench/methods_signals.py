"""The synthetic signals of the sparse-separation and adaptive-wavelet papers, rebuilt."""

import numpy as np

from rtaf.sources.simulator import simulate

FREQUENCY_HZ = 6.1


def sawtooth(samples, fs, rng):
    """F-waves of unit power at 6.1 Hz: three harmonics, modulated in frequency and amplitude.

    That puts about 70% of the power around the peak, as both papers state.
    """
    times = np.arange(samples) / fs
    start, slow, slower = rng.uniform(0, 2 * np.pi, 3)
    phase = start + 2 * np.pi * FREQUENCY_HZ * times + 2 * np.sin(2 * np.pi * 0.1 * times + slow)
    wave = sum(np.sin(harmonic * phase) / harmonic for harmonic in (1, 2, 3))
    wave *= 1 + 0.2 * np.sin(2 * np.pi * 0.08 * times + slower)
    return wave / wave.std()


def four_lead_mixture(seed, snr_db, seconds=30, fs=200):
    """QRSTs and f-waves of equal power through a random matrix, with white noise in each lead."""
    rng = np.random.default_rng(seed)
    heart = simulate(seconds, fs=fs, leads=1, seed=seed, noise=0.0)
    ventricular = (heart.ecg - heart.atrial)[:, 0]
    atrial = sawtooth(len(ventricular), fs, rng)
    sources = np.column_stack([(ventricular - ventricular.mean()) / ventricular.std(), atrial])
    ecg = 0.15 * sources @ rng.normal(size=(2, 4))
    return ecg + rng.normal(size=ecg.shape) * ecg.std(axis=0) / 10 ** (snr_db / 20), atrial
