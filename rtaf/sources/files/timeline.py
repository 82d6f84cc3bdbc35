"""Finds the sampling rate and the gaps from time stamps, in flat memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.files import lateness

Stamps = NDArray[np.float64]

# No device's bursts come further apart than this, so a longer step says nothing of the rate.
_LONGEST_BURST_S = 2.0
_FEWEST_BURSTS = 8
_LEARNING_STAMPS = 1 << 15
MOST_JUMPS = 100_000


@dataclass
class _Stretch:
    """The stamps between two jumps, as the sums that a straight line through them needs."""

    first_row: int
    step_before: float
    count: int = 0
    mean_row: float = 0.0
    mean_stamp: float = 0.0
    spread: float = 0.0
    """The sum of squares of the rows about their mean."""
    moment: float = 0.0
    """The sum of products of rows and stamps about their means."""

    def add(self, rows: NDArray[np.int64], stamps: Stamps) -> None:
        if len(rows):
            row, stamp = float(rows.mean()), float(stamps.mean())
            about = rows - row
            spread, moment = about @ about, about @ (stamps - stamp)
            self.join(_Stretch(0, 0.0, len(rows), row, stamp, float(spread), float(moment)))

    def join(self, later: "_Stretch") -> None:
        share = later.count / (self.count + later.count)
        row_shift, stamp_shift = later.mean_row - self.mean_row, later.mean_stamp - self.mean_stamp
        self.spread += later.spread + row_shift**2 * self.count * share
        self.moment += later.moment + row_shift * stamp_shift * self.count * share
        self.mean_row += row_shift * share
        self.mean_stamp += stamp_shift * share
        self.count += later.count

    def lag(self, fs: float) -> float:
        """By how many samples' time its stamps are ahead of their rows."""
        return self.mean_stamp * fs - self.mean_row


