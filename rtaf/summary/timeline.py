"""A whole timeline in memory, to which corrections can be applied at once."""

from functools import cached_property

import numpy as np

from rtaf.batch import Table
from rtaf.summary.corrected import (
    Bounds,
    correct_bounds,
    correct_rows,
    drop_short,
    merged,
    overlapping,
)
from rtaf.summary.episodes import EPISODE_DTYPE, Described
from rtaf.summary.figures import Figures
from rtaf.summary.plan import Edits
from rtaf.summary.rows import between, copied
from rtaf.summary.tally import Totals


class Timeline(Figures):
    """The rows and the episodes that a `Summary` gave, with the same figures."""

    def __init__(
        self, rows: Table, episodes: Table, duration: float, spectra: Table | None = None
    ) -> None:
        """`spectra`, one for each row, are for the frequency of a published method alone."""
        self.rows, self._episodes, self.duration, self._spectra = rows, episodes, duration, spectra
        self._least = 0.0

    def corrected(
        self, edits: Edits, min_episode: float = 0.0, into: Table | None = None
    ) -> "Timeline":
        """What an analysis with these corrections gives, if this timeline has none.

        The rows of an earlier result that is no longer needed may be given to write `into`.
        """
        rows, old = copied(self.rows, into), self._episodes
        found = list(map(Bounds._make, old[list(Bounds._fields)].tolist()))
        correct_rows(rows, edits)
        bounds, short = drop_short(rows, correct_bounds(found, edits, self.duration), min_episode)
        spans = np.reshape([one[:2] for one in bounds], (-1, 2))
        touched = overlapping(spans, merged([*edits.rejected, *edits.added, *edits.excluded]))
        places = {one[:2]: at for at, one in enumerate(found)}
        same = np.array([places.get(one[:2], -1) for one in bounds], int)
        kept = (same >= 0) & ~touched
        episodes = np.empty(len(bounds), EPISODE_DTYPE)
        episodes[kept] = old[same[kept]]
        for at in np.flatnonzero(~kept).tolist():
            episodes[at] = Described().add(between(rows, *spans[at])).row(bounds[at])
        episodes["review"] = [one.review for one in bounds]
        timeline = Timeline(rows, episodes, self.duration, self._spectra)
        timeline._least = min_episode * bool(short)
        return timeline

    @property
    def episodes_so_far(self) -> Table:
        return self._episodes

    @property
    def dropped_under(self) -> float:
        return self._least

    @cached_property
    def totals(self) -> Totals:
        totals = Totals()
        totals.add(self.rows, self._spectra)
        return totals
