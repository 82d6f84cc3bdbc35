"""The updates, relabelled by the episodes, as releases up to 0.2.0 saw them in hindsight."""

from collections.abc import Sequence

import numpy as np

from rtaf.batch import Table
from rtaf.events import Rhythm, Status
from rtaf.stages.timing import HOP_S

# An update without a verdict of its own takes the next one, if that comes within so many.
_REACH = 96
# The last update may end a sample after the recording, and so after its episode.
_SLACK_S = HOP_S / 100


def in_hindsight(updates: Table, spans: Sequence[tuple[float, float]]) -> Table:
    """A copy in which `af` and `rhythm` follow the episodes, and only those hold frequencies.

    `spans` are the episodes' starts and ends, in order.
    """
    seen, times, said_af = updates.copy(), updates["time"], updates["af"]
    starts, ends = np.array([(-np.inf, -np.inf), *spans]).T
    latest = starts.searchsorted(times) - 1
    given = np.isfinite(updates["frequency"])
    inside = times <= ends[latest] + _SLACK_S
    seen["af"] = inside

    undecided = (inside != said_af) | (updates["status"] == Status.WARMING_UP.value)
    rows, decided = np.flatnonzero(undecided), np.flatnonzero(~undecided)
    rhythm = np.where(inside[rows], Rhythm.AF.value, Rhythm.UNCLEAR.value)
    if len(decided):
        later = decided.take(decided.searchsorted(rows), mode="clip")
        fits = (later > rows) & (later <= rows + _REACH) & (inside[later] == inside[rows])
        rhythm = np.where(fits, updates["rhythm"][later], rhythm)
    seen["rhythm"][rows] = rhythm

    overruled = np.flatnonzero(~inside & (said_af | given))
    seen["frequency"][overruled] = seen["second_frequency"][overruled] = np.nan
    seen["confidence"][overruled] = 0
    judged = overruled[~np.isin(seen["status"][overruled], [Status.NOISE, Status.NO_SIGNAL])]
    denied = seen["rhythm"][judged] == Rhythm.OTHER.value
    seen["status"][judged] = np.where(denied, Status.NO_AF.value, Status.UNCLEAR.value)
    return seen
