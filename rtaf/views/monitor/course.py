"""A bed's course over the last day: its trend at each span, episodes, gaps and marks."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import astuple, fields
from itertools import islice
from typing import Any

import numpy as np

from rtaf.batch import Batch, update_dtype
from rtaf.events import EpisodeEnd, EpisodeStart, Gap, Mark, Rare, Rhythm, Status, Update
from rtaf.sources.files.bedside.history import History
from rtaf.stages.timing import HOP_S
from rtaf.views.trend import Columns, RecentTrend

SPANS_S = (120, 600, 3600, 6 * 3600, 24 * 3600)
TILE_SPAN_S = 1800
NO_UPDATE = Update(0, math.nan, 0, Status.WARMING_UP.value, math.nan, math.nan, math.nan, "")

_COLUMNS = {**{span: min(480, round(span / HOP_S)) for span in SPANS_S}, TILE_SPAN_S: 90}
# The most episodes, gaps and marks that are kept, of each.
_EVENTS = 500
_READ_AT_ONCE = 4096
_DEFAULTS = dict(zip((field.name for field in fields(Update)), astuple(NO_UPDATE), strict=True))


class Course:
    """Begins at time 0 or, if it is of the `past`, ends there."""

    def __init__(self, past: bool = False) -> None:
        self._trends = {
            span: RecentTrend(count, span / count, -span if past else 0.0)
            for span, count in _COLUMNS.items()
        }
        self._past: Course | None = None
        self.first = self.last = 0.0
        """The times of the earliest update that it knows of, if before 0, and of the latest."""
        self.af_since: float | None = None
        self._rhythm = Rhythm.AF.value
        self._episodes: deque[tuple[float, float, str]] = deque(maxlen=_EVENTS)
        self.gaps: deque[tuple[float, float]] = deque(maxlen=_EVENTS)

    def add(self, batch: Batch) -> None:
        for trend in self._trends.values():
            trend.add(batch)
        for _, event in batch.others:
            self._add_event(event)
        if len(batch.updates):
            self.first = min(self.first, float(batch.updates["time"][0]))
            self.last, self._rhythm = batch.updates[["time", "rhythm"]][-1].tolist()
            if self.last > SPANS_S[-1]:
                self._past = None

    def _add_event(self, event: Rare) -> None:
        if isinstance(event, EpisodeStart):
            self.af_since = event.time
        elif isinstance(event, EpisodeEnd) and self.af_since is not None:
            self._episodes.append((self.af_since, event.time, event.rhythm))
            self.af_since = None
        elif isinstance(event, Gap):
            self.gaps.append((event.time, event.time + event.duration))

    def go_on_from(self, past: "Course") -> None:
        self._past, self.first = past, past.first
        self._episodes = deque(
            [*past._episodes, *(e for e in self._episodes if e[0] >= 0)], _EVENTS
        )
        self.gaps = deque(
            [*past.gaps, (past.last, 0.0), *(g for g in self.gaps if g[0] >= 0)], _EVENTS
        )

    @property
    def usual_span(self) -> int:
        """All there is, up to an hour, and more if it takes more to show what came before."""
        reach = min(self.last - self.first, 3600)
        if self._past and self.last < 3600:
            reach = max(reach, -2 * self._past.last)
        return next((span for span in SPANS_S if span >= reach), SPANS_S[-1])

    def episodes(self, until: float) -> list[tuple[float, float, str]]:
        """One that is open lasts `until` the end of what is drawn."""
        going_on = [] if self.af_since is None else [(self.af_since, until, self._rhythm)]
        return [*self._episodes, *going_on]

    def window(self, span: float, marked: float = 0.0) -> tuple[float, float]:
        """The latest `span` seconds or, while there are fewer, the first."""
        right = max(self.last, marked, self.first + span)
        return right - span, right

    def columns(self, span: int) -> Columns:
        present = self._trends[span].columns()
        if not self._past or present.start:
            return present
        count, before = _COLUMNS[span], self._past._trends[span].columns().sums
        between = np.zeros(count - len(before), before.dtype)
        sums = np.concatenate([before, between, present.sums])[-count:]
        return Columns((len(present.sums) - count) * present.width, present.width, sums)


def read_course(history: History) -> Course | None:
    """What the runs recorded in the day before time 0. They hold no spectra."""
    course = Course(past=True)
    kinds = [kind.type for kind in (Update, EpisodeStart, EpisodeEnd, Gap)]
    for events in history.events(kinds, -SPANS_S[-1]):
        begun = False
        while chunk := list(islice(events, _READ_AT_ONCE)):
            batch = _batch(chunk)
            if len(batch.updates) and not begun:
                begun, opening = True, Update(*batch.updates[0].tolist())
                if course.first:
                    course.gaps.append((course.last, opening.time))
                # The day may begin in the middle of an episode.
                course.af_since = opening.time if opening.af else None
            course.add(batch)
        # A run that was killed leaves its episode open.
        course.add(Batch(others=((0, EpisodeEnd(course.last, rhythm=course._rhythm)),)))
    return course if course.first else None


def _batch(events: Iterable[dict[str, Any]]) -> Batch:
    rows: list[tuple[Any, ...]] = []
    others: list[EpisodeStart | EpisodeEnd | Gap | Mark] = []
    for event in events:
        kind, time = event["type"], event["time"]
        if kind == Update.type:
            if "rhythm" not in event:  # as release 0.1.0 wrote it
                no_af = Rhythm.OTHER if event["status"] == Status.NO_AF else Rhythm.UNCLEAR
                event["rhythm"] = (Rhythm.AF if event["af"] else no_af).value
            rows.append(tuple(event.get(name, default) for name, default in _DEFAULTS.items()))
        elif kind == EpisodeStart.type:
            others.append(EpisodeStart(time))
        elif kind == EpisodeEnd.type:
            others.append(EpisodeEnd(time, rhythm=event.get("rhythm", Rhythm.AF.value)))
        else:
            others.append(Gap(time, event["duration"]))
    updates = np.array(rows, update_dtype(1))
    return Batch(updates=updates, others=tuple((0, event) for event in others))
