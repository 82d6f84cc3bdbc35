"""A recording's figures, from the sums over its timeline and from its episodes."""

import math
from abc import ABC, abstractmethod

import numpy as np

from rtaf.batch import Table
from rtaf.events import Reason
from rtaf.stages.timing import FREQUENCIES, HOP_S, WINDOW_HOPS
from rtaf.summary.rows import (
    AF,
    FLUTTER,
    INTERFERENCE,
    NO_AF,
    NO_PEAK,
    NO_SIGNAL,
    NOISE,
    OK,
    OTHER,
    STATUSES,
    UNCLEAR,
    UNREAD,
    UNSURE,
)
from rtaf.summary.tally import FrequencyTally, Totals

# Where counts are level, the first is given.
_REASONS = (NO_PEAK, INTERFERENCE, UNSURE, NO_AF, NOISE, NO_SIGNAL)
# Most false episodes are brief. Those of a recording that is mostly without AF give it a frequency
# only if they last this long together, with each second counted by its probability.
_LEAST_AF_S = 20.0
# A published method needs values for this share of the noise around them, or for so many seconds.
_AMID_NOISE, _ENOUGH_S = 0.1, 30.0


class Figures(ABC):
    duration: float

    @property
    @abstractmethod
    def totals(self) -> Totals: ...

    @property
    @abstractmethod
    def episodes_so_far(self) -> Table:
        """`episode_table`, and an episode that is still open, which has no `end_reason`."""

    @property
    @abstractmethod
    def dropped_under(self) -> float:
        """The seconds under which episodes were left out; 0 if none was."""

    @property
    def episode_table(self) -> Table:
        """The episodes that have ended."""
        episodes = self.episodes_so_far
        return episodes[:-1] if len(episodes) and not episodes["end_reason"][-1] else episodes

    @property
    def frequencies(self) -> FrequencyTally:
        return self.totals.frequencies

    @property
    def analysable_time(self) -> float:
        """Seconds in which the ECG could be read."""
        totals = self.totals
        # Signal after the last row is taken to be like the signal before it.
        beyond = (self.duration - totals.end) * totals.ends_readable
        return float(totals.rhythms[:UNREAD].sum() * HOP_S + beyond)

    @property
    def af_time(self) -> float:
        """Analysable seconds inside episodes."""
        return min(float(self.episodes_so_far["af_time"].sum()), self.analysable_time)

    @property
    def af_burden(self) -> float:
        """The share of the analysable time spent in AF; 0 if none was analysable."""
        return round(self.af_time / self.analysable_time, 12) if self.analysable_time else 0.0

    @property
    def flutter_burden(self) -> float:
        """The share of the analysable time spent in flutter, which `af_burden` includes."""
        af, flutter = self.totals.rhythms[[AF, FLUTTER]].tolist()
        return float(self.af_burden * flutter / max(af + flutter, 1))

    @property
    def unclear_share(self) -> float:
        """The share of the analysable time in which AF was neither found nor ruled out."""
        unclear, other = self.totals.rhythms[[UNCLEAR, OTHER]].tolist()
        return float((1 - self.af_burden) * unclear / max(unclear + other, 1))

    @property
    def unclear_time(self) -> float:
        return self.unclear_share * self.analysable_time

    @property
    def has_burden(self) -> bool:
        """Whether `af_burden` says anything. A 0 does not, if most of the rhythm is unknown."""
        return bool(self.af_time or (self.analysable_time and self.unclear_share <= 0.5))

    @property
    def frequency(self) -> float:
        """The median of the rows; for a published method, the peak of their mean spectrum."""
        if self._has_too_little_af() or self._is_mostly_noise():
            return math.nan
        if self.totals.spectrum.any() and not self.frequencies.swamped:
            return float(FREQUENCIES[self.totals.spectrum.argmax()])
        return self.frequencies.quantile(0.5)

    @property
    def quartiles(self) -> tuple[float, float]:
        """Of the rows' frequencies; NaN where there is no `frequency`."""
        if math.isnan(self.frequency):
            return math.nan, math.nan
        return self.frequencies.quantile(0.25), self.frequencies.quantile(0.75)

    @property
    def second_frequency(self) -> float:
        """The other atrial rate, if a tenth of the values have a second peak; else NaN."""
        return math.nan if self.reason else self.frequencies.second

    @property
    def interference(self) -> tuple[str, float, float]:
        """The commonest kind, its median rate in Hz, and the share of the time with any kind."""
        if not (found := self.totals.nuisances()):
            return "", math.nan, 0.0
        share = sum(one.seconds for one in found) / (HOP_S * self.totals.count)
        return found[0].kind, found[0].frequency, share

    @property
    def coverage(self) -> float:
        """The share of the AF time that has a frequency."""
        return self.frequencies.count / max(int(self.totals.rhythms[[AF, FLUTTER]].sum()), 1)

    @property
    def heart_rate(self) -> float:
        """The mean over the analysable time."""
        total, count = self.totals.heart_rates.tolist()
        return round(total / count, 6) if count else math.nan

    @property
    def is_too_short(self) -> bool:
        return self.totals.count < WINDOW_HOPS

    @property
    def reason(self) -> str:
        """Why there is no frequency; empty if there is one."""
        if not math.isnan(self.frequency):
            return ""
        if self.is_too_short:
            return f"too short: {self.duration:.3g} s of signal, and a frequency takes 10 s"
        if self._is_mostly_noise():
            return STATUSES[NOISE]
        if self._has_too_little_af():
            return f"too little AF: {self.af_time:.0f} s in all"
        outside, inside = self.totals.statuses
        counts = {status: outside[status] + inside[status] for status in _REASONS}
        counts[NO_PEAK] += inside[OK]  # stray values are for want of a peak
        # A real episode without a peak says more than hours without AF around it.
        lacking = {NO_PEAK: counts[NO_PEAK], INTERFERENCE: inside[INTERFERENCE]}
        among = lacking if sum(lacking.values()) >= WINDOW_HOPS else counts
        reason = max(among, key=among.__getitem__)
        if reason not in (NO_AF, UNSURE):
            return STATUSES[reason]
        if self.af_time:
            return STATUSES[NO_PEAK]
        if self.dropped_under:
            return f"no episode of {self.dropped_under:g} s or more"
        return STATUSES[UNSURE if self.unclear_share > 0.5 else reason]

    def _is_mostly_noise(self) -> bool:
        """A published method withholds no value, so a few amid noise are probably noise too."""
        windows, noisy = self.totals.windows, self.totals.statuses[:, NOISE].sum()
        return bool(0 < windows < min(_AMID_NOISE * (windows + noisy), _ENOUGH_S / HOP_S))

    def _has_too_little_af(self) -> bool:
        episodes = self.episodes_so_far
        if not self.frequencies.count or self.af_burden >= 0.5:
            return False
        if (episodes["review"] != "").any() or (episodes["start_reason"] == Reason.USER).any():
            return False
        return bool(
            episodes["af_time"] @ np.nan_to_num(episodes["af_probability"], nan=1) < _LEAST_AF_S
        )
