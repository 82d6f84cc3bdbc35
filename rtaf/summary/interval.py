"""How far the means of two stretches of one recording may differ by chance.

The atrial frequency wanders on every time scale, so a longer stretch does not average chance away
as independent values would. The blocks' values are taken as quick scatter plus slow wander with
equal power in each octave (1/f). Their scatter within the two stretches says how much there is of
each, by restricted likelihood, and that gives the variance of the difference.
"""

import numpy as np

from rtaf.batch import Table
from rtaf.kernels.jit import Doubles

# The wander is a sum of processes that forget over these many seconds.
_MEMORIES_S = 20.0 * 4.0 ** np.arange(7)
# The variance of each of those, over that of the quick scatter in a block of full weight.
_RATIOS = np.geomspace(0.02, 2, 9)
_NORMAL_975 = 1.959964


def half_width(
    times: Doubles, values: Doubles, weights: Doubles, levels: Table, signs: Table
) -> float:
    """Of the 95% interval of a difference: the weighted mean of the blocks of sign 1, less that of
    those of sign -1. Blocks of one of the `levels` differ only by chance."""
    sides = (levels[:, None] == np.unique(levels)).astype(float)
    contrast = sum(
        sign * weights * (signs == sign) / (weights @ (signs == sign)) for sign in (-1, 1)
    )
    lags = np.abs(times[:, None] - times)
    wander = sum(np.exp(-lags / memory) for memory in _MEMORIES_S)
    covariances = np.diag(1 / weights) + _RATIOS[:, None, None] * wander
    # Each side's own level is unknown, so only what is left beside the levels is evidence.
    free = np.linalg.qr(sides, mode="complete").Q[:, sides.shape[1] :]
    seen, freedom = values @ free, free.shape[1]
    projected = free.T @ covariances @ free
    scales = np.linalg.solve(projected, seen) @ seen / freedom + 1e-12
    evidence = -0.5 * (np.linalg.slogdet(projected).logabsdet + freedom * np.log(scales))
    belief = np.exp(evidence - evidence.max())
    variance = np.average(scales * (covariances @ contrast @ contrast), weights=belief)
    return _student_975(freedom) * float(np.sqrt(variance))


def _student_975(freedom: int) -> float:
    """By its expansion about the normal quantile, within 2% from four degrees of freedom up."""
    z = _NORMAL_975
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
