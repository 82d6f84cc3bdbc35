"""Whether one segment's separation holds on another (Rieta et al.)."""

from typing import NamedTuple

import numpy as np

from rtaf.errors import InputError, SettingsError
from rtaf.methods.indexes import correlation
from rtaf.methods.segment import Extractor, Segment
from rtaf.methods.spectrum import concentration, power_spectrum
from rtaf.stages.timing import RATE

SEGMENT_S = 8
APART_S = 4


class Reuse(NamedTuple):
    """Means over the two segments, each separated by its own matrix and by the other's."""

    correlation: float
    """Between the two atrial signals, 0 to 1."""
    concentration_change: float
    """The spectral concentration with the other's matrix, less that with its own."""


def reuse(segment: Segment, method: str = "fastica") -> Reuse:
    """Swap the matrices of the first 8 s and of 12 to 20 s; under 20 s, of the last 8 s."""
    length = SEGMENT_S * RATE
    if segment.samples < 2 * length:
        raise InputError(
            f"reusing a matrix takes two segments of {SEGMENT_S} s, "
            f"and there are {segment.samples / RATE:.3g} s"
        )
    extractor = Extractor(method, len(segment.leads))
    later = min(length + APART_S * RATE, segment.samples - length)
    parts = [segment.cut(start, start + length) for start in (0, later)]
    direct = [extractor(part) for part in parts]
    scores = []
    for part, own, other in zip(parts, direct, direct[::-1], strict=True):
        if other.unmixing is None:
            raise SettingsError(f"{method} is not a spatial filter, so it has no matrix to reuse")
        borrowed = other.unmixing @ np.nan_to_num(part.ecg)
        change = concentration(power_spectrum(borrowed)) - concentration(power_spectrum(own.signal))
        scores.append((abs(correlation(own.signal, borrowed)), change))
    return Reuse(*np.mean(scores, axis=0).tolist())