class Timeline:
    """Takes one stamp a sample, in seconds. They may be rounded, jitter, be late, or come in bursts
    that share one stamp; NaN is a sample that follows on from the one before."""

    def __init__(self) -> None:
        self._waiting: list[Stamps] = []
        self._stretches = [_Stretch(0, 0.0)]
        self._rows = 0
        self._count = 0
        self._held, self._judged = np.empty(0), 1
        """The latest stamps, from the origin, and how many of them are in the stretches."""
        self._origin = math.nan
        self._period = 0.0
        self._noise = 0.0
        """The longest step that turned out to be no jump."""
        self._tick = 0.0
        """The longest of those that was the tick of a clock grown coarse."""
        self.steps_back = 0
        """How often time went back, and then forward again to where it should be."""
        self._longest_step = math.nan
        self._step = 0.0
        """The time from one sample to the next; zero within a burst."""
        self._slack = 0.0
        """How far a stamp may lie from the truth, in seconds."""
        self._bursts = False

    def add(self, stamps: Stamps) -> None:
        self._waiting.append(stamps)
        self._count += len(stamps)
        if self._count >= max(_LEARNING_STAMPS, len(self._held)):
            self._take(final=False)

    @property
    def is_erratic(self) -> bool:
        """Whether time jumps too often for the stamps to mean anything."""
        self._take()
        return len(self._stretches) > min(MOST_JUMPS, 2 + self._rows // 4)

    def origin(self) -> float:
        """The first stamp."""
        self._take()
        return self._origin

    def rate(self) -> float:
        """The least-squares rate over the whole span, gaps apart; NaN if time does not advance."""
        self._take()
        self._join_late_bursts()
        fs = self._slope()
        if not fs > 1:
            return fs
        # A whole number that the stamps cannot tell from the estimate is the device's own rate.
        drift = abs(1 - round(fs) / fs) * self._rows / fs
        if drift <= min(max(self._slack, self._noise, 0.02 / fs), 0.25 / fs) + self._tick:
            return float(round(fs))
        return float(f"{fs:.9g}")

    def jumps(self) -> list[tuple[int, float]]:
        """The row after each jump in time, and its size in samples; negative if backwards."""
        if math.isnan(fs := self.rate()):
            return []
        jumps = []
        for before, after in pairwise(self._stretches):
            length = after.step_before * fs - 1
            if (self._bursts or self._noise) and before.count and after.count:
                most = length + max(self._slack, self._noise) * fs
                length = min(after.lag(fs) - before.lag(fs), most)
                # Stamps that count as timely can still be a sample late.
                if -1.5 < length < 0.75:
                    continue
            jumps.append((after.first_row, length))
        return without_outliers(jumps, 1, tolerance=max(0.5, 2 * self._slack * fs))

    def _slope(self) -> float:
        spread = sum(part.spread for part in self._stretches)
        moment = sum(part.moment for part in self._stretches)
        return spread / moment if moment > 1e-100 else math.nan

    def _join_late_bursts(self) -> None:
        """A burst that is only late is followed by others that catch up, so it makes no gap."""
        if not self._bursts or math.isnan(fs := self._slope()):
            return
        kept = self._stretches[:1]
        for part in self._stretches[1:]:
            shift = abs(part.lag(fs) - kept[-1].lag(fs)) / fs
            if part.count and kept[-1].count and shift < self._longest_step / 3:
                kept[-1].join(part)
            else:
                kept.append(part)
        self._stretches = kept

    def _take(self, final: bool = True) -> None:
        """Judge the waiting stamps. Unless `final`, the last wait for what comes after them."""
        waiting, self._waiting, self._count = self._waiting, [], 0
        if len(self._stretches) > MOST_JUMPS:
            return
        if sum(map(len, waiting)):
            self._hold(np.concatenate(waiting))
        held, first = self._held, self._judged - 1
        ahead = lateness.rows_ahead(self._period)
        stop = len(held) - 1 - (0 if final else ahead)
        if stop <= first:
            return
        steps, stamps = np.diff(held[first : stop + 1]), held[first + 1 : stop + 1]
        jumped = np.abs(steps) > self._longest_step
        # Of a burst only the first stamp is news, and after a jump it may not be the first.
        news = steps > self._slack / 2 if self._bursts else np.ones_like(jumped)
        if jumped.any() and self._period > 0:
            moved, timely = lateness.judge(held, self._period, self._longest_step)
            late = jumped & ~moved[first:stop]
            self._noise = max(self._noise, float(np.abs(steps[late]).max(initial=0)))
            self._tick = max(self._tick, float(steps[late & lateness.ticks(steps)].max(initial=0)))
            self.steps_back += int(np.count_nonzero(steps[late] < 0))
            jumped &= ~late
            news &= timely[first:stop] if late.any() else True
        rows, jumps = np.flatnonzero(news & ~jumped if self._bursts else news), jumped.nonzero()[0]
        for jump, part in zip([-1, *jumps], np.split(rows, rows.searchsorted(jumps)), strict=True):
            if jump >= 0:
                self._stretches.append(_Stretch(self._rows + int(jump), float(steps[jump])))
            self._stretches[-1].add(self._rows + part, stamps[part])
        self._rows += len(stamps)
        self._judged = min(ahead, stop + 1)
        self._held = held[stop + 1 - self._judged :]
        if not final and len(self._stretches) < 100 and (fs := self._slope()) > 0:
            self._period = 1 / fs

    def _hold(self, stamps: Stamps) -> None:
        """Count from the first stamp, and fill in those that are missing."""
        since: float | NDArray[np.int64] = 0.0
        if not (known := np.abs(stamps) < 1e15).all():
            if not known[0] and (len(self._held) or not known.any()):
                before = self._held[-1] + self._origin + self._step if len(self._held) else 0.0
                stamps[0], known[0] = before, True
            places = np.arange(len(stamps))
            last_known = np.maximum.accumulate(places * known).clip(known.argmax())
            stamps, since = stamps[last_known], places - last_known
        if starting := not len(self._held):
            self._origin = float(stamps[0])
            self._learn(steps := np.diff(stamps))
            self._period = lateness.first_period(steps, self._longest_step)
        stamps -= self._origin
        stamps += since * self._step
        self._held = np.concatenate([stamps[:1] - self._step if starting else self._held, stamps])

    def _learn(self, steps: Stamps) -> None:
        """Decide from the first stamps how long a step can be without being a gap."""
        if not len(steps):
            return
        usual, mean = float(np.median(steps)), float(steps.clip(0, _LONGEST_BURST_S).mean())
        long = steps[steps > 1.5 * mean]
        # Gaps only lengthen steps, so the short side shows the jitter alone. Where most steps are
        # even, the others lie between chunks, and are judged one by one.
        even = np.abs(steps - usual) < usual / 2
        jitter = usual - float(
            np.quantile(steps[even] if even.mean() > 0.8 else steps.clip(0), 0.001)
        )
        self._bursts = usual <= 0 or (usual < mean / 2 and len(long) >= _FEWEST_BURSTS)
        if self._bursts or jitter > 0.75 * usual:
            self._bursts = True
            early, self._slack = np.quantile(long if len(long) else usual, [0.05, 0.5]).tolist()
            late = max(self._slack / 2, 4 * (self._slack - early), -4 * np.quantile(steps, 0.001))
            self._longest_step = max(self._slack + late, 0.1)
            return
        self._step = float(steps[np.abs(steps) < 2.5 * usual].mean())
        # Stamps rounded to about one period step by one unit or two, with nothing lost.
        doubled = float(np.mean(np.abs(steps - 2 * usual) < usual / 4)) > 0.01
        self._slack = usual if doubled else max(jitter, float(np.quantile(steps, 0.9)) - usual)
        self._longest_step = 1.5 * usual + (usual if doubled else 2 * jitter)


def without_outliers(
    jumps: Iterable[tuple[int, float]], spacing: int, tolerance: float
) -> list[tuple[int, float]]:
    """One wrong stamp makes two opposite jumps, `spacing` rows apart; only their sum is real."""
    kept: list[tuple[int, float]] = []
    for at, length in jumps:
        if kept and kept[-1][0] == at - spacing and kept[-1][1] * length < 0:
            first = kept.pop()[1]
            if abs(first + length) <= tolerance + 1e-9 * abs(first):
                continue
            length += first
        kept.append((at, length))
    return kept
