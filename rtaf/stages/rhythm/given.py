"""Puts the user's own episodes in place of the rhythm stage's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtaf.errors import SettingsError
from rtaf.stages.buffers import AF, FLUTTER, HOP_ROWS, OTHER, UNDECIDED, USER, Buffers
from rtaf.stages.timing import HOP_S, RATE

# An episode of no stated rhythm is AF or flutter, as the rhythm stage finds it.
_EITHER = -1
_CODES = {"af": AF, "flutter": FLUTTER, "unclear": UNDECIDED}


def _checked(span: Any) -> tuple[float, float, int]:
    try:
        start, end, *named = span
        (code,) = [_CODES[name] for name in named] or [_EITHER]
        if 0 <= float(start) < float(end):
            return float(start), float(end), code
    except (KeyError, TypeError, ValueError):
        pass
    raise SettingsError(
        f"{span!r} is no episode; give (start, end) in seconds, and if you wish one of "
        f"{', '.join(_CODES)} after them"
    )


class GivenEpisodes:
    """Rewrites each hop's `af`, `af_changed` and `rhythm`. Spans that touch are one episode."""

    def __init__(self, buffers: Buffers, spans: Sequence[Any]) -> None:
        self._buffers = buffers
        # The times at which the rhythm changes, what it becomes, and when `af` last changed.
        times, codes = [-math.inf], [OTHER]
        for start, end, code in sorted(map(_checked, spans)):
            if start < times[-1]:
                raise SettingsError(f"the episodes overlap at {start:g} s; join or shorten them")
            if start == times[-1]:
                del times[-1], codes[-1]
            times += [start, end]
            codes += [code, OTHER]
        self._times, self._codes = np.array(times), np.array(codes)
        self._af = np.isin(self._codes, (AF, FLUTTER, _EITHER))
        changes = np.diff(self._af, prepend=False)
        self._changed = np.maximum.accumulate(np.where(changes, self._times, 0))

    def run(self, first: int, stop: int) -> None:
        table, hops = self._buffers.hops, np.arange(first, stop)
        skipped_s, rows = self._buffers.skipped_hops * HOP_S, hops % HOP_ROWS
        last_s = math.inf if self._buffers.end is None else self._buffers.end / RATE
        span = np.searchsorted(self._times, np.minimum((hops + 1) * HOP_S, last_s) + skipped_s) - 1
        found = np.where(table["rhythm"][rows] == FLUTTER, FLUTTER, AF)
        table["rhythm"][rows] = np.where(self._codes[span] == _EITHER, found, self._codes[span])
        table["af"][rows] = self._af[span]
        table["af_reason"][rows] = USER
        table["af_changed"][rows] = (self._changed[span] - skipped_s) * RATE
