"""What every source of ECG has in common."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.events import Mark
from rtaf.sources.channels import Channel

Block = NDArray[np.floating[Any]]

BLOCK_VALUES = 1 << 19
"""About how many values, over all leads, a block holds."""


def steps(first: int, stop: int, width: int) -> Iterator[tuple[int, int]]:
    """The start and length of each block of frames, for frames of `width` values."""
    step = max(BLOCK_VALUES // width, 1)
    for start in range(first, stop, step):
        yield start, min(step, stop - start)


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
    time_of_day: time | None = None
    """Stands in for `start_time` where a recording gives the hour but not the date."""
    offset: float = 0.0
    """Seconds of the recording that lie before the first sample given."""
    units: tuple[str, ...] = ()
    """Each lead's unit before it became mV; empty for one that is taken as it stands."""
    channels: tuple[Channel, ...] = ()
    """All that the recording holds, ECG or not, in the order in which `leads` numbers them."""
    gap_time: float = 0.0
    """Seconds of `duration` that the file is known to skip."""
    marks: tuple[Mark, ...] = ()
    """The marks that were made while it was recorded, in order."""
    warnings: tuple[str, ...] = ()
    """Those that were given when it was opened."""

    @property
    def duration(self) -> float | None:
        return None if self.samples is None else self.samples / self.fs

    @property
    def clock(self) -> datetime | time | None:
        """As much as is known of when the first sample was taken."""
        return self.start_time or self.time_of_day

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as `rtaf info --json` and `summary.json` give them."""
        return {
            "name": self.name,
            "format": self.format,
            "fs": float(self.fs),
            "leads": list(self.leads),
            "units": list(self.units),
            "samples": self.samples,
            "duration": self.duration,
            "gap_time": self.gap_time,
            "start_time": None if self.clock is None else self.clock.isoformat(),
            "offset": self.offset,
        }


class Source(ABC):
    """A recording that is read block by block."""

    info: SourceInfo

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """(samples, leads) in mV, NaN where missing, in blocks of a few megabytes at most."""

    def __iter__(self) -> Iterator[Block]:
        return self.blocks()

    def between(self, first: int, stop: int) -> Iterator[Block]:
        """The blocks of samples `first` to `stop`, as far as there are any.

        Files and arrays go straight there, and several threads may read them at once.
        """
        for block in self.blocks():
            if stop <= 0:
                return
            if len(part := block[max(first, 0) : stop]):
                yield part
            first, stop = first - len(block), stop - len(block)

    def read(self, start: float = 0.0, duration: float | None = None) -> Block:
        """The whole recording at once, or `duration` seconds of it from `start` on."""
        first = round(start * self.info.fs)
        stop = sys.maxsize if duration is None else first + round(duration * self.info.fs)
        blocks = self.between(max(first, 0), max(stop, 0))
        return np.concatenate([np.empty((0, len(self.info.leads))), *blocks])


def with_long_gaps(source: Source, least_s: float) -> Iterator[Block | float]:
    """The blocks, but each gap of at least `least_s` as its seconds, however it is cut."""
    fs, leads, missing = source.info.fs, len(source.info.leads), 0
    least = least_s * fs

    def gap() -> Iterator[Block | float]:
        if missing >= least:
            yield missing / fs
        else:
            for _, count in steps(0, missing, leads):
                yield np.broadcast_to(np.float32("nan"), (count, leads))

    for block in source.blocks():
        # A long gap that lies in this block, or begins there, covers one of these rows.
        if not missing and not np.isnan(block[:: -int(least)]).all(axis=1).any():
            yield block
            continue
        holes = np.isnan(block)
        present = np.empty(0, int) if holes.all() else np.flatnonzero(~holes.all(axis=1))
        done = 0
        for run in np.split(present, np.flatnonzero(np.diff(present) > least) + 1):
            if len(run):
                missing += int(run[0]) - done
                yield from gap()
                missing, done = 0, int(run[-1]) + 1
                yield block[run[0] : done]
        missing += len(block) - done
    yield from gap()
