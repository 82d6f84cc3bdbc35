"""Finds the sampling rate and the gaps from time stamps, in flat memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Stamps = NDArray[np.float64]

# No device's bursts come further apart than this, so a longer step says nothing of the rate.
_LONGEST_BURST_S = 2.0
_FEWEST_BURSTS = 8
_LEARNING_STAMPS = 1 << 15
_MOST_JUMPS = 100_000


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
        if not len(rows):
            return
        row, stamp = float(rows.mean()), float(stamps.mean())
        share = len(rows) / (self.count + len(rows))
        row_shift, stamp_shift = row - self.mean_row, stamp - self.mean_stamp
        self.spread += float((rows - row) @ (rows - row)) + row_shift**2 * self.count * share
        self.moment += float((rows - row) @ (stamps - stamp))
        self.moment += row_shift * stamp_shift * self.count * share
        self.mean_row += row_shift * share
        self.mean_stamp += stamp_shift * share
        self.count += len(rows)

    def lag(self, fs: float) -> float:
        """By how many samples' time its stamps are ahead of their rows."""
        return self.mean_stamp * fs - self.mean_row


class Timeline:
    """Takes one stamp a sample, in seconds. They may be rounded, jitter, or come in bursts that
    share one stamp; NaN repeats the stamp before."""

    def __init__(self) -> None:
        self._waiting: list[Stamps] = []
        self._stretches = [_Stretch(0, 0.0)]
        self._rows = 0
        self._origin = self._last = math.nan
        self._longest_step = math.nan
        self._slack = 0.0
        """How far a stamp may lie from the truth, in seconds."""
        self._bursts = False

    def add(self, stamps: Stamps) -> None:
        self._waiting.append(stamps)
        if sum(map(len, self._waiting)) >= _LEARNING_STAMPS:
            self._take()

    @property
    def is_erratic(self) -> bool:
        """Whether time jumps too often for the stamps to mean anything."""
        self._take()
        return len(self._stretches) > min(_MOST_JUMPS, 2 + self._rows // 4)

    def rate(self) -> float:
        """The least-squares rate over the whole span, gaps apart; NaN if time does not advance."""
        self._take()
        spread = sum(part.spread for part in self._stretches)
        moment = sum(part.moment for part in self._stretches)
        if not moment > 0 or not math.isfinite(fs := spread / moment):
            return math.nan
        # A whole number that the stamps cannot tell from the estimate is the device's own rate.
        drift = abs(fs - round(fs)) * self._rows / fs**2 if fs > 1 else math.inf
        if drift <= min(max(self._slack, 2e-6), 0.25 / fs):
            return float(round(fs))
        return float(f"{fs:.9g}")

    def jumps(self) -> list[tuple[int, float]]:
        """The row after each jump in time, and its size in samples; negative if backwards."""
        if math.isnan(fs := self.rate()):
            return []
        jumps = []
        for before, after in zip(self._stretches, self._stretches[1:], strict=False):
            length = after.step_before * fs - 1
            if self._bursts and before.count and after.count and length > 0:
                # A burst that is only late is followed by others that catch up.
                length = min(after.lag(fs) - before.lag(fs), length)
                if length < self._longest_step * fs / 3:
                    continue
            jumps.append((after.first_row, length))
        return without_outliers(jumps, 1, tolerance=max(0.5, 2 * self._slack * fs))

    def _take(self) -> None:
        stamps = np.concatenate([[self._last + self._origin], *self._waiting])
        self._waiting = []
        known = np.abs(stamps) < 1e15
        if len(stamps) == 1 or len(self._stretches) > _MOST_JUMPS:
            return
        if not known.any():
            stamps[0], known[0] = 0.0, True
        stamps = stamps[np.maximum.accumulate(np.arange(len(stamps)) * known).clip(known.argmax())]
        if not self._rows:
            self._origin = float(stamps[1])
            self._learn(np.diff(stamps[1:]))
        stamps -= self._origin
        steps, stamps = np.diff(stamps), stamps[1:]
        # Of a burst, only the first stamp is news.
        rows = np.flatnonzero(steps > self._slack / 2) if self._bursts else np.arange(len(steps))
        jumps = np.flatnonzero(np.abs(steps) > self._longest_step)
        for jump, part in zip([-1, *jumps], np.split(rows, rows.searchsorted(jumps)), strict=True):
            if jump >= 0:
                self._stretches.append(_Stretch(self._rows + int(jump), float(steps[jump])))
            self._stretches[-1].add(self._rows + part, stamps[part])
        self._rows += len(stamps)
        self._last = float(stamps[-1])

    def _learn(self, steps: Stamps) -> None:
        """Decide from the first stamps how long a step can be without being a gap."""
        if not len(steps):
            return
        usual, mean = float(np.median(steps)), float(steps.clip(0, _LONGEST_BURST_S).mean())
        long = steps[steps > 1.5 * mean]
        # Gaps only lengthen steps, so the short side shows the jitter alone.
        jitter = usual - float(np.quantile(steps.clip(0), 0.001))
        self._bursts = usual <= 0 or (usual < mean / 2 and len(long) >= _FEWEST_BURSTS)
        if self._bursts or jitter > 0.75 * usual:
            self._bursts = True
            self._slack = float(np.median(long)) if len(long) else usual
            self._longest_step = max(1.5 * self._slack, 0.1)
            return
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
