"""Modelled signals of the body that are no ECG, each drawn at random and of about unit size."""

import numpy as np
from scipy import signal


def _between(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _band(rng, count, fs, low, high):
    band = signal.butter(2, [low, min(high, 0.45 * fs)], "band", fs=fs, output="sos")
    noise = signal.sosfilt(band, rng.normal(size=count + 2000))[2000:]
    return noise / noise.std()


def _train(rng, count, fs, interval_s, spread, shape):
    """A shape at intervals that scatter by `spread`. It is smaller after a short one."""
    shares = rng.lognormal(0, spread, int(2 * count / fs / interval_s) + 2)
    starts = (fs * interval_s * shares.cumsum()).astype(int)
    marks = np.zeros(count + len(shape))
    marks[starts[starts < len(marks)]] = np.minimum(shares, 1.3)[starts < len(marks)]
    return signal.fftconvolve(marks, shape)[len(shape) :][:count]


def pulse(rng, count, fs):
    """Arterial pressure or a finger's pulse: a rise, a reflected wave or a notch, and a decay."""
    interval_s, rise_s = _between(rng, 0.37, 1.4), _between(rng, 0.06, 0.24)
    lag, ejection_s = np.arange(int(3 * fs)) / fs, rng.uniform(0.25, 0.4) * interval_s**0.5
    order = rng.uniform(1.5, 5)
    flow = (lag / rise_s * np.exp(1 - lag / rise_s)) ** order
    store = signal.lfilter([1], [1, -np.exp(-1 / fs / rng.uniform(0.2, 1))], flow)
    shape = flow + _between(rng, 0.05, 1.5) * store / store.max()
    shape += rng.uniform(0, 0.4) * np.exp(-0.5 * ((lag - ejection_s - 0.09) / 0.06) ** 2)
    notch = np.exp(-0.5 * ((lag - ejection_s) / _between(rng, 0.015, 0.04)) ** 2)
    shape -= rng.choice([0, rng.uniform(0, 0.25)]) * notch
    if rng.random() < 0.3:  # a catheter rings
        turn = 2 * np.pi * rng.uniform(8, 20)
        shape = signal.lfilter(*signal.bilinear([turn**2], [1, 0.5 * turn, turn**2], fs), shape)
    elif rng.random() < 0.7:  # an oximeter smooths, and takes off the level
        band = _between(rng, 0.1, 1), _between(rng, 4, 15)
        shape = signal.sosfilt(signal.butter(2, band, "band", fs=fs, output="sos"), shape)
    wave = _train(rng, count, fs, interval_s, rng.choice([0.01, 0.03, 0.2]), shape / shape.max())
    return wave * (1 + rng.uniform(0, 0.15) * _band(rng, count, fs, 0.15, 0.4))


def breathing(rng, count, fs):
    """As the chest's impedance shows it, with some of the pulse."""
    interval_s, lag = _between(rng, 1, 7), np.arange(int(7 * fs)) / fs
    inflow = (lag < rng.uniform(0.25, 0.5) * interval_s) * 1.0
    lag_s = interval_s * rng.uniform(0.1, 0.3)
    shape = signal.lfilter([1], [1, -np.exp(-1 / fs / lag_s)], inflow)
    shape = np.convolve(shape, np.hanning(3 + int(fs * _between(rng, 0.05, 0.8))))
    wave = _train(rng, count, fs, interval_s, rng.choice([0.01, 0.15]), shape / shape.max())
    return wave + _between(rng, 0.005, 0.3) * pulse(rng, count, fs)


def brain(rng, count, fs):
    """A rhythm from delta to beta over a falling spectrum, with drift and at times with blinks."""
    hertz, width = _between(rng, 2, 22), _between(rng, 1.03, 1.5)
    rhythm = _band(rng, count, fs, hertz / width, hertz * width)
    rhythm += rng.choice([0, rng.uniform(-0.4, 0.4)]) * rhythm**2  # arches, as of the mu rhythm
    pole = np.exp(-2 * np.pi * _between(rng, 0.3, 10) / fs)
    background = signal.lfilter([1], [1, -pole], rng.normal(size=count))
    wave = rhythm + _between(rng, 0.1, 3) * background / background.std()
    if rng.random() < 0.3:
        blink = np.hanning(int(fs * rng.uniform(0.25, 0.5))) * _between(rng, 3, 15)
        wave += _train(rng, count, fs, _between(rng, 1.5, 6), 0.6, blink)
    return wave / (4 * wave.std())


def tremor(rng, count, fs):
    """From a pure tone to a wandering one with a harmonic, in a muscle's noise."""
    hertz = _between(rng, 2.5, 14) * (1 + rng.choice([0, 0.05]) * _band(rng, count, fs, 0.05, 1))
    phase = 2 * np.pi * hertz.cumsum() / fs
    wave = np.sin(phase) + rng.choice([0, rng.uniform(0, 0.3)]) * np.sin(2 * phase + 1)
    return wave / 2 + _between(rng, 0.002, 0.1) * rng.normal(size=count)


def spike_waves(rng, count, fs):
    """The discharges of an absence seizure, at 2.5 to 4 Hz, no two of them alike."""
    interval_s, lag = 1 / rng.uniform(2.5, 4), np.arange(int(0.5 * fs)) / fs
    spike = np.exp(-0.5 * ((lag - 0.05) / rng.uniform(0.008, 0.02)) ** 2)
    slow = np.sin(np.pi * np.clip((lag - 0.09) / (0.7 * interval_s), 0, 1))
    wave = _train(rng, count, fs, interval_s, 0.06, rng.uniform(0.4, 1.2) * spike + slow)
    return wave * (1 + 0.2 * _band(rng, count, fs, 0.2, 3)) + 0.4 * brain(rng, count, fs)


def recorded(kind, rng, count, fs, leads):
    """(count, leads), with either sign, a sensor's noise, and at times a coarse converter."""
    common = kind(rng, count, fs)
    waves = np.column_stack([common, *(kind(rng, count, fs) for _ in range(leads - 1))])
    if rng.random() < 0.5:
        waves[:, 1:] = common[:, None] + 0.2 * waves[:, 1:] * (kind is brain)
    waves *= rng.choice([-1, 1], leads)
    waves += _between(rng, 0.0003, 0.02) * rng.normal(size=waves.shape)
    steps = _between(rng, 60, 4000)
    return np.round(waves * steps) / steps
