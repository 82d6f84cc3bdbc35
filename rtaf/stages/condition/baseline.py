"""Removes baseline wander with no phase distortion.

A causal high-pass would drag each QRST into the TQ interval after it. Here the baseline is a
symmetric 1.5 s average, worked out at knots 50 ms apart and joined by straight lines.
"""

import numpy as np

from rtaf.kernels.jit import Floats, kernel
from rtaf.kernels.ring import mirror, slot
from rtaf.kernels.vector import dot
from rtaf.stages.buffers import Buffers
from rtaf.stages.timing import ECG_AHEAD, HOP

_KNOT_STEP = 10
_REACH = ECG_AHEAD - 1
_SMOOTHER = (np.kaiser(2 * _REACH + 1, 6) / np.kaiser(2 * _REACH + 1, 6).sum()).astype(np.float32)


@kernel
def remove_baseline(ecg: Floats, clean: Floats, smoother: Floats, first: int, stop: int) -> None:
    reach = len(smoother) // 2
    for lead in range(len(ecg)):
        left = dot(smoother, ecg[lead, slot(first * HOP - reach) :])
        for knot in range(first * HOP, stop * HOP, _KNOT_STEP):
            right = dot(smoother, ecg[lead, slot(knot + _KNOT_STEP - reach) :])
            source, target = ecg[lead, slot(knot) :], clean[lead, slot(knot) :]
            for i in range(_KNOT_STEP):
                target[i] = source[i] - (left + (right - left) * i / _KNOT_STEP)
            mirror(clean[lead], knot, _KNOT_STEP)
            left = right


class Baseline:
    """Writes `clean`."""

    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers

    def run(self, first: int, stop: int) -> None:
        remove_baseline(self._buffers.ecg, self._buffers.clean, _SMOOTHER, first, stop)
