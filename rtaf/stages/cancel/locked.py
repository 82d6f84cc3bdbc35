"""The shape of a flutter that keeps step with the beats, which the templates take away with them.

Between two complexes the average beat is a periodic wave plus a T wave. The T wave is taken to be
any smooth curve that dies away by the end of the QT interval, and the periodic wave is fitted
around it by generalised least squares.
"""

import numpy as np
from numpy.typing import NDArray

from rtaf.kernels.jit import Doubles
from rtaf.stages.timing import RATE

Whole = NDArray[np.int_]

_HARMONICS = np.arange(1, 6)
# Locked intervals: this share of at least so many is this near a whole number of cycles.
_LOCKED_SHARE, _FEWEST_INTERVALS, _SLACK = 0.75, 4, 0.12
_NEAR_HZ = 0.2
AFTER_QRS, BEFORE_QRS = round(0.08 * RATE), round(0.06 * RATE)
# What is expected, in mV, of a T wave, of the fundamental, and of whatever else is in the average.
_T_MV, _WAVE_MV, _REST_MV = 0.2, 0.1, 0.012
_T_SMOOTH_S = 0.075


def locked_cycle(intervals: Doubles, frequency: float) -> float:
    """The cycle near `frequency` of which the intervals are multiples, in samples; or 0."""
    cycles = intervals * frequency / RATE
    counts = np.maximum(cycles.round(), 1)
    if len(counts) < _FEWEST_INTERVALS:
        return 0.0
    stretch = np.median(cycles / counts)
    steady = np.abs(cycles / stretch - counts) < _SLACK
    if steady.mean() < _LOCKED_SHARE or abs(frequency / stretch - frequency) > _NEAR_HZ:
        return 0.0
    return float(intervals[steady].sum() / counts[steady].sum())


def periodic(cycles: Doubles) -> Doubles:
    """(times, terms): the harmonics' cosines, then their sines."""
    angles = 2 * np.pi * np.outer(cycles, _HARMONICS)
    return np.hstack([np.cos(angles), np.sin(angles)])


def average(signal: Doubles, starts: Whole, lengths: Whole) -> tuple[Doubles, Doubles]:
    """The mean of some stretches of (leads, samples), and the share of them that it rests on.

    The mean is (samples, leads), and goes as far as a quarter of the stretches do.
    """
    lags = np.arange(min(lengths.max(initial=0), 2 * RATE))
    at = starts[:, None] + lags
    own = (lags < lengths[:, None]) & (at < signal.shape[1])
    counts = own.sum(axis=0)
    seen = counts >= max(2, len(starts) // 4)
    sums = (signal.take(at, axis=1, mode="clip") * own).sum(axis=1).T
    return sums[seen] / counts[seen, None], counts[seen] / max(len(starts), 1)


def fit(mean: Doubles, share: Doubles, cycle: float, interval_s: float) -> Doubles:
    """(terms, leads): the waves in an `average` that starts AFTER_QRS past the R peak."""
    lags = AFTER_QRS + np.arange(len(mean))
    times = lags / RATE
    t_end = 0.41 * min(interval_s, 1.2) ** (1 / 3)
    envelope = _T_MV / (1 + np.exp((times - t_end) / 0.015))
    smooth = np.exp(-0.5 * ((times[:, None] - times) / _T_SMOOTH_S) ** 2)
    level_and_slope = _T_MV**2 * (1 + np.outer(times, times))
    others = np.outer(envelope, envelope) * smooth + level_and_slope + np.diag(_REST_MV**2 / share)
    design = periodic(lags / cycle)
    weighted = np.linalg.solve(others, design)
    prior = np.diag(np.tile(_HARMONICS / _WAVE_MV, 2) ** 2)
    return np.asarray(np.linalg.solve(design.T @ weighted + prior, weighted.T @ mean))
