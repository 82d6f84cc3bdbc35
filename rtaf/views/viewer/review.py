"""The timeline as the reader has corrected it, and what there is to read in it."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtaf.batch import Table
from rtaf.events import Rhythm
from rtaf.sources.base import SourceInfo
from rtaf.stages.timing import HOP_S
from rtaf.study import marks
from rtaf.study.corrections import Corrections
from rtaf.summary.corrected import merged, overlapping
from rtaf.summary.plan import Span
from rtaf.summary.rows import UNCLEAR, between
from rtaf.summary.timeline import Timeline
from rtaf.views.clock import Clock, duration
from rtaf.views.viewer.log import Found
from rtaf.views.wording import ENDS, RHYTHMS, STARTS

MOST_MARKS = 2000
# A shorter doubt is no more than the turn from one rhythm to another.
_LEAST_UNCLEAR_S = 5.0
_SAME_S = 1e-3


class Item(NamedTuple):
    """An episode or an unclear stretch. One that a correction took away stays, to be seen again."""

    start: float
    end: float
    sureness: float
    """The probability that rtaf was right to count it as an episode, or not to."""
    review: str
    """Empty until it is read; then `confirmed`, `added`, `rejected` or `left out`."""
    number: int = 0
    """Its place among the episodes that count, from 1."""


class Review:
    def __init__(
        self, found: Found, made: Corrections, info: SourceInfo, last: "Review | None" = None
    ) -> None:
        """This takes over the memory of the `last`, since a week's is slow to get afresh."""
        self.found, self.made = found, made
        self.timeline: Timeline = found.timeline
        if not made.is_empty:
            spare = last.timeline.rows if last and not last.made.is_empty else None
            self.timeline = found.timeline.corrected(made, into=spare)
        self.episodes = self.timeline.episodes_so_far
        own = marks.checked([one for one in made.marks if one[0] <= (info.duration or 0)])
        self.marks, self.comments = marks.merged(info, own)[:MOST_MARKS], marks.comments(info, own)

    @cached_property
    def queues(self) -> dict[str, list[Item]]:
        """Empty until the analysis is done, since an episode may still change."""
        if not self.found.is_whole:
            return {"episodes": [], "unclear": []}
        fields = ["start", "end", "af_probability", "review"]
        episodes = [
            Item(start, end, chance if math.isfinite(chance) else 1.0, review, number)
            for number, (start, end, chance, review) in enumerate(self.episodes[fields].tolist(), 1)
        ]
        now, before = _unclear(self.timeline.rows), _unclear(self.found.timeline.rows)
        unread = np.r_[-np.inf, merged(self.made.confirmed).ravel(), np.inf].reshape(-1, 2)
        reviews = np.where(overlapping(_inner(now), unread), "", "confirmed").tolist()
        unclear = list(map(Item, *now.T.tolist(), reviews))
        found = self.found.timeline.episodes_so_far[fields[:3]].tolist()
        return {
            "episodes": sorted([*episodes, *self._gone(np.nan_to_num(found, nan=1), episodes)]),
            "unclear": sorted([*unclear, *self._gone(before, unclear)]),
        }

    def _gone(self, before: Table, now: list[Item]) -> list[Item]:
        """Of rows of start, end and sureness, those of which nothing is left."""
        before = before.reshape(-1, 3)
        gone = before[~overlapping(_inner(before), merged(now))]
        parts = {"added": self.made.added, "rejected": self.made.rejected}
        causes = [overlapping(_inner(gone), merged(spans)) for spans in parts.values()]
        reviews = np.select(causes, list(parts), "left out").tolist()
        return list(map(Item, *gone.T.tolist(), reviews))

    def item(self, start: float, end: float) -> Item | None:
        """The one that has just this span."""
        for items in self.queues.values():
            for item in items:
                if abs(item.start - start) < _SAME_S and abs(item.end - end) < _SAME_S:
                    return item
        return None

    def is_all(self, span: Span, rhythm: str) -> bool:
        rows = between(self.timeline.rows, *span)
        return bool((rows["af"] & (rows["flutter"] == (rhythm == Rhythm.FLUTTER))).all())

    def edge_rhythms(self, span: Span) -> tuple[str, str]:
        """`af` or `flutter`, at an episode's start and at its end."""
        kinds = between(self.timeline.rows, *span)["flutter"].tolist() or [False]
        first, last = (Rhythm.FLUTTER if kinds[at] else Rhythm.AF for at in (0, -1))
        return first.value, last.value

    def figures(self) -> str:
        timeline = self.timeline
        said = [f"AF burden {timeline.af_burden:.1%}"] * timeline.has_burden
        said += [f"unclear {timeline.unclear_share:.0%}"] * (timeline.unclear_share >= 0.005)
        return " · ".join([*said, timeline.reason or f"{timeline.frequency:.2f} Hz"])

    def about(self, item: Item, clock: Clock) -> dict[str, Any]:
        length = duration(item.end - item.start)
        start, end = clock.tell(item.start), clock.tell(item.end, item.start)
        if item not in self.queues["episodes"]:
            facts = [
                ("From", start),
                ("To", end),
                ("Probability of AF", f"{1 - item.sureness:.0%}"),
            ]
            return {"title": f"Unclear stretch, {length}", "facts": facts}
        table = self.episodes if item.number else self.found.timeline.episodes_so_far
        episode = table[table["start"].searchsorted(item.start)]
        numbers = {
            "Probability": (episode["af_probability"], "{:.0%}"),
            "Frequency": (episode["frequency"], "{:.2f} Hz"),
            "Heart rate": (episode["heart_rate"], "{:.0f} bpm"),
            "Pause at the end": (episode["pause"], "{:.1f} s"),
        }
        facts = [
            (f"Starts {start}", STARTS[episode["start_reason"]]),
            (f"Ends {end}", ENDS[episode["end_reason"]]),
        ]
        facts += [(name, style.format(one)) for name, (one, style) in numbers.items() if one >= 0]
        name = f"Episode {item.number}" if item.number else "Episode"
        return {"title": f"{name}: {RHYTHMS[episode['rhythm']].name}, {length}", "facts": facts}

    def flags(self, start: float, end: float) -> list[tuple[float, str]]:
        """What to point out on the paper between two times."""
        flags = [(mark.time, f"mark {number}") for number, mark in enumerate(self.marks, 1)]
        for span in self.made.excluded:
            flags += zip(span, ("left out from here", "left out up to here"), strict=True)
        for queue, items in self.queues.items():
            for item in items:
                if item.start <= end and item.end >= start:
                    name = f"episode {item.number}" if item.number else f"{item.review} episode"
                    name = name if queue == "episodes" else "unclear stretch"
                    flags += [(item.start, f"{name} starts"), (item.end, f"{name} ends")]
        return [flag for flag in flags if start <= flag[0] <= end]


def _inner(spans: Table) -> Table:
    """Rounding must not make a span overlap its neighbour."""
    return spans[:, :2] + [_SAME_S, -_SAME_S]


def _unclear(rows: Table) -> Table:
    """The start, end and sureness of each stretch of unclear rhythm."""
    turns = np.diff(rows["rhythm"] == UNCLEAR, prepend=False, append=False)
    runs = np.flatnonzero(turns).reshape(-1, 2)
    first, stop = runs[np.diff(runs).ravel() * HOP_S >= _LEAST_UNCLEAR_S].T
    sums = np.r_[0, np.nan_to_num(rows["af_probability"], nan=0.5).cumsum(dtype=float)]
    chance = (sums[stop] - sums[first]) / (stop - first)
    return np.c_[rows["time"][first] - HOP_S / 2, rows["time"][stop - 1] + HOP_S / 2, 1 - chance]
