"""A patient's runs on one axis of time, with the marks as they stand after all amendments."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.events import Mark, MarkDeleted
from rtaf.safe.text import printable
from rtaf.sources.files.bedside.events import read_events, read_marks
from rtaf.sources.files.bedside.runs import Piece, Run, Warn, read_run

# The clock may deny it, but a restart always leaves a gap.
_SHORTEST_BREAK_S = 1.0
# A box without a clock battery can wake up decades away, and that much is not worth sitting out.
_LONGEST_BREAK_S = 7 * 86_400.0
# Two recorders' clocks put the same sample within this of each other.
_CLOCK_ERROR_S = 5.0
# A mark that a later run deletes was timed across the restart, and so not to the sample.
_SAME_MARK_S = 30.0
# So many samples in a row, equal to within the coarsest step that is stored, are the same samples.
_PROBE, _SAME_MV, _MOST_PROBES = 64, 1e-3, 40


class History:
    """Times are seconds from the first sample, until `count_from` says otherwise."""

    def __init__(self, folders: Sequence[Path], warn: Warn = lambda message: None) -> None:
        self.runs = [run for folder in folders if (run := read_run(folder, warn))]
        self.origins: dict[Run, float] = {}
        """Where each run's own time 0 lies. One without samples or marks has none."""
        self.end = -math.inf
        """Of the last sample."""
        first = next((run for run in self.runs if run.pieces), None)
        self._ahead = -(first.pieces[0].started if first else datetime.now().timestamp())
        """What turns a Unix time near `end` into a time here."""
        for run in self.runs:
            if not run.pieces:
                self._place_by_marks(run)
                continue
            origin = self._origin(run, warn) if run is not first else -run.begin
            self.origins[run] = origin
            if origin + run.end > self.end:
                self.end = origin + run.end
                self._ahead = self.end - run.pieces[-1].ended

    def count_from(self, now: float) -> "History":
        """Make this Unix time the time 0. No sample comes after it, whatever the clock says."""
        zero = max(now + self._ahead, self.end)
        self.origins = {run: origin - zero for run, origin in self.origins.items()}
        self.end, self._ahead = self.end - zero, self._ahead - zero
        return self

    def marks(self, start: float = -math.inf, end: float = math.inf) -> list[Mark]:
        """At least those from `start` to `end`, in order."""
        marks: list[Mark] = []
        for run, origin in self.origins.items():
            for event in read_marks(run.folder, run.version, start - origin, end - origin):
                time, note = origin + event["time"], printable(str(event.get("note", "")))
                if event["type"] != MarkDeleted.type:
                    marks.append(Mark(time, note))
                    continue
                apart = {mark: abs(mark.time - time) for mark in marks if mark.note == note}
                if min(apart.values(), default=math.inf) < _SAME_MARK_S:
                    marks.remove(min(apart, key=apart.__getitem__))
        return sorted(marks, key=lambda mark: mark.time)

    def events(self, kinds: Sequence[str], start: float) -> Iterator[Iterator[Any]]:
        """For each run, oldest first, its events from `start` on as JSON, each moment once."""
        for run, origin in self.origins.items():
            if run.pieces and origin + run.end > start:
                events = read_events(run.folder, kinds, start - origin, run.end)
                yield ({**event, "time": event["time"] + origin} for event in events)
                start = origin + run.end

    def _place_by_marks(self, run: Run) -> None:
        for event in islice(read_marks(run.folder, run.version, -math.inf, math.inf), 1):
            with suppress(KeyError, TypeError, ValueError):  # before version 3 they have no clock
                zero = datetime.fromisoformat(event["clock"]).timestamp() - event["time"]
                self.origins[run] = min(zero + self._ahead, max(self.end, 0) + _LONGEST_BREAK_S)

    def _origin(self, run: Run, warn: Warn) -> float:
        for other, origin in reversed(self.origins.items()):
            if (later := _later_than(other, run)) is not None:
                warn(
                    f"{run.folder}: it overlaps {other.folder.name}, since two recorders ran at "
                    "once; each moment is used once"
                )
                return origin + later / run.fs
        pause = run.pieces[0].started + self._ahead - self.end
        if pause > _LONGEST_BREAK_S:
            warn(f"{run.folder}: the {pause / 86_400:.0f} days before it count as a gap of 7")
        pause = min(max(pause, _SHORTEST_BREAK_S), _LONGEST_BREAK_S)
        return self.end + round(pause * run.fs) / run.fs - run.begin


def _later_than(other: Run, run: Run) -> int | None:
    """By how many samples `run` began after `other`, if the two hold some of the same.

    Their clocks are no proof, since a clock that was set back also makes runs overlap.
    """
    if not other.pieces or other.fs != run.fs or other.pieces[-1].ended <= run.pieces[0].started:
        return None
    # Last first, since the end of the overlap is where one run takes over from the other.
    probes = (
        (old, new, moment)
        for old, new in product(other.pieces[::-1], run.pieces[::-1])
        if (first := max(old.started, new.started)) < (last := min(old.ended, new.ended))
        for moment in np.linspace(last, first, 7)[1:-1].tolist()
    )
    for old, new, moment in islice(probes, _MOST_PROBES):
        at, about = _sample_at(new, moment), _sample_at(old, moment)
        reach = round(_CLOCK_ERROR_S * run.fs)
        low = max(about - reach, 0)
        with suppress(OSError):
            places = low + _places(new.read(at, _PROBE), old.read(low, 2 * reach))
            if len(places):
                return old.first + int(places[abs(places - about).argmin()]) - new.first - at
    return None


def _sample_at(piece: Piece, moment: float) -> int:
    return int(piece.count * (moment - piece.started) / (piece.ended - piece.started))


def _places(probe: Any, samples: Any) -> Any:
    """Where `samples` hold the probe, in any of their leads: each recorder chose its own."""
    if len(probe) < _PROBE:
        return np.empty(0, int)
    places, leads = np.indices(samples[: max(len(samples) - _PROBE + 1, 0)].shape).reshape(2, -1)
    for step, value in enumerate(probe[:, 0]):
        same = abs(samples[places + step, leads] - value) < _SAME_MV
        places, leads = places[same], leads[same]
    return places
