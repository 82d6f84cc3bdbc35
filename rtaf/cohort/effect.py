"""The mean of the patients' changes."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from rtaf.cohort.table import Row


class MeanChange(NamedTuple):
    """In Hz, with its 95% interval, which takes two recordings."""

    difference: float
    low: float
    high: float
    recordings: int
    """How many have a change."""
    rhythm_changed: int
    """How many of those were in another rhythm after than before."""
    converted: int = 0
    """How many recordings converted after the mark, whether they have a change or not."""
    conversion: float = math.nan
    """Their median seconds from the mark."""

    def __str__(self) -> str:
        when = f"{'a median of ' * (self.converted > 1)}{self.conversion:.0f} s after the mark"
        return self._mean() + f"; {self.converted:,} converted, {when}" * bool(self.converted)

    def _mean(self) -> str:
        if not self.recordings:
            return "unknown: no recording has a change"
        if self.recordings == 1:
            return f"{self.difference:+.2f} Hz in one recording, too few for an interval"
        interval = f"95% interval {self.low:+.2f} to {self.high:+.2f}"
        text = f"{self.difference:+.2f} Hz ({interval}) in {self.recordings:,} recordings"
        return text + f"; the rhythm changed in {self.rhythm_changed:,}" * bool(self.rhythm_changed)


def mean_change(rows: Iterable[Row]) -> MeanChange:
    """Each recording counts once, as a patient of its own, and the interval is Student's."""
    rows = list(rows)
    known = [row for row in rows if math.isfinite(row.change)]
    changes, half = [row.change for row in known], math.nan
    if len(changes) > 1:
        from scipy.special import stdtrit

        error = statistics.stdev(changes) / math.sqrt(len(changes))
        half = float(stdtrit(len(changes) - 1, 0.975)) * error
    mean = statistics.fmean(changes) if changes else math.nan
    turned = sum("rhythm changed" in row.change_note for row in known)
    times = [row.conversion for row in rows if math.isfinite(row.conversion)]
    median = statistics.median(times) if times else math.nan
    return MeanChange(mean, mean - half, mean + half, len(changes), turned, len(times), median)
