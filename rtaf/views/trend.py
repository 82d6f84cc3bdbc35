"""The timeline summed into a fixed number of columns, for a spectrogram of any length."""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaf.batch import Table
from rtaf.stages.timing import HOP_S, STEP_HZ, WIDE_FREQUENCIES, WIDE_LOW_HZ
from rtaf.summary.rows import (
    AF,
    FLUTTER,
    INTERFERENCE,
    NO_PEAK,
    OK,
    OTHER,
    UNREAD,
    Stretch,
    copied,
)

# A week gets a column for every 80 s, and a spectrogram of about 1 MB.
WHOLE_COLUMNS = 8192

_BINS = len(WIDE_FREQUENCIES)
# A second peak is shown where it came with this share of the values, and kept this still (Hz).
_SECOND_SHARE, _SECOND_SPREAD = 0.3, 0.4

# Every field is a sum, so that two columns merge by adding.
_COLUMN = np.dtype(
    [
        ("updates", "f4"),
        ("readable", "f4"),
        ("af", "f4"),  # in an episode, whichever its rhythm
        ("fibrillation", "f4"),
        ("flutter", "f4"),
        ("unclear", "f4"),
        ("interference", "f4"),
        ("second_count", "f4"),
        ("second_sum", "f4"),
        ("second_squares", "f4"),
        ("rate_count", "f4"),
        ("rate_sum", "f4"),
        ("spectrum_count", "f4"),
        ("spectrum_sum", "f4", _BINS),
        # A histogram of the frequencies: a mean could fall between two rhythms, where none was.
        ("frequency_count", "f4", _BINS),
        ("frequency_sum", "f4", _BINS),
    ]
)


def power_shares(stretch: Stretch) -> tuple[NDArray[np.intp], Table]:
    """The rows that have a spectrum of readable AF, and each of those spectra over its sum.

    Other spectra are not shown, since a peak in noise or in sinus rhythm would pass for f-waves.
    """
    rows, spectra = stretch
    if not len(spectra):
        return np.empty(0, np.intp), spectra
    status, totals = rows["status"], spectra.sum(1)
    in_af = rows["af"] & ((status == OK) | (status == NO_PEAK))
    shown = np.flatnonzero(in_af & np.isfinite(totals) & (totals > 0))
    return shown, spectra[shown] / totals[shown, None]


