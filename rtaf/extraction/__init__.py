"""`extract`: the atrial signal of a recording, by the engine or by a published method."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rtaf.batch import Batch as Batch
from rtaf.engine import Engine as Engine
from rtaf.errors import InputError, RtafWarning, SettingsError
from rtaf.events import Status
from rtaf.extraction.passes import PIECE, AutoScale, EnginePass, at_rate
from rtaf.kernels.jit import Doubles
from rtaf.methods.indexes import quality_indexes, truth_indexes
from rtaf.methods.interpolation import REACH as REACH
from rtaf.methods.interpolation import bridge as bridge
from rtaf.methods.interpolation import interpolate as interpolate
from rtaf.methods.reuse import Reuse, reuse
from rtaf.methods.segment import FEWEST_BEATS as FEWEST_BEATS
from rtaf.methods.segment import (
    Atrial,
    Extractor,
    Mask,
    Segment,
    check_beats,
)
from rtaf.methods.segment import too_few_beats as too_few_beats
from rtaf.methods.weights import atrial_weights as atrial_weights
from rtaf.settings import Settings
from rtaf.sources import open_source
from rtaf.sources.base import Source, SourceInfo
from rtaf.stages.timing import RATE
from rtaf.summary import Summary as Summary

# A whole segment is held in memory several times over. With more leads the limit is shorter.
LONGEST_S = 3600
_LEADS_AT_LONGEST = 12
# For auto, only the indexes need the ECG in memory. This is three days of two leads.
AUTO_LEAD_HOURS = 144

Recording = str | os.PathLike[str] | Source | ArrayLike


@dataclass(frozen=True)
class Extraction:
    """An atrial signal, and how good it looks."""

    signal: Doubles = field(repr=False)
    """In mV, with the ECG's rate and length and aligned with it. NaN where the ECG is missing."""
    fs: float
    method: str
    frequency: float
    """Hz. NaN, with a warning, if the ECG could not be read at all."""
    lead: str
    """The lead that the signal comes from or, for auto and a separated source, is strongest in."""
    indexes: dict[str, float] = field(repr=False)
    """The quality indexes by name; docs/published-methods.md defines them."""
    leads: tuple[str, ...] = field(repr=False)
    weights: Doubles = field(repr=False)
    """For each of `leads`, how much of `signal` it holds."""
    filled: Mask = field(repr=False)
    """For each sample of `signal`, whether it is an estimate across a gap."""


def extract(
    ecg: Recording,
    fs: float | None = None,
    method: str = "auto",
    *,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    truth: ArrayLike | None = None,
) -> Extraction:
    """The atrial signal of a file, or of an array of `(samples,)` or `(samples, leads)` at `fs` Hz.

    The rhythm is taken to be AF. `leads`, `units`, `start` and `duration` are as for `open_source`.
    `truth`, the true f-waves sample for sample, adds the two correlations to the indexes.
    """
    check_method(method)
    source = open_source(ecg, fs=fs, leads=leads, units=units, start=start, duration=duration)
    return Excerpt(source, method).extract(method, truth)


def reuse_matrix(
    ecg: Recording,
    fs: float | None = None,
    method: str = "fastica",
    *,
    leads: Sequence[str | int] | None = None,
    start: float = 0.0,
) -> Reuse:
    """Separate two segments of 8 s, 4 s apart, each with the other's matrix (Rieta et al.)."""
    check_method(method)
    source = open_source(ecg, fs=fs, leads=leads, start=start, duration=20.0)
    return reuse(Excerpt(source, method).segment, method)


def check_method(method: str) -> None:
    if Settings(method).method == "lomb":
        raise SettingsError(
            "lomb gives a frequency but no waveform; use it with analyze, or extract with issa, "
            "which fills the same gaps"
        )


