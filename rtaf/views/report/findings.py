"""What the report needs beyond the summary."""

import math
from dataclasses import replace

import numpy as np

from rtaf.batch import Batch
from rtaf.events import Rhythm
from rtaf.sinks import Context
from rtaf.sources.base import Source
from rtaf.stages.timing import HOP_S
from rtaf.summary.rows import Stretch
from rtaf.summary.tally import FrequencyTally
from rtaf.views.clock import Clock
from rtaf.views.replay import Replay
from rtaf.views.report.examples import STRIP_S, Example, Examples
from rtaf.views.report.moments import Moments
from rtaf.views.report.pauses import Pause, Pauses
from rtaf.views.strips import Strip, Tail
from rtaf.views.trend import WHOLE_COLUMNS, WholeTrend

# Hourly rows for eight days; a longer recording gets a row for every 2, 4 or more hours.
_HOURS = 194
# An episode's bounds are dated back by less than this.
_MEMORY_S = 120.0
# The atrial signal trails the ECG by less than this.
_TRAIL_S = 5.0
_SAME_PEAK_HZ = 0.4


class Findings:
    """Adds up batches, in memory that does not grow with the recording.

    With a `source` the batches need no signals, since those of a strip can be made from it.
    """

    def __init__(self, context: Context, source: Source | None = None) -> None:
        self._source, self._settings = source, context.settings
        if context.summary.plan.episodes is not None or context.summary.plan.edits.added:
            self._settings = replace(context.settings, assume_af=True)
        self.trend = WholeTrend(WHOLE_COLUMNS, HOP_S)
        self.trend.expect(context.info.duration)
        self.hours = WholeTrend(_HOURS, 3600, -(Clock(context.info.clock).origin % 3600))
        self.pauses = Pauses(context.summary.plan.edits.excluded)
        self.pause: tuple[Pause, Example] | None = None
        """The longest."""
        self.examples = Examples()
        self.moments = Moments()
        # Without signals a strip is cut only for its place and its beats.
        self.tail = Tail(context.info.leads[: 1 if source else None], _MEMORY_S)
        self.frequencies = {Rhythm.AF: FrequencyTally(), Rhythm.FLUTTER: FrequencyTally()}
        self.slowest, self.fastest = math.inf, -math.inf
        """The extremes of the heart rate over 10 s."""
        self._summary = context.summary

    def add(self, batch: Batch) -> None:
        summary = self._summary
        self._add_rows(summary.new)
        for part in (self.tail, self.pauses, self.examples):
            part.add(batch)
        self.moments.add(summary.marks, summary.recent)
        if (pause := self.pauses.longest) and (self.pause is None or self.pause[0] != pause):
            after = max(STRIP_S - pause.length, 2) / 2
            self.pause = pause, Example(pause.start + pause.length + after)
        self._cut(self.tail.end - _TRAIL_S)

    def finish(self) -> None:
        self._add_rows(self._summary.rest)
        self._cut(math.inf)

    def strip(self, example: Example) -> Strip | None:
        if example.strip is None or self._source is None:
            return example.strip
        update = example.update
        replay = Replay(self._source, self._settings, example.strip.start + STRIP_S, STRIP_S)
        strip = replay.strip(update.lead if update else "")
        # The filtered wave follows the peak, and must not show another than the caption gives.
        hertz = update.frequency if update else math.nan
        if math.isfinite(hertz) and not abs(replay.frequency - hertz) < _SAME_PEAK_HZ:
            strip.atrial[:] = np.nan
        return strip._replace(beats=example.strip.beats)

    def _add_rows(self, stretch: Stretch) -> None:
        if not len(rows := stretch.rows):
            return
        self.trend.add(stretch)
        self.hours.add(Stretch(rows))
        self.frequencies[Rhythm.AF].add(rows[~rows["flutter"]])
        self.frequencies[Rhythm.FLUTTER].add(rows[rows["flutter"]])
        self.slowest = float(np.fmin.reduce(rows["heart_rate"], initial=self.slowest))
        self.fastest = float(np.fmax.reduce(rows["heart_rate"], initial=self.fastest))

    def _cut(self, until: float) -> None:
        pause = [self.pause[1]] if self.pause else []
        for example in (*self.examples.wanted(), *self.moments.wanted(), *pause):
            if example.strip is None and example.end <= until:
                end = max(min(example.end, self.tail.end), STRIP_S)
                lead = example.update.lead if example.update else ""
                example.strip = self.tail.cut(end, STRIP_S, 0 if self._source else lead)
