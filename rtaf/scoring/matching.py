"""Pairs beats with beats, and lays spans `(start, end)` against spans."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.kernels.jit import Doubles

TOLERANCE_S = 0.15
_ROUNDING_S = 1e-6


def pair_up(labelled: Any, found: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The indices of the beats that match, each used once, by the rule of EC57.

    The earlier of two beats within 150 ms takes the later one, unless its own successor is nearer
    to that one than it is itself, and has no nearer partner.
    """
    rows = [[*np.asarray(times).tolist(), np.inf] for times in (labelled, found)]
    at, pairs = [0, 0], []
    while at[0] < len(labelled) and at[1] < len(found):
        first = int(rows[1][at[1]] < rows[0][at[0]])
        early, successor = rows[first][at[first] : at[first] + 2]
        late, next_late = rows[1 - first][at[1 - first] : at[1 - first] + 2]
        rival = abs(successor - late)
        taken = rival <= late - early and rival <= abs(successor - next_late)
        if late - early <= TOLERANCE_S + _ROUNDING_S and not taken:
            pairs.append(tuple(at))
            at[1 - first] += 1
        at[first] += 1
    right, matched = np.array(pairs, np.int64).reshape(-1, 2).T
    return right, matched


def merged(spans: Any) -> Doubles:
    """In order, with those that touch or overlap made one."""
    joined: list[list[float]] = []
    for start, end in sorted(np.reshape(spans, (-1, 2)).tolist()):
        if joined and start <= joined[-1][1] + _ROUNDING_S:
            joined[-1][1] = max(joined[-1][1], end)
        elif start < end:
            joined.append([start, end])
    return np.array(joined, float).reshape(-1, 2)


def covered(times: Any, spans: Any) -> NDArray[np.bool_]:
    """Whether each time lies in a span."""
    return np.searchsorted(merged(spans).ravel(), times, "right") % 2 == 1


def remainder(spans: Any, others: Any) -> Doubles:
    """What is left of the spans outside the others."""
    edges = np.union1d(merged(spans), merged(others))
    kept = covered(edges[:-1], spans) & ~covered(edges[:-1], others)
    return merged(np.column_stack([edges[:-1], edges[1:]])[kept])


def shared_time(spans: Doubles, others: Doubles) -> Doubles:
    """The seconds of each span that lie in the others, which are merged and finite."""
    if not len(others):
        return np.zeros(len(spans))
    elapsed = np.repeat([0, *np.diff(others).cumsum()], 2)[1:-1]
    shared = np.diff(np.interp(spans, others.ravel(), elapsed)).ravel()
    return np.where(shared > _ROUNDING_S, shared, 0.0)


def edge_errors(spans: Doubles, found: Doubles) -> Doubles:
    """How late the first found span that overlaps each one starts, and the last one ends."""
    first = np.searchsorted(found[:, 1], spans[:, 0], "right")
    last = np.searchsorted(found[:, 0], spans[:, 1]) - 1
    return np.column_stack([found[first, 0], found[last, 1]]) - spans