class Excerpt:
    """A recording after one pass of the engine, ready for any number of methods.

    That pass runs `auto` only if `method` is `auto`; without it, only published methods can follow.
    """

    def __init__(self, source: Source, method: str = "auto") -> None:
        self.info = source.info
        check_length(self.info, method)
        if method != "auto":
            Extractor(method, len(self.info.leads))  # refuses too few leads before any work
        engine_pass = EnginePass(source, "auto" if method == "auto" else "lomb")
        batches = list(engine_pass)
        engine_pass.check_beats()
        self.summary, self.samples = engine_pass.summary, engine_pass.samples
        signals = [batch.signals for batch in batches if batch.signals]
        beats = np.concatenate([batch.beats for batch in batches])
        ecg = np.concatenate([part.ecg.samples.T for part in signals], axis=1, dtype=float)
        self.segment = Segment(
            ecg, self.info.leads, beats["time"] * RATE, beats["kind"] == "ectopic"
        )
        check_beats(self.segment)
        self._scale = AutoScale(self.info.leads)
        self._auto = np.concatenate([*self._scale.traces(batches)])
        self._auto_filled = np.concatenate([part.filled for part in signals])

    def atrial(self, method: str) -> Atrial:
        """A method's result, at the engine's rate."""
        if method != "auto":
            return Extractor(method, len(self.info.leads))(self.segment)
        factor, lead, weights = self._scale.found(self.summary.reason)
        return Atrial(factor * self._auto, lead, weights, filled=self._auto_filled)

    def extract(self, method: str, truth: ArrayLike | None = None) -> Extraction:
        atrial, fs = self.atrial(method), self.info.fs
        if not atrial.converged:
            _warn(f"{method} did not converge; its signal is that of the last iteration")
        indexes = quality_indexes(atrial.signal, self.segment.ecg[atrial.lead], self.segment.beats)
        pieces = np.array_split(atrial.signal, 1 + len(atrial.signal) // PIECE)
        signal = np.concatenate([*at_rate(pieces, fs, lambda: self.samples)])
        if truth is not None:
            indexes |= truth_indexes(signal, self.checked_truth(truth), fs)
        frequency = self._frequency(method, indexes["peak_frequency"])
        if math.isfinite(frequency):  # the filtered waveform of auto may peak somewhere else
            indexes["peak_frequency"] = frequency
        filled = np.zeros(1, bool) if atrial.filled is None else atrial.filled
        nearest = np.round(np.arange(self.samples) * (RATE / fs)).astype(int)
        return Extraction(
            signal=signal,
            fs=fs,
            method=method,
            frequency=frequency,
            lead=self.info.leads[atrial.lead],
            indexes=indexes,
            leads=self.info.leads,
            weights=atrial.weights,
            filled=filled.take(nearest, mode="clip"),
        )

    def _frequency(self, method: str, peak: float) -> float:
        reason = self.summary.reason
        if reason in (Status.NOISE, Status.NO_SIGNAL):
            _warn(f"no frequency, as no 10 s of the ECG could be read ({reason})")
            return math.nan
        if method != "auto":
            return peak
        if reason == Status.NO_PEAK:
            _warn(f"{reason}: the frequency is only the highest peak of the spectrum")
        return peak if reason else self.summary.frequency

    def checked_truth(self, truth: ArrayLike) -> Doubles:
        samples = np.asarray(truth)
        if samples.shape != (self.samples,) or samples.dtype.kind not in "fiu":
            raise InputError(
                f"the truth must be {self.samples} numbers, one for each sample of the ECG, "
                f"not an array of shape {samples.shape}"
            )
        return samples.astype(float)


def check_length(info: SourceInfo, method: str) -> None:
    if method == "auto":
        longest = 3600 * AUTO_LEAD_HOURS / len(info.leads)
        taker, remedy = "extract holds", "the command rtaf extract writes any length"
    else:
        longest = LONGEST_S * min(_LEADS_AT_LONGEST / len(info.leads), 1)
        taker, remedy = "a published method takes", "analyze runs them on any length"
    if (info.duration or 0) > longest:
        raise InputError(
            f"{info.duration:.0f} s is more than the {longest:.0f} s that {taker} at once; "
            f"choose a part with start and duration ({remedy})"
        )


def _warn(message: str) -> None:
    warnings.warn(message, RtafWarning, stacklevel=4)
