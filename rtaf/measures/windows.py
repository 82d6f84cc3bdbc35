"""Measures every lead in windows of about 10 s, as the recording streams by.

The sizes and shapes come from the residual, whose beats all the leads have found together. For its
frequency each lead has an engine to itself, so that no other lead can sway it.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.engine import Engine
from rtaf.errors import RtafWarning
from rtaf.kernels.jit import Doubles
from rtaf.measures import waves
from rtaf.measures.residuals import Residuals
from rtaf.methods.segment import FEWEST_BEATS, Mask
from rtaf.sources.base import Block, Source
from rtaf.stages.timing import HOP_S, RATE, WINDOW
from rtaf.summary.plan import Plan, Span
from rtaf.summary.rows import INTERFERENCE, NO_PEAK, NO_SIGNAL, NOISE, OK, STATUSES, coded

MEASURES = ("frequency", "rms", "peak_to_peak", "harmonic_decay", "organisation", "sample_entropy")
WINDOW_S, SHORTEST_S = WINDOW / RATE, 5

FAULTS = (
    *("", *STATUSES[1:]),
    "too few beats, or too little between them",
    "the T waves hide the flutter waves' size and shape",
    "size and shape are rough: T waves overlap the flutter waves",
)
_FEW_BEATS, _HIDDEN, ROUGH = range(len(STATUSES), len(FAULTS))
NUMBERS = (*MEASURES, "confidence", "common_frequency")
FIGURES = np.dtype([*((name, "f4") for name in NUMBERS), ("fault", "i1")])
_BLANK = np.array((*[math.nan] * len(NUMBERS), NO_SIGNAL), FIGURES)
_READING = np.dtype([("frequency", "f8"), ("confidence", "f8"), ("status", "i1")])

_FEWEST_CLEAR = 2 * RATE
# A window has a frequency if this share of its updates do.
_LEAST_SHARE = 0.3
# Without a frequency, a swing is taken over the cycle of a typical AF.
_TYPICAL_HZ = 6.0
# An artefact, or what is left of an odd T wave, has this many times the lead's usual power.
_BURST = 4.0
# Around an R peak the residual is mostly what the subtraction missed. An odd beat is wider.
_QRS_S, _ODD_BEAT_S = (-0.06, 0.08), (-0.1, 0.45)
# A recording may open on the T wave of a beat that it does not hold.
_OPENING_S = 0.35
# Intervals that mostly lie within this share of their median are those of a fixed block or a pacer.
_EVEN = 0.04
# Under a fixed block with shorter intervals, hardly any of a flutter wave is free of the T wave.
_ROOMY_S = 0.5
_EDGE = np.hanning(9) / np.hanning(9).sum()


class Window(NamedTuple):
    start: float
    end: float
    within: Span
    """The stretch that it is a part of. Updates that reach outside are not heeded."""


class Meter:
    """Takes a source's blocks, and fills in `figures`: (windows, leads) of FIGURES."""

    def __init__(self, source: Source, plan: Plan, windows: Sequence[Window]) -> None:
        self._fs, leads = source.info.fs, len(source.info.leads)
        self._together = Residuals(source, plan)
        self._alone = [Engine(self._fs, 1, assume_af=True, beats=plan.beats) for _ in range(leads)]
        self._windows, self._done = windows, 0
        self.figures = np.full((len(windows), leads), _BLANK)
        # What is held starts at this sample of the residual, and with this hop's update.
        self._sample = self._hop = 0
        self._residual, self._beats = np.empty((leads, 0)), Batch().beats
        self._readings = np.empty((leads + 1, 0), _READING)

    def feed(self, block: Block) -> None:
        with _unwarned():
            alone = [engine.feed(lead) for engine, lead in zip(self._alone, block.T, strict=True)]
            self._take(alone, self._together.feed(block))
        self._measure_until((self._hop + self._readings.shape[1]) * HOP_S - WINDOW_S)

    def finish(self) -> None:
        """A recording of under 10 s is padded, or it would have no update."""
        if (missing := math.ceil(WINDOW_S * self._fs) - self._together.samples) > 0:
            self.feed(np.full((missing, len(self._alone)), np.nan))
        with _unwarned():
            self._take([engine.finish() for engine in self._alone], self._together.finish())
        self._measure_until(math.inf)

    def _take(self, alone: list[Batch], together: Batch) -> None:
        if together.residual:
            self._residual = np.hstack([self._residual, self._together.samples_of(together)])
        self._beats = np.concatenate([self._beats, together.beats])
        fresh = np.empty((len(self._readings), len(alone[0].updates)), _READING)
        for readings, batch in zip(fresh, [*alone, together], strict=True):
            readings["status"] = coded(batch.updates["status"], STATUSES)
            readings["confidence"] = batch.peaks["confidence"] * (readings["status"] != NOISE)
            readings["frequency"] = batch.peaks["frequency"]
        self._readings = np.hstack([self._readings, fresh])

    def _measure_until(self, time: float) -> None:
        while self._done < len(self._windows) and self._windows[self._done].end <= time:
            self._measure(self._windows[self._done], self.figures[self._done])
            self._done += 1
        needed = min([time, *(one.start for one in self._windows[self._done : self._done + 1])])
        if 0 < needed < math.inf:
            sample, hop = int(needed * RATE), max(int(needed / HOP_S) - 1, 0)
            self._residual, self._sample = self._residual[:, sample - self._sample :], sample
            self._readings, self._hop = self._readings[:, hop - self._hop :], hop
            self._beats = self._beats[self._beats["time"] > needed - 1]

    def _measure(self, window: Window, figures: Table) -> None:
        first, stop = (round(edge * RATE) - self._sample for edge in window[:2])
        signals = self._residual[:, first:stop]
        if not np.isfinite(signals).any():
            return
        *alone, together = self._readings[:, self._chosen(window)]
        if 2 * np.count_nonzero(together["status"] == NOISE) > len(together):
            figures["fault"] = NOISE
            return
        beats = self._beats[(self._beats["time"] - window.end < 0.1)]
        beats = beats[beats["time"] > window.start - _ODD_BEAT_S[1]]
        clear = _clear(window.start + np.arange(signals.shape[1]) / RATE, beats)
        common, interval = _frequency(together), _even_interval(beats["time"])
        figures["common_frequency"] = common
        for lead, signal, readings in zip(figures, signals, alone, strict=True):
            own = clear & np.isfinite(signal)
            if len(beats) < FEWEST_BEATS or own.sum() < _FEWEST_CLEAR:
                lead["fault"] = _FEW_BEATS if np.isfinite(signal).any() else NO_SIGNAL
                continue
            lead["frequency"] = hertz = _frequency(readings)
            if math.isfinite(hertz):
                lead["confidence"] = readings["confidence"][readings["confidence"] > 0].mean()
                lead["fault"] = ROUGH if interval < _ROOMY_S else OK
            else:
                spoilt = np.intersect1d(readings["status"], (NOISE, INTERFERENCE))
                lead["fault"] = spoilt[0] if len(spoilt) else NO_PEAK
            # Waves that keep step with even beats go with them, unless the engine has found them.
            if math.isfinite(common) or math.isnan(interval):
                _describe(lead, np.nan_to_num(signal), own)
            elif math.isfinite(hertz):
                lead["fault"] = _HIDDEN

    def _chosen(self, window: Window) -> Mask:
        """The updates whose own 10 s are centred in the window and lie within; or the nearest."""
        middles = (self._hop + 1 + np.arange(self._readings.shape[1])) * HOP_S - WINDOW_S / 2
        low, high = window.within[0] + WINDOW_S / 2, window.within[1] - WINDOW_S / 2
        chosen = (middles >= max(window.start, low)) & (middles <= high) & (middles < window.end)
        if not chosen.any():
            chosen[np.abs(middles - max(sum(window[:2]), WINDOW_S) / 2).argmin()] = True
        return chosen


