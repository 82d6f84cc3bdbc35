"""The moments at which one rhythm of the timeline turns into another."""

import numpy as np

from rtaf.batch import Table
from rtaf.stages.timing import HOP_S
from rtaf.summary.rows import AF, FLUTTER, OTHER, UNCLEAR


class Turns:
    """Takes the timeline's rows in order. Before the first turn the rhythm counts as `other`."""

    def __init__(self) -> None:
        self.rhythm = OTHER

    def add(self, rows: Table, edges: Table) -> list[tuple[float, int]]:
        """Each turn's time and new rhythm. `edges` are the episodes' starts and ends, in order."""
        places = edges.searchsorted(rows["time"], "right")
        # An episode keeps its rhythm through a stretch that cannot be read.
        within = np.where(rows["flutter"], FLUTTER, AF)
        rhythm = np.where(places % 2, within, np.where(rows["rhythm"] == OTHER, OTHER, UNCLEAR))
        turns = []
        for at in np.flatnonzero(np.diff(rhythm, prepend=self.rhythm)).tolist():
            was_inside, self.rhythm = self.rhythm in (AF, FLUTTER), int(rhythm[at])
            is_edge = places[at] and was_inside != places[at] % 2
            time = edges[places[at] - 1] if is_edge else rows["time"][at] - HOP_S / 2
            turns.append((float(time), self.rhythm))
        return turns
