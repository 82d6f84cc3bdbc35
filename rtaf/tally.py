"""Quantiles of any number of frequencies, in fixed memory."""

import math

import numpy as np
from numpy.typing import NDArray

from rtaf.stages.timing import HIGH_HZ

_BINS_PER_HZ = 200


class FrequencyTally:
    """A histogram fine enough to stand in for the values themselves."""

    def __init__(self) -> None:
        self._counts = np.zeros((HIGH_HZ + 1) * _BINS_PER_HZ, np.int64)

    def add(self, frequencies: NDArray[np.float64]) -> None:
        """Count the values that are not NaN."""
        given = frequencies[np.isfinite(frequencies)]
        np.add.at(self._counts, np.rint(given * _BINS_PER_HZ).astype(np.intp), 1)

    def quantile(self, share: float) -> float:
        """The frequency in Hz under which `share` of the values lie; NaN if there are none."""
        running = self._counts.cumsum()
        if running[-1] == 0:
            return math.nan
        return int(np.searchsorted(running, max(share * running[-1], 1))) / _BINS_PER_HZ
