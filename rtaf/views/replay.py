"""The signals of one moment, made again from the recording by a short run of the engine."""

import math
import warnings

import numpy as np

from rtaf.engine import Engine
from rtaf.errors import RtafWarning, noting_warnings
from rtaf.settings import Settings
from rtaf.sources.base import Source
from rtaf.stages.timing import HOP_S
from rtaf.views.strips import Leads, Strip, Tail

# The engine learns the beats' shapes from this much, and its residual trails by less than this.
_LEAD_IN_S, _TRAIL_S = 180.0, 5.0
# With many leads at a high rate, the lead-in is cut down to keep a replay quick.
_MOST_VALUES, _LEAST_LEAD_IN_S = 2e6, 10.0
# A whole number of hops and, at any whole rate, of samples.
_ALIGNED_S = 4 * HOP_S


class Replay:
    """The `seconds` before `end`, at a cost that is the same anywhere in a source that can seek.

    The beats' shapes are learnt afresh, so the residual is close to the analysis's but not equal.
    """

    def __init__(self, source: Source, settings: Settings, end: float, seconds: float) -> None:
        info = source.info
        lead_in = min(max(_MOST_VALUES / (info.fs * len(info.leads)), _LEAST_LEAD_IN_S), _LEAD_IN_S)
        start = _ALIGNED_S * (max(end - seconds - lead_in, 0) // _ALIGNED_S)
        engine = Engine(
            info.fs,
            info.leads,
            method=settings.method,
            assume_af=settings.assume_af,
            without=settings.without,
            signals=True,
        )
        blocks = source.between(round(start * info.fs), round((end + _TRAIL_S) * info.fs))
        # The analysis has given these warnings already.
        with warnings.catch_warnings(action="ignore", category=RtafWarning), noting_warnings([]):
            batches = [*map(engine.feed, blocks), engine.finish()]
        self._start, self._span = start, (end - start, seconds)
        self._tail = Tail(info.leads, math.inf)
        for batch in batches:
            self._tail.add(batch)
        updates = np.concatenate([batch.updates for batch in batches])
        last = updates["frequency"][np.abs(updates["time"] - self._span[0]) < HOP_S / 2]
        self.frequency = float(last[0]) if len(last) else math.nan
        """What this run made of the moment."""

    def leads(self) -> Leads:
        leads = self._tail.cut_all(*self._span)
        leads.beats["time"] += self._start
        return leads._replace(start=leads.start + self._start)

    def strip(self, lead: str) -> Strip:
        strip = self._tail.cut(*self._span, lead)
        strip.beats["time"] += self._start
        return strip._replace(start=strip.start + self._start)
