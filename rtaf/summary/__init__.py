"""A recording's timeline and its figures, in memory that does not grow with its beats.

    engine -> `builder`: hindsight, up to 2 min behind -> `corrected` -> rows and episodes

Every figure, table and page reads those rows and episodes. `timeline` holds them whole.
"""

import math
from collections import Counter
from copy import deepcopy
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from rtaf.batch import GAP_DTYPE, Batch, Table
from rtaf.events import Gap, Mark, MarkDeleted, Status
from rtaf.stages.timing import HOP_S, WINDOW_HOPS
from rtaf.summary.builder import HINDSIGHT_S, Builder
from rtaf.summary.change import Change, Changes
from rtaf.summary.corrected import (
    JOINED_S,
    Bounds,
    correct_bounds,
    correct_rows,
    drop_short,
    merged,
    without_excluded_beats,
)
from rtaf.summary.episodes import Episodes
from rtaf.summary.figures import Figures
from rtaf.summary.plan import Plan, Span
from rtaf.summary.relabelled import in_hindsight
from rtaf.summary.rows import Stretch
from rtaf.summary.tally import Totals

# A file may hold a note for every beat. The change is given at this many marks, and the chosen one.
MOST_CHANGES = 200
# Rows are made for good so many at a time or more, which is cheaper.
_AT_ONCE = 96
_NO_UPDATES = Batch().updates


class Present(NamedTuple):
    """What holds if the recording ends at `duration`."""

    duration: float
    rest: Stretch
    totals: Totals
    episodes: Table
    dropped: bool


