"""The filter's backward pass: what each hop's rhythm was, given the hops that followed it."""

import numpy as np

from rtaf.events import Rhythm
from rtaf.kernels.jit import Floats, Records, kernel
from rtaf.kernels.vector import scale, total
from rtaf.stages.buffers import AF, FLUTTER, OTHER
from rtaf.stages.rhythm.episodes import AGAINST

SMOOTHED = np.dtype([("af_probability", "f8"), ("rhythm", "U7")])

# Going back, a state is taken to last about this many hops.
_LEAVING = np.float32(1 / 200)
_NAMES = np.array([rhythm.value for rhythm in Rhythm])


@kernel
def _look_back(chances: Floats) -> None:
    """Turn each row's belief, in place, into that given the later rows too."""
    for row in range(len(chances) - 2, -1, -1):
        now, later, moved = chances[row], chances[row + 1], np.float32(0)
        if np.isnan(now[0]) or np.isnan(later[0]):
            continue
        for state in range(4):
            moved += later[state] / ((1 - _LEAVING) * now[state] + _LEAVING / 4)
        for state in range(4):
            stayed = later[state] / ((1 - _LEAVING) * now[state] + _LEAVING / 4)
            now[state] *= (1 - _LEAVING) * stayed + _LEAVING / 4 * moved
        scale(now, 1 / total(now))


def smoothed(verdicts: Records) -> Records:
    """`af_probability` and `rhythm` for consecutive rows of `Batch.verdicts`.

    No row learns from beyond one that was not judged. Those are NaN and `unclear`.
    """
    chances = verdicts["chances"].copy()
    _look_back(chances)
    table = np.empty(len(chances), SMOOTHED)
    table["af_probability"] = either = chances[:, AF] + chances[:, FLUTTER]
    kind = np.where(chances[:, FLUTTER] > chances[:, AF], FLUTTER, AF)
    table["rhythm"] = _NAMES[np.where(either > 0.5, kind, OTHER * (chances[:, OTHER] >= AGAINST))]
    return table
