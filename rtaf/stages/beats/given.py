"""Puts the user's own kinds of beat in place of the detector's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.stages.beats.detector import BeatDetector
from rtaf.stages.buffers import BEAT_ROWS, KIND_NAMES, Buffers


class GivenKinds:
    """`kinds` has a name for each of the detector's given beats. An empty one leaves its kind."""

    def __init__(self, buffers: Buffers, detector: BeatDetector, kinds: NDArray[Any]) -> None:
        self._kinds, self._state = buffers.beats["kind"], detector.state[0]
        self._given = np.select([kinds == name for name in KIND_NAMES], range(len(KIND_NAMES)), -1)
        self._done = 0

    def run(self, first: int, stop: int) -> None:
        count, taken = int(self._state["beats"]), int(self._state["given"])
        rows = np.arange(self._done, count) % BEAT_ROWS
        given = self._given[taken - len(rows) : taken]
        self._kinds[rows[given >= 0]], self._done = given[given >= 0], count
