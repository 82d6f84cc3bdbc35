"""What the viewer keeps of a recording's analysis. One thread writes it, and the server reads."""

import tempfile
import time
from typing import NamedTuple

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.events import Gap
from rtaf.sinks import Context, Sink
from rtaf.summary import Summary
from rtaf.summary.rows import Stretch
from rtaf.summary.timeline import Timeline

# While the analysis runs, the page is given what is new this often.
_SHARED_S = 0.5


class Shelf:
    """An array that grows in a temporary file, so that memory need not hold it."""

    def __init__(self, empty: Table) -> None:
        self._file = tempfile.TemporaryFile(prefix="rtaf-")  # noqa: SIM115
        self._empty, self._count = empty, 0

    def add(self, rows: Table) -> None:
        if len(rows):
            self._file.write(rows.tobytes())
            self._empty, self._count = rows[:0].copy(), self._count + len(rows)

    def so_far(self) -> Table:
        if not self._count:
            return self._empty
        self._file.flush()
        shape = self._count, *self._empty.shape[1:]
        return np.asarray(np.memmap(self._file, self._empty.dtype, "r", shape=shape))

    def close(self) -> None:
        self._file.close()


class Found(NamedTuple):
    """The analysis up to some time, before any correction."""

    timeline: Timeline
    spectra: Table
    """One for each row of the timeline."""
    beats: Table
    hops: Table
    """The `time` and `lead` of each update."""
    verdicts: Table
    gaps: list[Gap]
    is_whole: bool


class Log(Sink):
    def __init__(self) -> None:
        self.assume_af = False
        none, self._summary, self._shared_at = Batch(), Summary(), 0.0
        tables = *Stretch(), none.beats, _hops(none.updates), none.verdicts
        self._shelves = [Shelf(empty) for empty in tables]
        self._share()

    def open(self, context: Context) -> None:
        self._summary, self.assume_af = context.summary, context.settings.assume_af

    def write(self, batch: Batch) -> None:
        self._add(*self._summary.new, batch.beats, _hops(batch.updates), batch.verdicts)
        if time.monotonic() > self._shared_at + _SHARED_S:
            self._share()

    def close(self) -> None:
        self._add(*self._summary.rest)
        self._share(is_whole=True)

    def discard(self) -> None:
        """Free the temporary files, which outlive the analysis."""
        for shelf in self._shelves:
            shelf.close()

    def _add(self, *tables: Table) -> None:
        for shelf, rows in zip(self._shelves, tables, strict=False):
            shelf.add(rows)

    def _share(self, is_whole: bool = False) -> None:
        rows, spectra, beats, hops, verdicts = (shelf.so_far() for shelf in self._shelves)
        summary, self._shared_at = self._summary, time.monotonic()
        done = summary.duration if is_whole else float(rows["time"][-1]) if len(rows) else 0.0
        published = None if summary.method == "auto" else spectra
        timeline = Timeline(rows, summary.episodes_so_far, done, published)
        self.found = Found(timeline, spectra, beats, hops, verdicts, list(summary.gaps), is_whole)


def _hops(updates: Table) -> Table:
    return updates[["time", "lead"]].astype([("time", "f8"), ("lead", updates.dtype["lead"])])
