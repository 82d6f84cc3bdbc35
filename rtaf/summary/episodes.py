"""Each episode's figures, from its rows, in fixed memory however long it lasts."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from rtaf.batch import Table, joined
from rtaf.events import Reason
from rtaf.stages.timing import HOP_S
from rtaf.summary.corrected import Bounds
from rtaf.summary.rows import ROW, UNREAD, between
from rtaf.summary.tally import FrequencyTally

EPISODE_DTYPE = np.dtype(
    [
        *((name, "f8") for name in ("start", "end", "frequency")),
        ("rhythm", "U7"),
        *((name, "U11") for name in ("start_reason", "end_reason")),
        *((name, "f8") for name in ("heart_rate", "coverage", "first_frequency", "last_frequency")),
        *((name, "f8") for name in ("pause", "af_probability")),
        ("review", "U9"),
        ("af_time", "f8"),  # the seconds of it that could be analysed
    ]
)
SEEN_ENDS = (Reason.TERMINATION.value, Reason.USER.value)
"""The reasons for an end at which rtaf, or the reader, saw another rhythm begin."""

_MINUTE_ROWS = round(60 / HOP_S)


class Described:
    """Takes the rows of one episode, in order."""

    def __init__(self) -> None:
        self._frequencies = FrequencyTally()
        self._read = 0
        self._sums = {"heart_rate": np.zeros(2), "af_probability": np.zeros(2)}
        self._first = self._last = np.empty(0, ROW)

    def add(self, rows: Table) -> "Described":
        self._frequencies.add(rows)
        self._read += int(np.count_nonzero(rows["rhythm"] != UNREAD))
        for name, sums in self._sums.items():
            known = rows[name][np.isfinite(rows[name])]
            sums += known.sum(dtype=float), len(known)
        self._first = joined([self._first, rows[: _MINUTE_ROWS - len(self._first)]])
        self._last = joined([self._last, rows[-_MINUTE_ROWS:]])[-_MINUTE_ROWS:]
        return self

    def row(self, bounds: Bounds) -> tuple[Any, ...]:
        """Of `EPISODE_DTYPE`."""
        hertz = self._frequencies.quantile(0.5)
        rate, chance = (
            round(total / count, 4) if count else math.nan for total, count in self._sums.values()
        )
        first, last = (
            _median(rows["frequency"]) if math.isfinite(hertz) else math.nan
            for rows in (self._first, self._last)
        )
        seen = len(self._last) and bounds.end_reason in SEEN_ENDS
        pause = round(float(self._last["pause"][-1]), 3) if seen else math.nan
        coverage = self._frequencies.count / max(self._read, 1)
        return (
            *(bounds.start, bounds.end, hertz, self._frequencies.rhythm),
            *(bounds.start_reason, bounds.end_reason, rate, coverage, first, last, pause, chance),
            *(bounds.review, self._seconds(bounds)),
        )

    def _seconds(self, bounds: Bounds) -> float:
        """An edge lies within a row, of which only its own part counts."""
        seconds = self._read * HOP_S
        if len(self._first):
            for row, beyond in (
                (self._first[0], self._first[0]["time"] - bounds.start),
                (self._last[-1], bounds.end - self._last[-1]["time"]),
            ):
                if row["rhythm"] != UNREAD and beyond < 2 * HOP_S:
                    seconds += float(beyond) - HOP_S / 2
        return seconds


class Episodes:
    """Takes the rows of a recording in order, with the episodes that are not yet `closed`."""

    def __init__(self) -> None:
        self.closed: list[tuple[Any, ...]] = []
        self._open: dict[float, Described] = {}

    def add(self, rows: Table, episodes: Sequence[Bounds], until: float) -> None:
        """An episode that ends by `until` is closed."""
        for one in episodes:
            part = between(rows, one.start, one.end)
            if len(part) or one.end <= until:
                described = self._open.setdefault(one.start, Described()).add(part)
            if one.end <= until:
                self.closed.append(described.row(one))
                del self._open[one.start]

    def table(self, rows: Table, episodes: Sequence[Bounds]) -> Table:
        """All of them, were these the last rows."""
        ending = Episodes()
        ending._open = deepcopy(self._open)
        ending.add(rows, episodes, math.inf)
        return np.array([*self.closed, *ending.closed], EPISODE_DTYPE)


def _median(values: Table) -> float:
    known = np.sort(values[np.isfinite(values)]).tolist()
    return (known[len(known) // 2] + known[~(len(known) // 2)]) / 2 if known else math.nan
