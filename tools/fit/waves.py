"""Made-up waves of the atria and of the ventricles, at the engine's rate."""

import numpy as np

from bench import artefacts
from bench.artefacts import lead_gains, log_uniform
from bench.sections import DESIGN
from rtaf.kernels.jit import kernel
from rtaf.stages.timing import RATE
from tools.fit.recordings import AFTER, BEFORE

LAGS = np.arange(-BEFORE, AFTER, dtype=float)
_J_POINT = 12
_HARMONICS = np.arange(1, 6)
_TURNS = np.exp(2j * np.pi * np.outer(np.arange(1024) / 1024, _HARMONICS))


def slow_noise(count, cutoff_hz, rng):
    return artefacts.slow_noise(np.arange(count) / RATE, cutoff_hz, rng)


def noise(name, count, leads, rng):
    return artefacts.real_noise(name, count, leads, RATE, DESIGN, rng)


@kernel
def lay(ecg, wave, lags, at):
    """Add a (samples, leads) wave whose samples lie `lags` after sample `at`, as far as it fits."""
    k = 0
    for i in range(max(int(np.ceil(at + lags[0])), 0), min(int(np.ceil(at + lags[-1])), len(ecg))):
        while k < len(lags) - 2 and at + lags[k + 1] < i:
            k += 1
        part = (i - at - lags[k]) / (lags[k + 1] - lags[k])
        for lead in range(ecg.shape[1]):
            ecg[i, lead] += wave[k, lead] * (1 - part) + wave[k + 1, lead] * part


def stretched(factor):
    """LAGS with a longer or shorter QT."""
    return np.where(LAGS > _J_POINT, _J_POINT + (LAGS - _J_POINT) * factor, LAGS)


def wide_beat(heights, rng):
    """A ventricular or paced QRST."""
    t_wave = np.exp(-(((LAGS - rng.uniform(45, 65)) / rng.uniform(12, 20)) ** 2))
    broad = rng.choice([1, 1, rng.uniform(1, 2)])
    beat = np.exp(-((LAGS / rng.uniform(6, 11) / broad) ** 2))
    beat -= rng.uniform(0.2, 0.45) * broad * t_wave
    leads = len(heights)
    return np.outer(beat, heights * rng.uniform(0.6, 1.5, leads) * rng.choice([-1, 1], leads))


def slow_bump(heights, rng):
    """A U wave, or a recorder's recovery from the T wave, and its lags."""
    lags = rng.uniform(90, 190) + rng.uniform(12, 40) * np.linspace(-2.5, 2.5, 40)
    sizes = lead_gains(len(heights), rng) * heights.max() * log_uniform(rng, 0.015, 0.1)
    return np.outer(np.hanning(len(lags)) ** 1.5, sizes), lags


def atrial_shapes(leads, second, rng):
    """(leads, harmonics), complex: sawteeth, humps or anything, with about this second harmonic."""
    shapes, shared = [], rng.random() < 0.5
    for lead in range(leads):
        if not (lead and shared):
            size = min(second * rng.uniform(0.8, 1.25), 0.9)
            sizes = [size ** (_HARMONICS - 1), _HARMONICS ** np.log2(size)][rng.integers(2)]
            turn = rng.choice([np.pi / 2, -np.pi / 2, 0, rng.uniform(0, 2 * np.pi)])
            turns = turn + rng.choice([0, 0.3, 1]) * rng.normal(size=len(sizes))
        delay = rng.uniform(-0.8, 0.8) * (not shared or rng.random() < 0.5)
        shapes.append(sizes * np.exp(1j * (turns + delay * _HARMONICS)))
    return np.array(shapes) * lead_gains(leads, rng)[:, None]


def flutter_shapes(leads, rng):
    return atrial_shapes(leads, rng.uniform(0.15, 0.7), rng)


def periodic(shapes, phase):
    """(samples, leads)."""
    return (_TURNS @ shapes.T).real[(phase * (len(_TURNS) / 2 / np.pi)).astype(int) % len(_TURNS)]


def f_waves(count, leads, rng, hertz=None, wanders=(0.001, 0.006, 0.02, 0.04, 0.07)):
    """Waves of about unit size, and their frequency at each sample."""
    if hertz is None:
        hertz = rng.uniform(4.2, 8.3) if rng.random() < 0.7 else rng.uniform(2.6, 10)
    wander = rng.choice(wanders) * rng.uniform(0.5, 1.3) * hertz
    frequency = hertz + wander * slow_noise(count, log_uniform(rng, 0.04, 1), rng)
    phase = 2 * np.pi * np.cumsum(frequency) / RATE
    steady = wander < 0.01 * hertz
    second = rng.uniform(0.2 if hertz < 4 or steady else 0.03, 0.6)
    waves = periodic(atrial_shapes(leads, second, rng), phase)
    waves *= 1 + rng.uniform(0, 0.35) * slow_noise(count, rng.uniform(0.1, 0.6), rng)[:, None]
    blur, width = rng.choice([0, 0.2, 0.4, 0.7]), rng.uniform(0.4, 1.2)
    if wander > 0.03 * hertz and hertz > 4.5 and rng.random() < 0.4:  # fine AF: a hump, not a peak
        waves, blur, width = 0.3 * waves, 1.2, rng.uniform(0.6, 1.3)
    for part in (np.cos(phase), np.sin(phase)) * 2 if blur else ():
        waves += np.outer(0.6 * blur * part * slow_noise(count, width, rng), lead_gains(leads, rng))
    return waves, frequency