def _unwarned() -> AbstractContextManager[object]:
    """The engine that judges the rhythm gives the warnings, once and for all the leads."""
    return warnings.catch_warnings(action="ignore", category=RtafWarning)


def _frequency(readings: Table) -> float:
    given = readings["frequency"][readings["confidence"] > 0]
    return float(np.median(given)) if len(given) > _LEAST_SHARE * len(readings) else math.nan


def _clear(times: Doubles, beats: Table) -> Mask:
    """Which moments lie outside the QRS complexes and the ectopic beats."""
    spans = np.where((beats["kind"] == "ectopic")[:, None], _ODD_BEAT_S, _QRS_S)
    starts, ends = (beats["time"][:, None] + spans).T[:, :, None]
    return np.asarray(~((times >= starts) & (times < ends)).any(axis=0) & (times > _OPENING_S))


def _even_interval(beats: Doubles) -> float:
    """NaN if the beats are uneven."""
    intervals = np.diff(beats)
    usual = float(np.median(intervals)) if len(intervals) > 1 else math.nan
    return (
        usual if usual > 0 and np.quantile(abs(intervals / usual - 1), 0.75) < _EVEN else math.nan
    )


def _describe(lead: Table, signal: Doubles, clear: Mask) -> None:
    """Fill in a lead's sizes, and with a frequency its shape."""
    calm = clear & (waves.loudness(signal, clear) < _BURST)
    weights, hertz = np.convolve(clear, _EDGE, "same") * calm, float(lead["frequency"])
    cycle_hz = next(one for one in (hertz, lead["common_frequency"], _TYPICAL_HZ) if one > 0)
    lead["rms"], lead["sample_entropy"] = (
        waves.rms(signal, calm),
        waves.sample_entropy(signal, calm),
    )
    lead["peak_to_peak"] = waves.peak_to_peak(signal, calm, float(cycle_hz))
    if math.isfinite(hertz):
        lead["harmonic_decay"] = waves.harmonic_decay(signal, weights, hertz)
        lead["organisation"] = waves.organisation(signal, weights, hertz)
