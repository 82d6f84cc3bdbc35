"""Counts the pauses between beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtaf.batch import Batch
from rtaf.events import Gap
from rtaf.stages.timing import HOP_S
from rtaf.summary.plan import Span

PAUSE_S = 2.0
LONG_PAUSE_S = 3.0

# A beat, and the end of a gap, are reported up to about this long after the update around them.
_LATE_S = 10.0


class Pause(NamedTuple):
    length: float
    start: float


class Pauses:
    """A pause counts only if all of it was readable: noise and gaps hide beats too."""

    def __init__(self, left_out: Sequence[Span] = ()) -> None:
        self._left_out = np.reshape(left_out, (-1, 2))
        self.count = self.long_count = 0
        self.longest: Pause | None = None
        self._beats = np.empty(0)
        """From the last beat whose following interval is not yet judged."""
        self._blind = np.empty((0, 2))
        """The start and end of each recent stretch in which a beat could have been missed."""
        self._known = 0.0

    def add(self, batch: Batch) -> None:
        updates = batch.updates
        ends = updates["time"][~updates["analysable"]]
        gaps = [(e.time, e.time + e.duration) for _, e in batch.others if isinstance(e, Gap)]
        blind = np.concatenate([self._blind, np.c_[ends - HOP_S, ends], np.reshape(gaps, (-1, 2))])
        beats = np.concatenate([self._beats, batch.beats["time"]])
        if len(updates):
            self._known = float(updates["time"][-1])

        judged = int(np.searchsorted(beats, self._known, "right"))
        for at in np.flatnonzero(np.diff(beats[:judged]) >= PAUSE_S).tolist():
            start, end = beats[at : at + 2].tolist()
            hidden = np.r_[blind, self._left_out]
            if not np.any((hidden[:, 0] < end) & (hidden[:, 1] > start)):
                self._count(Pause(end - start, start))

        self._beats = beats[max(judged - 1, 0) :]
        blind = blind[blind[:, 1] > (self._beats[0] if len(self._beats) else np.inf) - _LATE_S]
        # Through hours without a beat, one old stretch is enough to spoil the open interval.
        old = blind[:, 1] < self._known - _LATE_S
        self._blind = np.concatenate([blind[old][-1:], blind[~old]])

    def _count(self, pause: Pause) -> None:
        self.count += 1
        self.long_count += pause.length >= LONG_PAUSE_S
        if self.longest is None or pause.length > self.longest.length:
            self.longest = pause
