"""Holds stages back until the first window is whole."""

from rtaf.stages import Stage
from rtaf.stages.timing import WINDOW_HOPS


class LateStart:
    """Runs a stage's first eight hops in one call, so that it can learn from all of them first.

    No frequency is due before then, and a recording of only 10 s gets the stage at its best.
    """

    def __init__(self, stage: Stage) -> None:
        self.stage = stage

    def run(self, first: int, stop: int) -> None:
        if stop >= WINDOW_HOPS:
            self.stage.run(first if first >= WINDOW_HOPS else 0, stop)
