"""The frequency after against before, with an interval that allows for its wander."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rtaf.batch import Table, joined
from rtaf.events import Mark, Rhythm
from rtaf.stages.timing import HOP_S, WINDOW_HOPS
from rtaf.summary.episodes import SEEN_ENDS
from rtaf.summary.interval import half_width
from rtaf.summary.plan import Plan, Span
from rtaf.summary.rows import ROW, UNREAD, between, spoilt, swamped
from rtaf.summary.trend import main_rhythms

_WINDOW_S = WINDOW_HOPS * HOP_S
SHORTEST_S = 20.0
"""Of the stretch before or after."""
# Values are gathered in blocks, whose medians a stray value does not move.
_BLOCK_S, _MOST_BLOCKS, _FEWEST_BLOCKS, _FEWEST_VALUES = 15.0, 40, 3, 4
# A stretch that is too brief for so many blocks cannot show its own wander. It needs values for
# this share of it, and the wander is taken from so many seconds before it, or else after it too.
_BRIEF_S, _BRIEF_BLOCK_S, _BRIEF_COVERAGE, _AROUND_S, _ENOUGH_BLOCKS = 55.0, 10.0, 0.6, 180.0, 7
# The wander itself varies from minute to minute, so what is borrowed needs this margin.
_BRIEF_WIDER = 1.2
# The rhythm changed if this share of the time that was read went from one rhythm to another.
_OTHER_RHYTHM = 1 / 3
# AF that is back within this time has not converted.
_CONVERTED_S = 30.0
_RHYTHM_WORDS = {"af": "AF", "flutter": "flutter", "other": "no AF", "unclear": "unclear"}


@dataclass(frozen=True)
class Side:
    """The stretch before or after."""

    start: float
    end: float
    frequency: float
    """Hz: the mean of its blocks' medians. NaN if it holds too few values."""
    coverage: float
    """The share of it that has a frequency."""
    rhythm: str
    """The one of `Rhythm` that fills most of it."""


@dataclass(frozen=True)
class Change:
    """After minus before, in Hz, with its 95% interval. NaN if too little is known."""

    difference: float
    low: float
    high: float
    reason: str
    """Why there is no difference; empty if there is one."""
    before: Side
    after: Side
    rhythm_changed: bool
    """If so, the difference is not that of one rhythm slowing or quickening."""
    conversion: float = math.nan
    """Seconds from the mark to the end of AF, if that was seen; else NaN."""

    @property
    def note(self) -> str:
        """What a reader must know beside the figures: `reason`, and a change of rhythm."""
        first, second = (_RHYTHM_WORDS[side.rhythm] for side in (self.before, self.after))
        how = f"from {first} to {second}" if first != second else "for part of the time"
        said = [f"the rhythm changed {how}" * self.rhythm_changed, self.reason]
        if math.isfinite(self.conversion):
            said.append(f"converted {self.conversion:.0f} s after the mark")
        return "; ".join(filter(None, said))

    def __str__(self) -> str:
        if self.reason:
            return f"unknown: {self.note}"
        figures = f"{self.difference:+.2f} Hz (95% interval {self.low:+.2f} to {self.high:+.2f})"
        return "; ".join(filter(None, [figures, self.note]))


class _Blocks(NamedTuple):
    times: Table
    values: Table
    weights: Table


def change(rows: Table, before: Span, after: Span) -> Change:
    """Between two spans of the timeline that do not overlap."""
    brief = min(before[1] - before[0], after[1] - after[0]) < _BRIEF_S
    length = _BRIEF_BLOCK_S if brief else _BLOCK_S
    (first, early, was), (second, late, now) = (_side(rows, one, length) for one in (before, after))
    changed = bool(was.any() and now.any() and np.abs(was - now).sum() / 2 > _OTHER_RHYTHM)
    sides = {"before": first, "after": second}
    lacking = [_lack(side, name) for name, side in sides.items() if math.isnan(side.frequency)]
    groups, levels = [early, late], [0, 1]
    if brief and not lacking:
        start, end = min(before[0], after[0]), max(before[1], after[1])
        groups.append(_blocks(between(rows, start - _AROUND_S, start + _WINDOW_S / 2), length))
        levels.append(int(after < before))
        if _count(groups) < _ENOUGH_BLOCKS:
            groups.append(_blocks(between(rows, end - _WINDOW_S / 2, end + _AROUND_S), length))
            levels.append(2)
        if _count(groups) < _ENOUGH_BLOCKS:
            lacking = ["too little AF around such brief windows"]
    if lacking:
        return Change(math.nan, math.nan, math.nan, " and ".join(lacking), first, second, changed)
    counts = [len(group.times) for group in groups]
    times, values, weights = map(np.concatenate, zip(*groups, strict=True))
    signs = np.repeat([-1, 1, 0, 0][: len(groups)], counts)
    half = half_width(times, values, weights, np.repeat(levels, counts), signs)
    half *= _BRIEF_WIDER if brief else 1
    difference = second.frequency - first.frequency
    return Change(difference, difference - half, difference + half, "", first, second, changed)


