"""A bed's course over the last day, from its timeline: trends, episodes, gaps and the change."""

import math
from typing import Any

import numpy as np

from rtaf.events import ChangeReading
from rtaf.stages.timing import HOP_S
from rtaf.summary import Summary
from rtaf.summary.rows import Stretch
from rtaf.summary.watch import Past, Watch
from rtaf.views.trend import Columns, RecentTrend

SPANS_S = (120, 600, 3600, 6 * 3600, 24 * 3600)
TILE_SPAN_S = 1800

_COLUMNS = {**{span: min(480, round(span / HOP_S)) for span in SPANS_S}, TILE_SPAN_S: 90}
# The most episodes and gaps that are drawn, of each.
_EVENTS = 500
_LAZY_S = 5.0


class Course:
    """`follow` must run on the summary's own thread. The rest reads what that has taken."""

    def __init__(self, summary: Summary) -> None:
        self._summary, self._watch = summary, Watch(summary)
        self._trends = {span: RecentTrend(count, span / count) for span, count in _COLUMNS.items()}
        self._rest, self._read_at = Stretch(), -math.inf
        self._episodes: list[Any] = []
        self._gaps: list[tuple[float, float]] = []
        self._past: Past | None = None
        self._past_sums: dict[int, Any] = {}
        self.first = self.last = 0.0
        """Where its timeline begins, if before 0, and where it ends."""
        self.af_since: float | None = None
        self.change: ChangeReading | None = None

    def follow(self, now: float, marks: list[float], eager: bool = True) -> None:
        """After each batch. `now` is its last update's time, and the change is at the last mark.

        Unless it is `eager`, the rows that may still change are read only now and then.
        """
        summary, self.last = self._summary, now
        for trend in self._trends.values():
            trend.add(summary.new)
        self._watch.keep(marks)
        if eager or len(summary.new.rows) or now >= self._read_at + _LAZY_S:
            self._read_at, self._rest = now, summary.rest
            episodes = summary.episodes_so_far[-_EVENTS:]
            self._episodes = episodes[["start", "end", "rhythm"]].tolist()
            is_open = len(episodes) and not episodes["end_reason"][-1]
            self.af_since = self._episodes[-1][0] if is_open else None
            self._gaps = [(gap.time, gap.time + gap.duration) for gap in summary.gaps[-_EVENTS:]]
        if not marks:
            self.change = None
        elif not self.change or self.change.mark != marks[-1] or now >= self._watch.due(marks[-1]):
            self.change = self._watch.read(marks[-1], max(now, marks[-1]))
        if now > SPANS_S[-1]:
            self._past, self._past_sums = None, {}

    def go_on_from(self, past: Past) -> None:
        if not len(past.rows):
            return
        self._watch.go_on_from(past)
        self._past = past._replace(rows=past.rows[:0].copy())
        self.first = float(past.rows["time"][0]) - HOP_S / 2
        for span, count in _COLUMNS.items():
            trend = RecentTrend(count, span / count, -span)
            trend.add(Stretch(past.rows[past.rows["time"] > -span]))
            self._past_sums[span] = trend.columns().sums

    @property
    def usual_span(self) -> int:
        """All there is, up to an hour, and more if it takes more to show what came before."""
        reach = min(self.last - self.first, 3600)
        if self._past and self.last < 3600:
            reach = max(reach, -2 * self._past.end)
        return next((span for span in SPANS_S if span >= reach), SPANS_S[-1])

    @property
    def episodes(self) -> list[tuple[float, float, str]]:
        past = self._past.episodes[["start", "end", "rhythm"]].tolist() if self._past else []
        return [*past, *self._episodes][-_EVENTS:]

    @property
    def gaps(self) -> list[tuple[float, float]]:
        return [*(self._past.gaps if self._past else ()), *self._gaps][-_EVENTS:]

    def window(self, span: float, marked: float = 0.0) -> tuple[float, float]:
        """The latest `span` seconds or, while there are fewer, the first."""
        right = max(self.last, marked, self.first + span)
        return right - span, right

    def columns(self, span: int) -> Columns:
        present = self._trends[span].columns(self._rest)
        if not self._past or present.start:
            return present
        count, before = _COLUMNS[span], self._past_sums[span]
        between = np.zeros(count - len(before), before.dtype)
        sums = np.concatenate([before, between, present.sums])[-count:]
        return Columns((len(present.sums) - count) * present.width, present.width, sums)
