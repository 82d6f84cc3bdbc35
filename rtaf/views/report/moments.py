"""The moments that get a strip of their own: marks, and the edges of the longest episodes."""

from collections.abc import Sequence

from rtaf.events import Mark, Reason
from rtaf.summary.corrected import Bounds
from rtaf.views.report.examples import STRIP_S, Example

MOST_EPISODES = 5
MOST_MARKS = 20


class Moments:
    def __init__(self) -> None:
        self._around: dict[float, Example] = {}
        self._episodes: list[Bounds] = []

    def add(self, marks: Sequence[Mark], recent: Sequence[Bounds]) -> None:
        """`recent` are the episodes that may still change, as they now stand."""
        since = recent[0].start if recent else float("inf")
        self._episodes = [*(one for one in self._episodes if one.end <= since), *recent]
        kept = {*self.longest(), *self.first_onset(), *self._episodes[-1:]}
        self._episodes = sorted(kept)
        times = [mark.time for mark in marks[:MOST_MARKS]]
        times += [one.start for one in kept] + [one.end for one in kept if one.end_reason]
        self._around = {time: self.around(time) for time in times}

    def longest(self) -> list[Bounds]:
        return sorted(sorted(self._episodes, key=lambda one: one.start - one.end)[:MOST_EPISODES])

    def first_onset(self) -> list[Bounds]:
        """The first episode that was seen to begin, if any was."""
        return [one for one in self._episodes if one.start_reason == Reason.ONSET][:1]

    def around(self, time: float) -> Example:
        return self._around.get(time) or Example(time + STRIP_S / 2)

    def wanted(self) -> list[Example]:
        return list(self._around.values())
