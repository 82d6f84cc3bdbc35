"""Judges from the beat intervals alone whether they are those of AF.

In AF an interval resembles no earlier one in particular. Other irregular rhythms have a pattern:
they come back to the same lengths, or the same pairs of lengths, or they change smoothly. The
network is fitted to days of labelled intervals, from far more patients than there are signals of.
"""

import numpy as np

from rtaf.kernels.jit import Record, helper
from rtaf.kernels.simd import move
from rtaf.models import Model, named_inputs

MEMORY = 16
# The network's first output is the log odds of AF now, and its second this many beats ago.
HINDSIGHT = 5

# Each of these is given for the last few intervals, newest first.
_SHOWN = 12
_OF_EACH = (
    "step",  # from the one before
    "departure",  # from the recent mean
    "like_last",
    "like_second_last",
    "like_plain",  # the last between two normal beats
    "repetition",  # how like all the earlier ones it is
    "pattern",  # likewise, with the one before it, of the earlier pairs
    "smoothness",  # whether it goes on as the last two did, as with breathing
    "compensation",  # whether it makes up for an early beat
    "ectopic",
)
_LAGGED = _SHOWN * len(_OF_EACH)
INPUTS = named_inputs(
    *((name, _SHOWN) for name in _OF_EACH),
    *("usual_likeness", "usual_repetition", "usual_pattern", "usual_smoothness", "usual_step"),
    *("length", "newness"),
)
MODEL = Model("intervals", INPUTS, 2)

# Intervals this far apart, as a share of their length, are half alike.
_ALIKE = 0.03
# Longer pauses and shorter intervals say no more than these do.
_SHORTEST_S, _LONGEST_S = 0.2, 3.0
_USUAL_BEATS = 24

INTERVALS = np.dtype(
    [
        ("count", "i8"),
        ("past", "f4", MEMORY + 1),  # logarithms of the intervals, newest first
        ("last_plain", "f8"),
        ("inputs", INPUTS),
    ],
    align=True,
)


@helper
def _likeness(difference: float) -> float:
    return np.float32(_ALIKE) / (np.float32(_ALIKE) + abs(difference))  # type: ignore[return-value]


@helper
def softened(difference: float) -> float:
    """A difference of logarithms, between -1 and 1."""
    return difference / (0.2 + abs(difference))


@helper
def describe_interval(state: Record, seconds: float, odd: bool) -> None:
    """Take in the interval that ends at a beat; `odd` says that its shape is not the normal one."""
    now, past = np.float32(np.log(min(max(seconds, _SHORTEST_S), _LONGEST_S))), state.past
    known, inputs = min(state.count, MEMORY), state.inputs
    if known == 0:
        inputs.length = state.last_plain = now
        for lag in range(MEMORY + 1):
            past[lag] = now
    singles = pairs = np.float32(0)
    for lag in range(known):
        single = _likeness(now - past[lag])
        pair = min(single, _likeness(past[0] - past[lag + 1]))
        singles += single * single
        pairs += pair * pair

    move(inputs.values[1:_LAGGED], inputs.values)
    inputs.step[0], inputs.departure[0] = softened(now - past[0]), softened(now - inputs.length)
    inputs.like_last[0] = _likeness(now - past[0]) * (known > 0)
    inputs.like_second_last[0] = _likeness(now - past[1]) * (known > 1)
    inputs.like_plain[0] = _likeness(now - state.last_plain) * (known > 0)
    inputs.repetition[0], inputs.pattern[0] = 2 * singles / max(known, 1), 2 * pairs / max(known, 1)
    inputs.smoothness[0] = _likeness(now - 2 * past[0] + past[1]) * (known > 1)
    inputs.compensation[0] = _likeness(0.5 * (now + past[0]) - past[1]) * (known > 1)
    inputs.ectopic[0] = odd

    rate = 1 / min(max(state.count, 1), _USUAL_BEATS)
    inputs.usual_likeness += rate * (inputs.like_last[0] - inputs.usual_likeness)
    inputs.usual_repetition += rate * (inputs.repetition[0] - inputs.usual_repetition)
    inputs.usual_pattern += rate * (inputs.pattern[0] - inputs.usual_pattern)
    inputs.usual_smoothness += rate * (inputs.smoothness[0] - inputs.usual_smoothness)
    inputs.usual_step += rate * (abs(inputs.step[0]) - inputs.usual_step)
    state.count += 1
    inputs.length += (now - inputs.length) / min(state.count, 8)
    inputs.newness = 1 - known / MEMORY

    move(past[1:], past)
    past[0] = now
    if not (odd or inputs.ectopic[1]):
        state.last_plain = now
