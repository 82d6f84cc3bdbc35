"""Dates a change of rhythm to its beat. The filter notices one only some seconds later."""

import numpy as np

from rtaf.kernels.jit import Doubles, Records
from rtaf.stages.rhythm.intervals import HINDSIGHT
from rtaf.stages.timing import RATE

# What is kept of each judged beat. The n-th is row n % BEAT_ROWS.
JUDGED = np.dtype(
    [
        ("start", "f8"),  # the sample at which its interval began
        ("interval", "f8"),  # its logarithm
        ("odds", "f8"),  # of AF, by the intervals up to it
        ("earlier_odds", "f8"),  # the same for the beat HINDSIGHT before it, which are surer
        ("p_match", "f8"),  # of what lies before its QRS with the last beat's; or NaN
    ],
    align=True,
)

# In seconds from where the earlier state was last believed: the span in which a change lies, and
# where it does as a rule. Each second further from there costs these log odds.
_EARLIEST_S, _LATEST_S, _USUAL_S, _COST = -15, 2, -2.5, 0.6
# So much signal before that span shows what the earlier state was like.
_CONTEXT_S = 12
FURTHEST_BACK = 59 * RATE


def _contrast(values: Doubles, least_spread: float) -> Doubles:
    """For a split before each value: how much better two levels fit than one, as a log ratio."""
    known = np.isfinite(values)
    values = np.where(known, values - (values[known].mean() if known.any() else 0), 0)
    count, before, summed = known.sum(), known.cumsum() - known, values.cumsum() - values
    explained = summed**2 * count / np.maximum(before * (count - before), 1)
    whole = values @ values + count * least_spread**2 + 1e-9
    return -count / 2 * np.log1p(-explained / whole)


def change_point(beats: Records, believed: float, earliest: float) -> float:
    """The sample at which the rhythm changed, among the latest `beats`.

    The earlier state was last `believed` at that sample. The change is not before `earliest`.
    """
    odds = np.r_[beats["earlier_odds"][HINDSIGHT:], beats["odds"][-HINDSIGHT:]]
    seconds = (beats["start"] - believed) / RATE
    near = (beats["start"] > earliest) & (seconds > _EARLIEST_S - _CONTEXT_S)
    beats, odds, seconds = beats[near], odds[near], seconds[near]
    possible = (seconds >= _EARLIEST_S) & (seconds <= _LATEST_S)
    if not possible.any():
        return max(believed, earliest)
    # Neighbouring beats share most of their odds, and none of their P waves.
    support = 0.7 * _contrast(odds, 0.3) + 1.5 * _contrast(beats["p_match"], 0.15)
    support += _contrast(beats["interval"], 0.03) - _COST * np.abs(seconds - _USUAL_S)
    return float(beats["start"][possible][support[possible].argmax()])
