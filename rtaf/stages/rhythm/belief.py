"""Carries the belief in four states from hop to hop: silent atria, AF, flutter, another rhythm.

From a hop's clues the classifier gives the chance of each state at first sight, and the chance of
each step from one state to another. So a look that fits two states leaves the belief where it is,
however long it lasts: sinus rhythm that resembles slow flutter stays sinus rhythm, and slow flutter
that came out of AF stays flutter. The classifier is fitted through this filter, which makes the
belief itself a calibrated probability, although neighbouring windows share most of their signal.
"""

import numpy as np

from rtaf.kernels.jit import Floats, helper
from rtaf.kernels.simd import move
from rtaf.kernels.vector import add_scaled, fill
from rtaf.models import Model, softmax
from rtaf.stages.rhythm.clues import CLUES

STATES = 4
# The outputs are rows of log odds: one for first sight, and what each state adds to that.
MODEL = Model("verdict", CLUES, (1 + STATES) * STATES)
# A state's own log odds of going on, before the clues have spoken.
HOLD = 6.0


@helper
def to_chances(odds: Floats) -> None:
    """Turn the classifier's outputs into chances, row by row."""
    for state in range(STATES):
        row = odds[(state + 1) * STATES : (state + 2) * STATES]
        add_scaled(row, odds, 1.0)
        row[state] += np.float32(HOLD)
        softmax(row)
    softmax(odds[:STATES])


@helper
def advance(belief: Floats, chances: Floats, first: bool) -> None:
    """One forward step. It uses up the first row of `chances`."""
    now = chances[:STATES]
    if not first:
        fill(now, 0.0)
        for state in range(STATES):
            add_scaled(now, chances[(state + 1) * STATES :], belief[state])
    move(belief, now)
