"""Sums over any number of rows, and quantiles of their frequencies, in fixed memory."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaf.batch import Table, joined
from rtaf.events import EpisodeEnd, Rhythm
from rtaf.stages.timing import FREQUENCIES, HIGH_HZ, HOP_S
from rtaf.summary.rows import (
    AF,
    FLUTTER,
    INTERFERENCE,
    INTERFERENCES,
    NO_PEAK,
    STATUSES,
    UNREAD,
    between,
    rows_of,
    spoilt,
    swamped,
)

# An episode's end is dated back by far fewer updates than these.
_UNSETTLED = 240
_BINS_PER_HZ = 200
# Without f-waves, a few windows in a hundred still show a peak, and a faint one.
_STRAY_SHARE, _STRAY_CONFIDENCE = 0.1, 0.5
# With a second peak beside this share of the values, the atria have two rates, this far apart.
_TWO_RATES, _APART_BINS = 0.1, _BINS_PER_HZ
# A second peak's power is not reported. It lies between none and about that of the first.
_SECOND_POWER = 0.5


class FrequencyTally:
    """A histogram fine enough to stand in for the values themselves."""

    def __init__(self) -> None:
        self._counts = np.zeros((HIGH_HZ + 1) * _BINS_PER_HZ, np.int64)
        self._seconds = np.zeros_like(self._counts)
        # Of first and of second peaks apart, so that their rounding is the same for any cut.
        self._powers = np.zeros((2, len(self._counts)))
        self._unclear = 0
        self._confidence = 0.0
        self._af = self._flutter = self._spoilt = 0

    def add(self, rows: Table) -> None:
        given = np.flatnonzero(np.isfinite(rows["frequency"]))
        seconds, places = rows["second_frequency"][given], _bins(rows["frequency"][given])
        powers = np.fmax(rows["amplitude"][given], 0, dtype=float) ** 2
        np.add.at(self._counts, places, 1)
        np.add.at(self._powers[0], places, powers)
        if (twofold := seconds > 0).any():
            np.add.at(self._seconds, places := _bins(seconds[twofold]), 1)
            np.add.at(self._powers[1], places, _SECOND_POWER * powers[twofold])
        self._unclear += int(np.count_nonzero(rows["status"] == NO_PEAK))
        self._confidence += float(rows["confidence"][given].sum(dtype=float))
        self._spoilt += int(np.count_nonzero(spoilt(rows)))
        self._af += int(np.count_nonzero(rows["rhythm"] == AF))
        self._flutter += int(np.count_nonzero(rows["rhythm"] == FLUTTER))

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    @property
    def second_share(self) -> float:
        """Of the values, those with a second peak."""
        return int(self._seconds.sum()) / max(self.count, 1)

    @property
    def second(self) -> float:
        """The median of the peaks that are not the main one; NaN if second peaks are rare."""
        if self.second_share < _TWO_RATES or math.isnan(main := self.quantile(0.5)):
            return math.nan
        others = self._seconds if self._main() is self._counts else self._counts
        return _quantile(others * ~self._near(main * _BINS_PER_HZ), 0.5)

    @property
    def swamped(self) -> bool:
        return bool(swamped(self.count, self._spoilt))

    @property
    def rhythm(self) -> str:
        return (Rhythm.FLUTTER if self._flutter > self._af else Rhythm.AF).value

    def quantile(self, share: float) -> float:
        """The frequency in Hz under which `share` of the values lie.

        NaN if there are none, or they are as rare and as faint as chance would make them, or
        are the few that interference let through.
        """
        count = self.count
        rare = count < _STRAY_SHARE * (count + self._unclear)
        if not count or self.swamped or (rare and self._confidence < _STRAY_CONFIDENCE * count):
            return math.nan
        return _quantile(self._main(), share)

    def _main(self) -> NDArray[np.int64]:
        """The values; but of two rates that took turns, only those of the stronger."""
        if self.second_share < _TWO_RATES or not self._powers.any():
            return self._counts
        powers = self._powers.sum(axis=0)
        strongest = np.convolve(powers, np.hanning(_APART_BINS + 1), "same").argmax()
        if abs(_quantile(self._counts, 0.5) * _BINS_PER_HZ - strongest) < _APART_BINS:
            return self._counts
        near = self._counts * self._near(float(strongest))
        return near if near.any() else self._counts

    def _near(self, place: float) -> NDArray[np.bool_]:
        """Which bins belong to the same rate as this one."""
        return np.abs(np.arange(len(self._counts)) - place) < _APART_BINS


def _bins(hertz: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.rint(hertz * _BINS_PER_HZ).astype(np.intp)


def _quantile(counts: NDArray[np.int64], share: float) -> float:
    running = counts.cumsum()
    place = int(np.searchsorted(running, max(share * running[-1], 1)))
    return place / _BINS_PER_HZ if running[-1] else math.nan


class EpisodeTally:
    """The updates of an open episode, whose end will be dated back past the last of them."""

    def __init__(self) -> None:
        self._tally = FrequencyTally()
        self._recent: list[NDArray[Any]] = []
        self._count = 0

    def add(self, updates: NDArray[Any]) -> None:
        self._recent.append(updates)
        self._count += len(updates)
        if self._count >= 2 * _UNSETTLED:
            recent = joined(self._recent)
            self._tally.add(rows_of(recent[:-_UNSETTLED]))
            self._recent, self._count = [recent[-_UNSETTLED:].copy()], _UNSETTLED

    def end(self, time: float) -> EpisodeEnd:
        if self._recent:
            self._tally.add(between(rows_of(joined(self._recent)), 0, time))
        return EpisodeEnd(time, self._tally.quantile(0.5), self._tally.rhythm)


class Nuisance(NamedTuple):
    kind: str
    frequency: float
    """Its median rate in Hz; NaN if it has none."""
    seconds: float
    hiding_seconds: float
    """The part of `seconds` in which it cost the frequency."""


class Totals:
    """Of the timeline's rows."""

    def __init__(self) -> None:
        self.frequencies = FrequencyTally()
        self.spectrum = np.zeros(len(FREQUENCIES))
        """The sum over the windows that have a frequency."""
        self.windows = 0
        """How many those are."""
        self.count = 0
        self.rhythms = np.zeros(UNREAD + 1, int)
        self.statuses = np.zeros((2, len(STATUSES)), int)
        """Outside episodes, and inside them."""
        self.heart_rates = np.zeros(2)
        """Their sum and their number."""
        self.end, self.ends_readable = 0.0, False
        self._rates: dict[int, Counter[float]] = {}
        """For each kind of interference its rates, to a tenth of a hertz, with 0 for none."""
        self._hiding: Counter[int] = Counter()

    def add(self, rows: Table, spectra: Table | None = None) -> None:
        if not len(rows):
            return
        self.frequencies.add(rows)
        if spectra is not None:
            counted = np.isfinite(rows["frequency"]) & rows["new_window"]
            self.windows += int(counted.sum())
            self.spectrum += spectra[counted][:, -len(FREQUENCIES) :].sum(0, dtype=float)
        self.count += len(rows)
        self.rhythms += np.bincount(rows["rhythm"], minlength=UNREAD + 1)
        places = rows["status"] + np.int8(len(STATUSES)) * rows["af"]
        self.statuses += np.bincount(places, minlength=self.statuses.size).reshape(2, -1)
        rates = rows["heart_rate"][np.isfinite(rows["heart_rate"])]
        self.heart_rates += rates.sum(), len(rates)
        self.end = float(rows["time"][-1]) + HOP_S / 2
        self.ends_readable = bool(rows["rhythm"][-1] != UNREAD)
        for kind in range(1, int(rows["interference"].max()) + 1):
            if len(alike := np.flatnonzero(rows["interference"] == kind)):
                tenths = np.nan_to_num(rows["interference_frequency"][alike].astype(float)).round(1)
                counts = np.unique_counts(tenths)
                found = dict(zip(counts.values.tolist(), counts.counts.tolist(), strict=True))
                self._rates.setdefault(kind, Counter()).update(found)
                self._hiding[kind] += int((rows["status"][alike] == INTERFERENCE).sum())

    def nuisances(self) -> list[Nuisance]:
        """Each kind of interference, the longest-lasting first."""
        found = [
            Nuisance(
                INTERFERENCES[kind],
                _median(rates),
                rates.total() * HOP_S,
                self._hiding[kind] * HOP_S,
            )
            for kind, rates in self._rates.items()
        ]
        return sorted(found, key=lambda one: (-one.seconds, one.kind))


def _median(counts: Counter[float]) -> float:
    """Of the counted values above 0; NaN if there are none."""
    values = sorted(value for value in counts if value > 0)
    running = np.cumsum([counts[value] for value in values])
    return values[running.searchsorted(running[-1] / 2)] if values else math.nan
