"""What the report needs beyond the summary."""

import math

import numpy as np

from rtaf.batch import Batch
from rtaf.sources.base import SourceInfo
from rtaf.stages.timing import HOP_S
from rtaf.views.clock import Clock
from rtaf.views.report.examples import Examples
from rtaf.views.report.pauses import Pauses
from rtaf.views.trend import WholeTrend

# A week gets a column for every 80 s, and a spectrogram of under 1 MB.
_COLUMNS = 8192
# Hourly rows for eight days; a longer recording gets a row for every 2, 4 or more hours.
_HOURS = 194


class Findings:
    """Adds up batches, in memory that does not grow with the recording."""

    def __init__(self, info: SourceInfo) -> None:
        self.trend = WholeTrend(_COLUMNS, HOP_S)
        self.hours = WholeTrend(_HOURS, 3600, -(Clock(info.clock).origin % 3600))
        self.pauses = Pauses()
        self.examples = Examples(info.leads)
        self.slowest, self.fastest = math.inf, -math.inf
        """The extremes of the heart rate over 10 s."""

    def add(self, batch: Batch) -> None:
        self.trend.add(batch)
        self.hours.add(batch)
        self.pauses.add(batch)
        self.examples.add(batch, self.pauses.longest)
        rates = batch.updates["heart_rate"][batch.updates["analysable"]]
        self.slowest = float(np.fmin.reduce(rates, initial=self.slowest))
        self.fastest = float(np.fmax.reduce(rates, initial=self.fastest))

    def finish(self) -> None:
        self.examples.finish()