def _count(groups: list[_Blocks]) -> int:
    return sum(len(group.times) for group in groups)


def with_conversion(
    found: Change, time: float, episodes: Table, duration: float = math.inf
) -> Change:
    """AF that was under way at a mark has converted where it is first seen to end, for a while."""
    earlier, later = episodes[episodes["start"] <= time], episodes[episodes["end"] > time]
    # At the mark itself the signal may be lost, or the rhythm unclear.
    if not len(earlier) or (earlier[-1]["end"] <= time and earlier[-1]["end_reason"] in SEEN_ENDS):
        return found
    free = np.append(later["start"], np.inf)[1:] - later["end"] >= _CONVERTED_S
    free &= later["end"] < duration - HOP_S
    ends = later["end"][np.isin(later["end_reason"], SEEN_ENDS) & free]
    return replace(found, conversion=float(ends[0]) - time) if len(ends) else found


def _side(timeline: Table, span: Span, length: float) -> tuple[Side, _Blocks, Table]:
    """With its blocks, and the shares of AF, flutter and other rhythms in the time judged."""
    start, end = span
    # Only rows whose whole window lies inside the span.
    rows = between(timeline, start + _WINDOW_S / 2, end - _WINDOW_S / 2)
    counts = np.bincount(rows["rhythm"], minlength=UNREAD + 1)
    given, blocks = int(np.isfinite(rows["frequency"]).sum()), _blocks(rows, length)
    coverage = given / max(len(rows), 1)
    enough = len(blocks.times) >= _FEWEST_BLOCKS and not swamped(given, spoilt(rows).sum())
    if end - start < _BRIEF_S:
        enough = len(blocks.times) > 0 and not _too_short(start, end) and coverage > _BRIEF_COVERAGE
    frequency = float(np.average(blocks.values, weights=blocks.weights)) if enough else math.nan
    judged = counts[1:UNREAD]
    side = Side(start, end, frequency, coverage, main_rhythms(counts[None]).item())
    return side, blocks, judged / max(judged.sum(), 1)


def _too_short(start: float, end: float) -> bool:
    return round(end - start, 6) < SHORTEST_S


def _blocks(rows: Table, length: float) -> _Blocks:
    given = rows[np.isfinite(rows["frequency"])]
    times = given["time"]
    length = max(length, len(times) * HOP_S / _MOST_BLOCKS)
    # Scattered values are still too many blocks if those are short.
    while (
        len(firsts := np.unique((times - times[:1]) // length, return_index=True)[1])
        > 2 * _MOST_BLOCKS
    ):
        length *= 2
    parts = [part for part in np.split(given, firsts[1:]) if len(part) >= _FEWEST_VALUES]
    return _Blocks(
        np.array([part["time"].mean() for part in parts]),
        np.array([np.median(part["frequency"]) for part in parts]),
        np.array([len(part) * HOP_S / length for part in parts]),
    )


def _lack(side: Side, name: str) -> str:
    if _too_short(side.start, side.end):
        return f"too little recording {name}"
    return f"no AF {name}" if side.rhythm == Rhythm.OTHER else f"too few values {name}"


class Changes:
    """The change at each mark, from rows that are kept only while a window may need them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._held = np.empty(0, ROW)
        self._done: list[tuple[Mark, Change]] = []
        self._waiting: list[Mark] = []

    def expect(self, mark: Mark) -> None:
        self._waiting.append(mark)

    def forget(self, mark: Mark) -> None:
        if mark != self._plan.change_at:
            self._waiting = [one for one in self._waiting if one != mark]
            self._done = [pair for pair in self._done if pair[0] != mark]

    def add(self, rows: Table) -> None:
        held, now = joined([self._held, rows]), float(rows["time"][-1])
        plan = self._plan
        since = now - plan.delay - plan.after - _AROUND_S
        self._done += self._at([mark for mark in self._waiting if mark.time <= since], held, now)
        self._waiting = [mark for mark in self._waiting if mark.time > since]
        oldest = since - plan.before - _AROUND_S
        self._held = held[held["time"].searchsorted(oldest) :].copy()

    def so_far(self, recent: Table, duration: float, episodes: Table) -> list[tuple[Mark, Change]]:
        """With the windows that are still open cut at `duration`."""
        found = self._done + self._at(self._waiting, joined([self._held, recent]), duration)
        found = [(mark, with_conversion(one, mark.time, episodes, duration)) for mark, one in found]
        return sorted(found, key=lambda pair: pair[0].time)

    def _at(self, marks: list[Mark], held: Table, duration: float) -> list[tuple[Mark, Change]]:
        return [(mark, change(held, *self._plan.windows(mark.time, duration))) for mark in marks]
