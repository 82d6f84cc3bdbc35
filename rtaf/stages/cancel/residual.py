"""Makes the residual that people see and measure: each lead without its QRST and drift, at 200 Hz.

Where the beats keep step with flutter, whatever repeats with them is replaced by the fitted waves.
"""

from typing import NamedTuple

import numpy as np

from rtaf.kernels import ring
from rtaf.kernels.jit import Doubles, Floats, Records, kernel
from rtaf.kernels.ring import mirror, new_ring, slot
from rtaf.stages.buffers import AF, BEAT_ROWS, ECTOPIC, FLUTTER, HOP_ROWS, Buffers
from rtaf.stages.cancel import locked
from rtaf.stages.cancel.canceller import Canceller
from rtaf.stages.cancel.templates import BEFORE
from rtaf.stages.condition.baseline import remove_baseline
from rtaf.stages.timing import HOP, RATE, WINDOW, WINDOW_HOPS

# Keeps the summed slopes from wandering off, with a corner at 0.03 Hz.
_LEAK = np.float32(0.999)
# Drift is all gone under 1.1 Hz, and the waves are untouched from 2.4 Hz.
_LAGS = np.arange(1 - HOP, HOP)
_DRIFT = np.sinc(2 * 1.7 / RATE * _LAGS) * np.kaiser(len(_LAGS), 4)
_DRIFT = (_DRIFT / _DRIFT.sum()).astype(np.float32)


class _Flutter(NamedTuple):
    cycle: float
    terms: Doubles
    repeating: Doubles
    """(samples, leads): what the templates left of it, from BEFORE the R peak on."""


@kernel
def _sum_slopes(slope: Floats, level: Floats, first: int, stop: int) -> None:
    for lead in range(len(slope)):
        for start in range(first * HOP, stop * HOP, HOP):
            value, at = level[lead, slot(start - 1)], slot(start)
            for i in range(at, at + HOP):
                level[lead, i] = value = _LEAK * value + slope[lead, i]
            mirror(level[lead], start, HOP)


class Residual:
    """Writes `residual`. It trails by a hop, as the drift is taken from both sides."""

    def __init__(self, buffers: Buffers, canceller: Canceller) -> None:
        self._buffers, self._slope = buffers, canceller.slope
        self._level, self._plain, self._residual = (new_ring(buffers.leads) for _ in range(3))
        buffers.residual = self._residual
        self._flutter: _Flutter | None = None
        self._fitted_at = -WINDOW_HOPS

    def run(self, first: int, stop: int) -> None:
        _sum_slopes(self._slope, self._level, first, stop)
        done = max(first - 1, 0)
        remove_baseline(self._level, self._plain, _DRIFT, done, stop - 1)
        ring.write(self._residual, done * HOP, ring.read(self._plain, done * HOP, (stop - 1) * HOP))
        # The first window is worked on at once, and its verdict holds for all of it.
        judged = np.maximum(np.arange(done + 1, stop), WINDOW_HOPS - 1)
        rhythm, given_back = (
            self._buffers.hops[name][judged % HOP_ROWS] for name in ("rhythm", "flutter_hz")
        )
        for index in np.flatnonzero((rhythm == FLUTTER) | ((rhythm == AF) & (given_back > 0))):
            self._restore((done + int(index)) * HOP, judged[index])

    def _restore(self, start: int, hop: int) -> None:
        """Put the waves into the hop's worth of samples from `start` on."""
        hops = self._buffers.hops
        row, counts = hops[hop % HOP_ROWS], hops["beat_count"]
        known = np.arange(counts[(hop - WINDOW_HOPS) % HOP_ROWS], row["beat_count"])
        beats = self._buffers.beats[known % BEAT_ROWS]
        if hop - self._fitted_at >= (WINDOW_HOPS if self._flutter else 2):
            self._flutter = self._fit(beats, row["flutter_hz"] or row["frequency"], hop)
            self._fitted_at = hop
        if self._flutter is None or not len(beats):
            return
        cycle, terms, repeating = self._flutter
        samples = start + np.arange(HOP)
        owners = beats[np.maximum((beats["position"] - BEFORE).searchsorted(samples) - 1, 0)]
        lags = samples - owners["position"]
        places = np.round(lags + BEFORE).astype(int)
        inside = (places >= 0) & (places < len(repeating)) & (owners["kind"] != ECTOPIC)
        change = locked.periodic(lags / cycle) @ terms - repeating.take(places, 0, mode="clip")
        plain = ring.read(self._plain, start, start + HOP)
        ring.write(self._residual, start, plain + change.T * inside)

    def _fit(self, beats: Records, frequency: float, hop: int) -> _Flutter | None:
        """From the window that ends with a hop."""
        origin, intervals = (hop + 1) * HOP - WINDOW, np.diff(beats["position"])
        if not (frequency > 0 and (cycle := locked.locked_cycle(intervals, frequency))):
            return None
        peaks = np.round(beats["position"][:-1] - origin).astype(int)
        usual = (beats["kind"][:-1] != ECTOPIC) & (peaks >= BEFORE)
        peaks, lengths = peaks[usual], intervals[usual].round().astype(int)
        ecg = ring.read(self._buffers.clean, origin, origin + WINDOW)
        between = lengths - locked.AFTER_QRS - locked.BEFORE_QRS
        mean, share = locked.average(ecg, peaks + locked.AFTER_QRS, between)
        if len(mean) < cycle / 2:
            return None
        plain = ring.read(self._plain, origin, origin + WINDOW - HOP)
        terms = locked.fit(mean, share, cycle, float(np.median(intervals)) / RATE)
        return _Flutter(cycle, terms, locked.average(plain, peaks - BEFORE, lengths + 2)[0])
