"""Ring buffers indexed by absolute sample number.

A ring is a (channels, SIZE + APRON) array whose first APRON columns are repeated at its end. Any
span of up to APRON samples is therefore one contiguous slice, `ring[channel, at : at + count]`
with `at = slot(start)`, and loops over it vectorise. Whoever writes a span calls `mirror` after.
Samples before the start of the stream read as zero.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rtaf.stages.jit import helper

SIZE = 16384
APRON = 2560


def new_ring(channels: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    return np.zeros((channels, SIZE + APRON), dtype)


@helper
def slot(sample: int) -> int:
    """The column in which a sample lives."""
    return sample & (SIZE - 1)


@helper
def mirror(channel: NDArray[Any], start: int, count: int) -> None:
    """Make both copies agree, after `count` samples were written from `slot(start)` on."""
    at = slot(start)
    for column in range(SIZE, at + count):
        channel[column - SIZE] = channel[column]
    for column in range(at, min(at + count, APRON)):
        channel[column + SIZE] = channel[column]


def read(ring: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    """A (channels, samples) copy of a span of any length up to SIZE."""
    return ring.take(np.arange(start, stop) & (SIZE - 1), axis=1)


def write(ring: NDArray[Any], start: int, samples: NDArray[Any]) -> None:
    """Store (channels, samples) from `start` on."""
    ring[:, np.arange(start, start + samples.shape[-1]) & (SIZE - 1)] = samples
    ring[:, SIZE:] = ring[:, :APRON]
