"""What every source of ECG has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class SourceInfo:
    """What is known of a recording or stream. It never holds a patient's name or birth date."""

    name: str
    format: str
    fs: float
    leads: tuple[str, ...]
    samples: int | None = None
    """None for a live stream."""
    start_time: datetime | None = None
    """The clock time of the first sample given, if known."""
    files: tuple[Path, ...] = ()
    """The files that are read, so that no output overwrites them."""

    @property
    def duration(self) -> float | None:
        return None if self.samples is None else self.samples / self.fs


class Source(ABC):
    """A recording that is read block by block."""

    info: SourceInfo

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """(samples, leads) in mV, NaN where missing, in blocks of a few megabytes at most."""

    def __iter__(self) -> Iterator[Block]:
        return self.blocks()

    def read(self) -> Block:
        """The whole recording at once."""
        return np.concatenate([np.empty((0, len(self.info.leads))), *self.blocks()])
