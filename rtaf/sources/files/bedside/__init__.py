"""Reads what `rtaf live --record` left, whether it was closed, killed or is still running."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtaf.errors import RtafWarning, SourceError
from rtaf.events import Mark
from rtaf.settings import checked_rate
from rtaf.sources.base import BLOCK_VALUES, Block, Source, SourceInfo
from rtaf.sources.channels import Channel, pick_ecg
from rtaf.sources.files.bedside.history import History
from rtaf.sources.files.bedside.layout import FORMAT, RUN_FILE, is_recording, run_folders
from rtaf.sources.files.bedside.runs import Piece, Run
from rtaf.sources.span import select_span
from rtaf.sources.units import scale_to_millivolts

__all__ = ["RUN_FILE", "is_recording", "open_recording"]


def open_recording(
    directory: Path,
    *,
    fs: float | None = None,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
) -> Source:
    """One bed's runs as one source, with NaN for the time between them."""
    folders = run_folders(Path(directory))
    beds = sorted({str(folder.parent) for folder in folders})
    if len(beds) > 1:
        raise SourceError(
            f"{directory}: it holds {len(beds)} beds; give the folder of one: {', '.join(beds)}"
        )
    history = History(folders, _warn)
    if not any(run.pieces for run in history.runs):
        raise SourceError(f"{directory}: the recording holds no samples; check that live had ECG")
    return _Recording(history, fs, leads, units, start, duration)


def _alike(runs: list[Run]) -> list[Run]:
    """The runs with the rate and leads that cover the most time, since an engine has one set."""
    seconds: Counter[tuple[float, tuple[str, ...]]] = Counter()
    for run in runs:
        seconds[run.fs, run.leads] += round(sum(piece.count for piece in run.pieces) / run.fs)
    layout = seconds.most_common(1)[0][0]
    if others := [str(run.folder) for run in runs if (run.fs, run.leads) != layout]:
        _warn(f"left out for another rate or other leads; analyse singly: {', '.join(others)}")
    return [run for run in runs if (run.fs, run.leads) == layout]


class _Recording(Source):
    def __init__(
        self,
        history: History,
        fs: float | None,
        leads: Sequence[str | int] | None,
        units: str | None,
        start: float,
        duration: float | None,
    ) -> None:
        runs = _alike([run for run in history.runs if run.pieces])
        run = min(runs, key=lambda run: history.origins[run] + run.begin)
        zero = history.origins[run] + run.begin
        placed = [
            (round((history.origins[each] - zero) * run.fs) + piece.first, piece)
            for each in runs
            for piece in each.pieces
        ]
        self._pieces = sorted(placed, key=lambda pair: pair[0])
        rate = run.fs if fs is None else checked_rate(fs)
        channels = tuple(Channel(name, "mV", "ECG", rate) for name in run.leads)
        self._width = len(channels)
        self._columns = (
            list(range(self._width)) if leads is None else pick_ecg(channels, leads, run.name)
        )
        self._scale = scale_to_millivolts("mV", units)
        total = max(origin + piece.count for origin, piece in self._pieces)
        whole = SourceInfo(
            run.name,
            FORMAT,
            rate,
            tuple(run.leads[column] for column in self._columns),
            total,
            run.pieces[0].start,
            tuple(path for each in history.runs for path in _files(each.folder)),
            units=(units or "mV",) * len(self._columns),
            channels=channels,
        )
        span, self._first = select_span(whole, start, duration)
        self._stop = self._first + (span.samples or 0)
        # A dose may come before the first sample or after the last. Those of deleted hours go.
        is_start = not self._first and run.pieces[0].path.stem == "ecg_0001"
        low = -math.inf if is_start else self._first
        high = math.inf if self._stop == total else self._stop
        marks = [
            Mark((sample - self._first) / rate, mark.note)
            for mark in history.marks(zero + low / run.fs, zero + high / run.fs)
            if low <= (sample := round((mark.time - zero) * run.fs)) <= high
        ]
        self.info = replace(span, marks=tuple(marks))

    def blocks(self) -> Iterator[Block]:
        return self.between(0, self.info.samples or 0)

    def between(self, first: int, stop: int) -> Iterator[Block]:
        """The position only moves on, so where pieces overlap the earlier is read."""
        position, stop = self._first + max(first, 0), min(self._first + stop, self._stop)
        step = BLOCK_VALUES // self._width
        for origin, piece in self._pieces:
            while position < min(origin, stop):
                count = min(step, origin - position, stop - position)
                yield np.full((count, len(self._columns)), np.nan, np.float32)
                position += count
            while position < min(origin + piece.count, stop):
                count = min(step, origin + piece.count - position, stop - position)
                yield self._read(piece, position - origin, count)
                position += count

    def _read(self, piece: Piece, first: int, count: int) -> Block:
        try:
            return piece.read(first, count)[:, self._columns] * self._scale
        except FileNotFoundError:
            _warn(f"{piece.path}: deleted since the recording was opened, so it reads as a gap")
            return np.full((count, len(self._columns)), np.nan)


def _files(run: Path) -> list[Path]:
    return [run / name for name in sorted(os.listdir(run))]  # noqa: PTH208


def _warn(message: str) -> None:
    warnings.warn(message, RtafWarning, stacklevel=3)