class Summary(Figures):
    """Adds up batches. Every figure can be read at any time, and covers what has come so far."""

    def __init__(self, method: str = "auto", plan: Plan | None = None) -> None:
        self.method = method
        self.plan = plan = plan or Plan()
        self.duration = 0.0
        self.beat_count = 0
        self.ectopic_count = 0
        self.marks: list[Mark] = []
        self.warnings: list[str] = []
        """Those that were given while the recording was read and analysed."""
        self.statuses: Counter[str] = Counter()
        """How many updates had each status when they were made."""
        self.new = Stretch()
        """The part of the timeline that the last batch put beyond revision. Often none."""
        self.recent: list[Bounds] = []
        """As they now stand, the episodes that reach into `new` or `rest`, with any too short."""
        self._new_updates = _NO_UPDATES
        self._gaps: list[Gap] = []
        self._builder = Builder(method == "auto", plan.episodes)
        wait = HINDSIGHT_S + plan.min_episode + JOINED_S * bool(plan.edits.excluded)
        self._kept = math.ceil(wait / HOP_S)
        self._totals, self._episodes = Totals(), Episodes()
        self._closed_until = -math.inf
        self._dropped = False
        self._present: Present | None = None
        self._changes, self._tested = Changes(plan), 0
        if plan.change_at:
            self._changes.expect(plan.change_at)

    def add(self, batch: Batch, duration: float) -> None:
        """Take in a batch; `duration` is the engine's time after it."""
        self.duration = duration
        beats = without_excluded_beats(batch, self.plan.edits).beats
        self.beat_count += len(beats)
        self.ectopic_count += int(np.count_nonzero(beats["kind"] == "ectopic"))
        self.statuses.update(batch.updates["status"].tolist())
        self._builder.add(batch)
        for _, event in batch.others:
            if isinstance(event, Gap):
                self._gaps.append(event)
            elif isinstance(event, Mark):
                self._add_mark(event)
            elif (
                isinstance(event, MarkDeleted)
                and (mark := Mark(event.time, event.note)) in self.marks
            ):
                self.marks.remove(mark)
                self._changes.forget(mark)
        self.recent = self._bounds()
        self.new, self._new_updates, self._present = Stretch(), _NO_UPDATES, None
        if (count := self._builder.waiting() - self._kept) >= _AT_ONCE:
            self._settle(count)

    def _add_mark(self, mark: Mark) -> None:
        self.marks.append(mark)
        chosen = mark == self.plan.change_at
        if self._tested < MOST_CHANGES and not chosen and mark not in self.plan.comments:
            self._changes.expect(mark)
            self._tested += 1

    def _settle(self, count: int) -> None:
        self._new_updates = self._builder.updates()[:count]
        self.new = stretch = self._builder.take(count)
        episodes, short = self._correct(stretch.rows, self.recent)
        # An episode that ends at a span left out may yet turn out to go on after it.
        until = stretch.rows["time"][-1] - JOINED_S * bool(self.plan.edits.excluded)
        self._totals.add(stretch.rows, self._spectra(stretch))
        self._episodes.add(stretch.rows, episodes, until)
        self._changes.add(stretch.rows)
        ended = [one.end for one in (*episodes, *short) if one.end <= until]
        self._dropped |= any(one.end <= until for one in short)
        self._closed_until = max(ended, default=self._closed_until)
        self._builder.forget(min(self._closed_until, until - HINDSIGHT_S))

    def _bounds(self) -> list[Bounds]:
        """Of the episodes that are not yet closed. Less than a window of signal shows none."""
        if self._builder.count < WINDOW_HOPS:
            return []
        every = correct_bounds(self._builder.found, self.plan.edits, self.duration)
        return [one for one in every if one.end > self._closed_until]

    def _correct(self, rows: Table, every: list[Bounds]) -> tuple[list[Bounds], list[Bounds]]:
        """Gives the episodes that count, and those that are too short."""
        correct_rows(rows, self.plan.edits)
        return drop_short(rows, every, self.plan.min_episode)

    def _spectra(self, stretch: Stretch) -> Table | None:
        return None if self.method == "auto" else stretch.spectra

    def _now(self) -> Present:
        if self._present is None or self._present.duration != self.duration:
            rest, totals = self._builder.rest(), deepcopy(self._totals)
            episodes, short = self._correct(rest.rows, self._bounds())
            totals.add(rest.rows, self._spectra(rest))
            table = self._episodes.table(rest.rows, episodes)
            self._present = Present(self.duration, rest, totals, table, bool(short))
        return self._present

    @property
    def rest(self) -> Stretch:
        """The timeline after all that was `new`, as it is known so far. In the end it is final."""
        return self._now().rest

    @property
    def totals(self) -> Totals:
        return self._now().totals

    @property
    def episodes_so_far(self) -> Table:
        return self._now().episodes

    @property
    def dropped_under(self) -> float:
        return self.plan.min_episode * (self._dropped or self._now().dropped)

    @property
    def episodes(self) -> list[tuple[float, float, float]]:
        """Start, end and frequency of each episode that has ended."""
        return list(self.episode_table[["start", "end", "frequency"]].tolist())

    @property
    def gaps(self) -> list[Gap]:
        """With the spans that a correction left out."""
        if not self.plan.edits.excluded:
            return self._gaps
        spans = [(gap.time, gap.time + gap.duration) for gap in self._gaps]
        spans = merged([*spans, *self.plan.edits.excluded]).clip(max=self.duration).tolist()
        return [Gap(start, end - start) for start, end in spans if end > start]

    @property
    def gap_table(self) -> Table:
        return np.array([(gap.time, gap.duration) for gap in self.gaps], GAP_DTYPE)

    @property
    def mark_table(self) -> Table:
        rows = [(mark.time, mark.note) for mark in self.marks]
        longest = max((len(note) for _, note in rows), default=1)
        return np.array(rows, [("time", "f8"), ("note", f"U{longest}")])

    @property
    def changes(self) -> list[tuple[Mark, Change]]:
        """Before against after each of the user's marks and the plan's `change_at`, in order."""
        return self._changes.so_far(self.rest.rows, self.duration, self.episodes_so_far)

    @property
    def change(self) -> Change | None:
        """At the plan's `change_at`, if it has one."""
        return dict(self.changes)[self.plan.change_at] if self.plan.change_at else None

    def spans(self, updates: Table) -> list[Span]:
        """The episodes that may bear on a run of updates. An open one has no end."""
        episodes = self.episodes_so_far
        ends = np.where(episodes["end_reason"] == "", math.inf, episodes["end"])
        first = ends.searchsorted(updates["time"].min(initial=math.inf) - HOP_S)
        return list(zip(episodes["start"][first:].tolist(), ends[first:].tolist(), strict=True))

    def in_hindsight(self, updates: Table) -> Table:
        """A copy of a run of updates in which `af`, `rhythm` and the values follow the episodes."""
        return in_hindsight(updates, self.spans(updates))

    @property
    def settled(self) -> Table:
        """The updates of `new`, in hindsight."""
        return self.in_hindsight(self._new_updates) if len(self._new_updates) else _NO_UPDATES

    @property
    def unsettled(self) -> Table:
        """The updates of `rest`, in hindsight."""
        return self.in_hindsight(self._builder.updates())

    def as_dict(self) -> dict[str, Any]:
        """The figures as plain values, with None for NaN."""
        kind, rate, share = self.interference
        figures = {
            "frequency": self.frequency,
            "fpm": 60 * self.frequency,
            "frequency_quartiles": self.quartiles,
            "reason": self.reason or None,
            "af_burden": self.af_burden,
            "duration": self.duration,
            "analysable_time": self.analysable_time,
            "af_time": self.af_time,
            "coverage": self.coverage,
            "beat_count": self.beat_count,
            "ectopic_count": self.ectopic_count,
            "heart_rate": self.heart_rate,
            "episodes": _records(self.episode_table),
            "gaps": _records(self.gap_table),
            "marks": [{"time": mark.time, "note": mark.note} for mark in self.marks],
            "statuses": {status.value: self.statuses[status] for status in Status},
            "flutter_burden": self.flutter_burden,
            "unclear_time": self.unclear_time,
            "unclear_share": self.unclear_share,
            "second_frequency": self.second_frequency,
            "interference": {"kind": kind, "frequency": rate, "share": share} if kind else None,
            "study": self.plan.as_dict(),
        }
        if (mark := self.plan.change_at) and (change := self.change):
            figures["change"] = {**asdict(change), "note": change.note, "at": asdict(mark)}
        figures["warnings"] = self.warnings
        figures["comments"] = [at for at, one in enumerate(self.marks) if one in self.plan.comments]
        return {name: _plain(value) for name, value in figures.items()}


def _records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table.dtype.names or (), row, strict=True)) for row in table.tolist()]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value
