"""The change since a mark while the recording goes on: the last two minutes against the baseline.

It is `change` on the timeline so far. A reader looks every 30 s, and one look in many would exclude
zero by chance, so the interval is made wider.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtaf.batch import Batch, Table, joined
from rtaf.events import ChangeReading, Mark
from rtaf.summary import Summary
from rtaf.summary.change import change, with_conversion
from rtaf.summary.rows import ROW

EVERY_S, BASELINE_S, _RECENT_S = 30.0, 600.0, 120.0
# For the many looks; and for the drift of untreated AF over half an hour, of which a calm baseline
# gives no hint. Chosen on the design set of bench/bedside.py.
_WIDER, DRIFT_HZ = 1.2, 0.4
# How far back a mark may be dated, and still have its baseline.
_KEPT_S = 3 * 3600.0
_CONVERTED_S = 30.0


class Past(NamedTuple):
    """What a patient's earlier runs hold, at times before 0."""

    rows: Table
    episodes: Table
    gaps: list[tuple[float, float]]
    marks: list[Mark]
    end: float
    """Of the last sample."""


class Watch:
    """Keeps what it needs of a summary's timeline. Call `keep` after each batch that that takes."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self._rows = np.empty(0, ROW)
        self._earlier: list[Table] = []
        self._last: ChangeReading | None = None

    def go_on_from(self, past: Past) -> None:
        self._rows = joined([past.rows, self._rows[self._rows["time"] > 0]])
        self._earlier, self._last = [past.episodes], None

    def keep(self, marks: Iterable[float]) -> None:
        """The baselines of these marks are kept however old they are."""
        if len(new := self._summary.new.rows):
            rows = joined([self._rows, new])
            times = rows["time"]
            kept = times > times[-1] - _KEPT_S - BASELINE_S
            for mark in marks:
                kept[slice(*times.searchsorted([mark - BASELINE_S, mark]))] = True
            self._rows = rows[kept]

    def due(self, mark: float) -> float:
        """When the next reading is."""
        last = self._last.time if self._last and self._last.mark == mark else mark
        return mark + EVERY_S * ((last - mark) // EVERY_S + 1) if mark < math.inf else mark

    def read(self, mark: float, now: float) -> ChangeReading:
        rows = joined([self._rows, self._summary.rest.rows])
        first = float(rows["time"].min(initial=0.0))
        before = min(max(mark - BASELINE_S, first), mark), mark
        found = change(rows, before, (max(mark, now - _RECENT_S), now))
        episodes = np.concatenate([*self._earlier, self._summary.episodes_so_far])
        conversion = with_conversion(found, mark, episodes).conversion
        half = math.hypot(_WIDER * (found.high - found.difference), DRIFT_HZ)
        self._last = ChangeReading(
            now,
            found.difference,
            found.difference - half,
            found.difference + half,
            mark=mark,
            baseline=found.before.frequency,
            conversion=conversion if now >= mark + conversion + _CONVERTED_S else math.nan,
            note=found.note,
        )
        return self._last


class Readings:
    """Puts the readings into an engine's batches. They are the same for any cut of its input."""

    def __init__(self, method: str) -> None:
        self.mark = math.inf
        self._summary = Summary(method)
        self.watch = Watch(self._summary)

    def added_to(self, batch: Batch) -> Batch:
        times, others, first = batch.updates["time"], list(batch.others), 0
        while (row := int(times.searchsorted(self.watch.due(self.mark)))) < len(times):
            self._add(batch, first, first := row + 1)
            others.append((row, self.watch.read(self.mark, float(times[row]))))
        self._add(batch, first, len(times) + 1)
        return replace(batch, others=tuple(sorted(others, key=lambda pair: pair[0])))

    def _add(self, batch: Batch, first: int, stop: int) -> None:
        tables = ("updates", "spectra", "wide_spectra", "verdicts", "peaks")
        part = Batch(
            **{name: getattr(batch, name)[first:stop] for name in tables},
            others=tuple((row - first, one) for row, one in batch.others if first <= row < stop),
        )
        self._summary.add(part, float(part.updates["time"].max(initial=self._summary.duration)))
        self.watch.keep([self.mark])