class Columns(NamedTuple):
    """Stretches of `width` seconds, the first of which begins at `start`."""

    start: float
    width: float
    sums: Table

    @property
    def edges(self) -> NDArray[np.float64]:
        return self.start + self.width * np.arange(len(self.sums) + 1)

    @property
    def heart_rate(self) -> Table:
        return _ratio(self.sums["rate_sum"], self.sums["rate_count"])

    @property
    def spectra(self) -> Table:
        """The mean share of the power in each bin; NaN for a column without a spectrum."""
        return _ratio(self.sums["spectrum_sum"], self.sums["spectrum_count"][:, None])

    def frequency(self, share: float = 0.5) -> Table:
        """A quantile of each column's frequencies, to within a bin; NaN where it has none."""
        running = self.sums["frequency_count"].cumsum(1)
        at = np.arange(len(running)), (running >= np.maximum(share * running[:, -1:], 1)).argmax(1)
        return _ratio(self.sums["frequency_sum"][at], self.sums["frequency_count"][at])

    @property
    def second_frequency(self) -> Table:
        """The mean of a second peak that lasts and keeps its place; NaN elsewhere."""
        count = self.sums["second_count"]
        mean = _ratio(self.sums["second_sum"], count)
        steady = _ratio(self.sums["second_squares"], count) - mean**2 < _SECOND_SPREAD**2
        lasting = count >= _SECOND_SHARE * self.sums["frequency_count"].sum(1)
        return np.where(steady & lasting, mean, np.nan)

    def runs(self, chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The start and end of each run of chosen columns."""
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        return self.edges[changes].reshape(-1, 2)


class Trend(ABC):
    """Adds each row to the column that its middle falls in."""

    def __init__(self, capacity: int, width: float, start: float = 0.0) -> None:
        self._sums = np.zeros(capacity, _COLUMN)
        self._width = width
        self._start = start
        self._used = 0

    def add(self, stretch: Stretch) -> None:
        if not len(updates := stretch.rows):
            return
        times = updates["time"]
        self._make_room(float(times[-1]))
        columns = ((times - self._start) // self._width).astype(np.intp)
        self._used = int(columns[-1]) + 1

        rhythm, rate, status = updates["rhythm"], updates["heart_rate"], updates["status"]
        readable = rhythm != UNREAD
        rated, af = readable & np.isfinite(rate), readable & updates["af"]
        second = np.nan_to_num(updates["second_frequency"]) * (status == OK)
        # In the order of the fields.
        counts = [
            np.ones(len(updates)),
            readable,
            af,
            af & (rhythm == AF),
            af & (rhythm == FLUTTER),
            readable & ~af & (rhythm != OTHER),
            status == INTERFERENCE,
            second > 0,
            second,
            second**2,
            rated,
            np.where(rated, rate, 0),
        ]
        self._add("updates", columns, np.array(counts, np.float32).T)

        rows, shares = power_shares(stretch)
        self._add("spectrum_count", columns[rows], np.ones((len(rows), 1), np.float32))
        self._add("spectrum_sum", columns[rows], shares)

        given = np.isfinite(updates["frequency"]) & (columns >= 0)
        hertz = updates["frequency"][given].astype(np.float32)
        bins = np.rint((hertz - WIDE_LOW_HZ) / STEP_HZ).clip(0, _BINS - 1).astype(np.intp)
        np.add.at(self._sums["frequency_count"], (columns[given], bins), 1)
        np.add.at(self._sums["frequency_sum"], (columns[given], bins), hertz)

    def columns(self, rest: Stretch | None = None) -> Columns:
        """A copy of the columns up to the latest row. `rest` are rows that may still change."""
        if rest is None:
            return Columns(self._start, self._width, copied(self._sums[: self._used]))
        draft = copy(self)
        draft._sums = copied(self._sums)
        draft.add(rest)
        return Columns(draft._start, draft._width, draft._sums[: draft._used])

    @property
    def _numbers(self) -> Table:
        return self._sums.view(np.float32).reshape(len(self._sums), -1)

    def _add(self, field: str, columns: NDArray[np.intp], values: Table) -> None:
        """Each row of `values` goes to the numbers of its column, from `field` on."""
        # Updates from before the first column have already slid out of view.
        firsts = np.flatnonzero(np.diff(columns.clip(-1), prepend=-1))
        if not len(firsts):
            return
        # As `np.add.reduceat`, which is ten times slower along this axis.
        counts = np.diff(firsts, append=len(columns))
        ranks = np.arange(counts.max())[:, None]
        rows = values.take(firsts + ranks, axis=0, mode="clip")
        rows[ranks >= counts] = 0
        at = _COLUMN.fields[field][1] // 4  # type: ignore[index]
        self._numbers[columns[firsts], at : at + values.shape[1]] += rows.sum(0)

    @abstractmethod
    def _make_room(self, time: float) -> None:
        """Bring `time` within the columns."""


class RecentTrend(Trend):
    """Keeps its resolution, and forgets the oldest columns."""

    def _make_room(self, time: float) -> None:
        excess = int((time - self._start) // self._width) + 1 - len(self._sums)
        if excess > 0:
            self._sums[:-excess] = self._sums[excess:]
            self._sums[-excess:] = 0
            self._start += excess * self._width


class WholeTrend(Trend):
    """Forgets nothing, and merges its columns in pairs when they run out. `capacity` is even."""

    def _make_room(self, time: float) -> None:
        numbers = self._numbers
        while time - self._start >= self._width * len(numbers):
            half = -(-self._used // 2)
            numbers[:half] = numbers[: 2 * half : 2] + numbers[1 : 2 * half : 2]
            numbers[half : self._used] = 0
            self._width, self._used = 2 * self._width, half

    def expect(self, end: float | None) -> None:
        """Take at once the width that an end will need, if it is known, and save the merging."""
        self._make_room((end or 0) - HOP_S)


def _ratio(total: Table, count: Table) -> Table:
    return total / np.where(count > 0, count, np.nan)
