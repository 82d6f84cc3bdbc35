"""Made-up runs of beats, for the rhythms of which the databases hold too few patients.

A run is the interval in seconds before each beat, and where each beat came from.
"""

import numpy as np

from bench.artefacts import log_uniform

SINUS, ATRIAL, VENTRICULAR, FIBRILLATION = range(4)


def sinus(rng, count, fastest_s=0.38):
    """From steady as a pacemaker to swinging by a quarter with each breath."""
    mean = log_uniform(rng, fastest_s, 1.8)
    depth = min(log_uniform(rng, 0.003, 0.3) * min(mean, 1.1), 0.25) * (rng.random() > 0.05)
    breaths = np.cumsum(mean / rng.uniform(3, 8) * rng.normal(1, rng.uniform(0, 0.35), count))
    swing = np.sin(2 * np.pi * (breaths + rng.random()))
    drift = np.convolve(rng.normal(size=count + 11), np.hanning(12), "valid") / 2
    wobble = rng.uniform(0, 0.7) * drift + rng.uniform(0, 0.25) * rng.normal(size=count)
    return mean * np.exp(depth * (swing + wobble)), np.full(count, SINUS)


def ectopy(rng, count):
    """Early beats, at random or in a fixed pattern, alone or in runs."""
    intervals, origins = sinus(rng, count, fastest_s=0.5)
    origin = rng.choice([ATRIAL, VENTRICULAR], p=[0.65, 0.35])
    coupling = np.clip(rng.uniform(0.5, 0.85) * np.median(intervals), 0.28, rng.uniform(0.6, 0.9))
    spread, chance = log_uniform(rng, 0.01, 0.12), log_uniform(rng, 0.04, 0.6)
    period, goes_on = rng.choice([0, 0, 0, 2, 2, 3, 4]), rng.choice([0, 0, 0.2, 0.5, 0.8])
    made_up = 1.0 if origin == VENTRICULAR and rng.random() < 0.8 else rng.uniform(0, 0.8)
    since = 1
    for beat, draw in enumerate(rng.random(count)):
        due = (0.9 * (since >= period - 1) if period else chance) if since else goes_on
        if draw < due:
            intervals[beat], origins[beat] = coupling * np.exp(rng.normal(0, spread)), origin
            since = 0
        else:
            if since == 0:
                intervals[beat] += made_up * max(intervals[beat] - intervals[beat - 1], 0)
            since += 1
    return intervals, origins


def pauses(rng, count):
    """Dropped beats, in Wenckebach cycles or at random, and sinus arrest."""
    intervals, origins = (sinus if rng.random() < 0.7 else ectopy)(rng, count)
    if rng.random() < 0.3:
        place = np.arange(count) % rng.integers(2, 7)
        return intervals * np.where(place == 0, 1.7, 1 + 0.15 / np.maximum(place, 1)), origins
    longer = rng.uniform(1.5, 3.5, count) if rng.random() < 0.5 else rng.uniform(1.8, 2)
    return intervals * np.where(rng.random(count) < rng.uniform(0.03, 0.3), longer, 1), origins


def fibrillation(rng, count):
    """Independent intervals, from a skewed, a bell-shaped or a flat distribution."""
    mean, spread = log_uniform(rng, 0.33, 1.4), rng.uniform(0.11, 0.28)
    shape = rng.choice([2, 4, 10, 100])
    skewed = (rng.gamma(shape, size=count) - shape) / np.sqrt(shape)
    draws = skewed if rng.random() < 0.8 else rng.uniform(-1.73, 1.73, count)
    ventricular = rng.random(count) < rng.choice([0, 0, 0.05, 0.15, 0.25])
    intervals = mean * (1 + spread * draws) * np.where(ventricular, 0.7, 1)
    intervals[1:] *= np.where(ventricular[:-1], rng.uniform(1, 1.3), 1)
    return np.maximum(intervals, 0.25), np.where(ventricular, VENTRICULAR, FIBRILLATION)
