"""Gap filling by iterative singular spectrum analysis (Sassi et al. 2009), for a stream.

Away from the ends of a series, rebuilding it from its leading components is a symmetric filter.
So the inner loop is that filter, applied to the gaps again and again. The components come from a
running lag covariance, by one step of subspace iteration from the last ones.
"""

import numpy as np

from rtaf.stages.jit import Floats, Record, helper
from rtaf.stages.linalg import orthonormalise
from rtaf.stages.vector import copy, dot, fill

# 0.8 s at 40 Hz: several f-waves, and longer than a QT interval.
LAGS = 32
REACH = LAGS - 1
COMPONENTS = 8
# A component counts as far as its eigenvalue exceeds this many times that of white noise.
NOISE_LEVEL = 1.5
# The covariance remembers about 15 s.
MEMORY = np.float32(0.92)
# A sample trusted this much is left as it is.
KNOWN = np.float32(0.8)

MODEL = np.dtype(
    [
        ("covariance", "f4", LAGS),  # from the longest lag down to 0
        ("basis", "f4", (COMPONENTS, LAGS)),
        ("filter", "f4", 2 * LAGS),  # centred on REACH
        ("symmetric", "f4", 2 * LAGS),
        ("padded", "f4", 3 * LAGS),
        ("product", "f4", LAGS),
    ],
    align=True,
)


@helper
def observe(model: Record, series: Floats) -> None:
    """Add to the lag covariance. The first REACH samples of `series` have been counted before."""
    covariance = model.covariance
    for lag in range(LAGS):
        covariance[lag] = MEMORY * covariance[lag] + dot(series[REACH:], series[lag:])


@helper
def refresh(model: Record) -> None:
    """Move the components one step towards the covariance's, and rebuild the filter from them."""
    variance = model.covariance[REACH]
    if not variance > 1e-30:
        return
    symmetric, product, padded, taps = model.symmetric, model.product, model.padded, model.filter
    for i in range(LAGS):
        symmetric[i] = symmetric[2 * REACH - i] = model.covariance[i] / variance
    orthonormalise(model.basis, COMPONENTS)
    fill(taps, 0.0)
    for component in range(COMPONENTS):
        vector = model.basis[component]
        for i in range(LAGS):
            product[i] = dot(vector, symmetric[REACH - i :])
        gain = np.float32(max(1 - NOISE_LEVEL / max(dot(vector, product), 1e-9), 0) / LAGS)
        copy(padded[:LAGS], vector)
        for lag in range(LAGS if gain > 0 else 0):
            taps[REACH + lag] += gain * dot(vector, padded[lag:])
        copy(vector, product)
    for lag in range(LAGS):
        taps[REACH - lag] = taps[REACH + lag]


@helper
def fill_gaps(
    taps: Floats, series: Floats, values: Floats, weights: Floats, count: int, passes: int
) -> None:
    """Blend `count` samples with their reconstruction, as far as they are distrusted.

    `series` is REACH finished samples, then room for the `count`, then LAGS more.
    """
    fresh = series[REACH:]
    for i in range(count):
        fresh[i] = values[i] * min(weights[i] / KNOWN, np.float32(1))
    fill(fresh[count : count + LAGS], 0.0)
    for _ in range(passes):
        for i in range(count):
            if weights[i] < KNOWN:
                known = weights[i] / KNOWN
                free = np.float32(1) - known
                # Solving for the sample's own term saves the passes that it would take to settle.
                others = dot(taps, series[i:]) - taps[REACH] * fresh[i]
                fresh[i] = (known * values[i] + free * others) / (
                    np.float32(1) - free * taps[REACH]
                )
