"""The frequency of each window, in the light of those before and after it.

The tracker knows only the past. It holds on to a peak until that has all but left the window, and
withholds a value while it is in doubt. Once the values that follow are known, a window in which
the frequency steps goes to the side that fills most of it, and a brief doubt or stray is mended.
Every value is still that of the window's own spectrum.
"""

import numpy as np

from rtaf.batch import Table
from rtaf.stages.timing import WIDE_FREQUENCIES

SAME_HZ = 0.5

# Before and after a window, the frequency is the median over these windows, if most have one.
_NEIGHBOURS = np.arange(3, 10)
# A larger step could lead from a fundamental to its harmonic, which may well stand higher.
_LARGEST_STEP_HZ = 2.2
# A peak reaches this far to either side.
_PEAK_HZ = 0.45
# Beside its neighbours' word, a peak needs only this mean height over the background.
_LEAST_PROMINENCE = 2.5
# The gaps of a window are filled from the past, which makes the older peak this much too high.
_NEWER = 1.6
# A value that rests on its neighbours earns this share of their confidence.
_BORROWED = 0.7


def followed(peaks: Table, spectra: Table, clean: Table) -> tuple[Table, Table]:
    """Each window's frequency and confidence. Only those of `clean` windows may change."""
    hertz, confidence = peaks["frequency"].copy(), peaks["confidence"].copy()
    before, after = (_median_around(hertz, side * _NEIGHBOURS) for side in (-1, 1))
    step = np.abs(after - before)
    settled = (step < SAME_HZ) & (np.abs(hertz - (before + after) / 2) < 2 * SAME_HZ)
    rows = np.flatnonzero(clean & ~settled & (step < _LARGEST_STEP_HZ))
    if not len(rows):
        return hertz, confidence
    # Where the frequency glides or swings, the window's own value lies apart from both sides.
    guesses = np.array([hertz[rows], before[rows], after[rows]])
    apart = (step[rows] >= SAME_HZ) & (np.abs(guesses[1:] - guesses[0]) > _PEAK_HZ).all(axis=0)
    guesses[0, ~apart] = np.nan
    bells = np.nan_to_num(1 - ((WIDE_FREQUENCIES - guesses[..., None]) / _PEAK_HZ) ** 2).clip(0)
    excess = bells * (spectra[rows] - 1).clip(0)
    heights = excess.sum(axis=2) / np.maximum(bells.sum(axis=2), 1)
    best = (heights * [[1], [1], [_NEWER]]).argmax(axis=0), np.arange(len(rows))
    centres = (excess[best] * WIDE_FREQUENCIES).sum(axis=1) / (excess[best].sum(axis=1) + 1e-30)
    moved = (1 + heights[best] > _LEAST_PROMINENCE) & ~(np.abs(centres - hertz[rows]) < SAME_HZ / 2)
    moved &= best[0] > 0
    sure = np.where(np.isfinite(hertz), confidence, np.nan)
    vouched = np.minimum(*(_median_around(sure, side * _NEIGHBOURS) for side in (-1, 1)))
    hertz[rows[moved]], confidence[rows[moved]] = centres[moved], _BORROWED * vouched[rows[moved]]
    return hertz, confidence


def _median_around(values: Table, offsets: Table) -> Table:
    places = np.arange(len(values))[:, None] + offsets
    around = np.append(values, np.nan)[np.where((places >= 0) & (places < len(values)), places, -1)]
    known = np.isfinite(around).sum(axis=1)
    middle = np.sort(around, axis=1)[np.arange(len(values)), known // 2]
    return np.where(2 * known > len(offsets), middle, np.nan)
