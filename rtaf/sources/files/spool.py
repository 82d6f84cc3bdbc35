"""For formats that must be parsed to their end before their rate and length are known."""

import math
import threading
import weakref
from collections.abc import Iterable, Iterator
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.base import Block, steps
from rtaf.sources.files.parts import in_parts
from rtaf.sources.files.reader import Recording, Track
from rtaf.sources.files.source import RATE_TOLERANCE
from rtaf.sources.files.timeline import MOST_JUMPS, Stamps, Timeline

_IN_MEMORY_BYTES = 8 << 20
_SHORTEST_STRIP = 1000
_LARGEST = float(np.finfo(np.float32).max)


class Spool:
    """Keeps parsed samples in a temporary file, so that memory stays flat and nothing is parsed
    twice."""

    def __init__(self, recording: Recording, leads: int) -> None:
        self._recording, self._leads = recording, leads
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._timeline: Timeline | None = None
        self._lock = threading.Lock()
        self.rows, self._last = 0, math.nan
        self._starts: dict[int, float] | None = {}
        """Where the stamp changes, as long as it does so seldom."""

    @property
    def origin(self) -> float:
        """The stamp of the first sample; NaN if there is none."""
        return self._timeline.origin() if self._timeline else math.nan

    @property
    def steps_back(self) -> int:
        """How often the stamps went back and caught up again."""
        return self._timeline.steps_back if self._timeline else 0

    def add(self, values: NDArray[Any], stamps: Stamps | None) -> None:
        with np.errstate(invalid="ignore"):
            samples = np.ascontiguousarray(values, np.float64)
        if not -_LARGEST < samples.min(initial=0) <= samples.max(initial=0) < _LARGEST:
            samples = np.where(np.abs(samples) < _LARGEST, samples, np.nan)
        try:
            self._file.write(samples.data)
        except OSError as error:
            raise self._recording.error(
                f"no room for its samples in the temporary folder ({error.strerror}); "
                "set TMPDIR to another"
            ) from None
        if stamps is not None and len(stamps):
            if self._starts is not None:
                rows = np.flatnonzero(stamps != np.append(self._last, stamps[:-1]))
                self._starts |= {self.rows + int(row): float(stamps[row]) for row in rows[:2000]}
                seldom = len(self._starts) <= (self.rows + len(stamps)) / _SHORTEST_STRIP + 1
                self._starts, self._last = self._starts if seldom else None, stamps[-1]
            self._timeline = self._timeline or Timeline()
            self._timeline.add(stamps)
        self.rows += len(samples)

    def track(
        self,
        stated: float | None,
        given: float | None,
        *,
        trust_stated: bool,
        marks: Iterable[tuple[float, str]] = (),
    ) -> Track:
        """`stated` is the file's own word on its rate, and `given` the user's.

        The stamps set the rate, unless they bear out a stated one that is to be trusted. `marks`
        are notes with their stamps.
        """
        recording, timeline = self._recording, self._timeline
        known = stated or given
        if not self.rows:
            return Track(known or 0.0, 0, self._read)
        measured = math.nan if timeline is None or timeline.is_erratic else timeline.rate()
        # Rows that are whole strips share a stamp, and lie further apart than a coarse clock ticks.
        apart = any(abs(now - then) > 60 for then, now in pairwise((self._starts or {}).values()))
        if known and self._starts and apart and not abs(measured / known - 1) <= RATE_TOLERANCE:
            return in_parts(recording, Track(known, self.rows, self._read), self._starts)
        if timeline is None or math.isnan(measured):
            erratic = f"its time stamps do not advance steadily, or jump over {MOST_JUMPS:,} times"
            if known is None:
                raise recording.error(f"no sampling rate: {erratic}; give it with --fs")
            if timeline:
                recording.warn(f"{erratic}, so gaps cannot be seen")
            return Track(known, self.rows, self._read)
        agrees = stated and abs(measured / stated - 1) <= RATE_TOLERANCE
        if stated and not agrees and not given:
            recording.warn(
                f"it states {stated:g} Hz, but its time stamps give {measured:g} Hz, which is "
                "used; --fs overrides"
            )
        rate = stated if stated and agrees and trust_stated else measured
        placed = (((stamp - self.origin) * measured, note) for stamp, note in marks)
        return Track(rate, self.rows, self._read, jumps=timeline.jumps(), marks=placed)

    def _read(self, first: int, stop: int) -> Iterator[Block]:
        for start, count in steps(first, stop, self._leads):
            block = np.empty((count, self._leads), np.float64)
            with self._lock:
                self._file.seek(start * block.strides[0])
                self._file.readinto(block.data)
            yield block
