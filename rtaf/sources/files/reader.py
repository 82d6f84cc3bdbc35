"""What the reader of a file format provides, and what the readers share."""

import math
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.errors import RtafWarning, SourceError
from rtaf.safe.text import printable
from rtaf.sources.base import Block
from rtaf.sources.channels import Channel

MAX_CHANNELS = 2048


class NoSamplesError(SourceError):
    """The file is sound, but it is no recording."""


@dataclass(frozen=True)
class Track:
    """The chosen channels as a file stores them: frame after frame, with the gaps left out."""

    fs: float
    frames: int
    read: Callable[[int, int], Iterable[Block]]
    """Frames `first` to `stop`, as new `(samples, leads)` in the channels' own units: float32,
    or float64 where that would lose low bits. Several threads may call it at once."""
    per_frame: int = 1
    """Samples of each lead in a frame, the least that can be read."""
    jumps: Sequence[tuple[int, float]] = ()
    """Where time jumps: the stored sample that follows, and by how many samples' time."""
    marks: Iterable[tuple[float, str]] = ()
    """Notes, each with its place in samples' time from the first sample, jumps included."""


class Recording(ABC):
    """A file whose header has been read."""

    format: str
    channels: Sequence[Channel]
    clock: datetime | time | None = None

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.where = printable(str(path))
        """The file as messages name it."""
        self.name = printable(re.sub(r"(?<=.)\.\w+(\.gz)?$", "", path.name))
        self.files = [self.path]

    @abstractmethod
    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        """Get ready to read some channels. `fs` is the user's rate, for a file that has none."""

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.where}: {message}", RtafWarning, stacklevel=3)

    def error(self, message: str) -> SourceError:
        return SourceError(f"{self.where}: {message}")


def read_bytes(path: Path, offset: int, count: int) -> bytes:
    """Bytes that the file held when it was opened."""
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(count)
    if len(data) < count:
        raise shrank(path)
    return data


def shrank(path: Path) -> SourceError:
    return SourceError(f"{path}: it shrank while being read; try again once it is complete")


def decoded(text: bytes) -> str:
    """Even where ASCII alone is allowed, micro and degree signs come in both these encodings."""
    try:
        return text.decode("utf-8-sig")
    except UnicodeDecodeError:
        return text.decode("latin-1")


def finite_number(text: str) -> float:
    """NaN for anything else."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def int16(data: bytes) -> NDArray[np.int16]:
    return np.frombuffer(data, "<i2", len(data) // 2)


def int24(data: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Little-endian signed 24-bit integers."""
    triples = data.reshape(-1, 3)
    values = triples[:, 2].view(np.int8).astype(np.int32) << 16
    values |= triples[:, 1].astype(np.int32) << 8
    values |= triples[:, 0]
    return values


def calibrate(
    out: Block, counts: NDArray[Any], zero: float, scale: float, invalid: int | None = None
) -> None:
    """Fill a lead with `(counts - zero) * scale`, and NaN for the invalid code.

    A lead with fewer samples than `out` is interpolated: it was recorded at a lower rate.
    """
    counts = counts.reshape(-1)
    values: Block = counts.astype(np.float32 if counts.itemsize <= 2 else np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        values -= zero
        values *= scale
        if invalid is not None:
            values[counts == invalid] = np.nan
        if len(values) != len(out):
            positions = np.arange(len(out)) * len(values) / len(out)
            values = np.interp(positions, np.arange(len(values)), values)
        out[:] = values


def span_text(seconds: float) -> str:
    """A length of time for a message."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
