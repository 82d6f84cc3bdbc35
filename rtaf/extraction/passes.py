"""One pass of the engine for the sake of its waveforms, and their way back to the input's rate."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.batch import Batch
from rtaf.engine import Engine
from rtaf.errors import InputError
from rtaf.kernels.jit import Doubles
from rtaf.methods.interpolation import REACH, bridge, interpolate
from rtaf.methods.segment import FEWEST_BEATS, Segment, too_few_beats
from rtaf.methods.weights import atrial_weights
from rtaf.sources.base import Block, Source, SourceInfo
from rtaf.stages.timing import RATE
from rtaf.summary import Summary

# The engine distrusts the last 30 ms, as beside any hole, yet no ECG is missing there.
_END_SAMPLES = 10
PIECE = 60 * RATE


class EnginePass:
    """The batches of a source whose rhythm is taken to be AF, with their waveforms."""

    def __init__(
        self,
        source: Source,
        method: str = "auto",
        progress: Callable[[float], None] | None = None,
        **own: Any,
    ) -> None:
        """`own` holds the user's `beats` and `episodes`, as for `Engine`."""
        self._source, self._progress = source, progress
        info = source.info
        self._engine = Engine(
            info.fs, info.leads, method=method, assume_af=True, signals=True, **own
        )
        self.summary = Summary(method)
        self.samples = 0

    def __iter__(self) -> Iterator[Batch]:
        for block in self._source.blocks():
            yield self.feed(block)
        yield self.finish()

    def feed(self, block: Block) -> Batch:
        self.samples += len(block)
        return self._noted(self._engine.feed(block))

    def finish(self) -> Batch:
        return self._noted(self._engine.finish())

    def check_beats(self) -> None:
        if self.summary.beat_count < FEWEST_BEATS:
            raise too_few_beats(self.summary.beat_count, self.summary.duration)

    def _noted(self, batch: Batch) -> Batch:
        self.summary.add(batch, self._engine.time)
        if self._progress:
            self._progress(self._engine.time)
        return batch


class AutoScale:
    """Finds the lead in which the signal of `auto` is strongest, and its size and sign there."""

    def __init__(self, leads: tuple[str, ...]) -> None:
        self._leads = leads
        self._sums, self._power = np.zeros(len(leads)), 0.0

    def traces(self, batches: Iterable[Batch]) -> Iterator[Doubles]:
        """The engine's atrial trace, which trails its ECG, with NaN where no lead had samples."""
        ecg, beats = np.empty((0, len(self._leads))), np.empty(0)
        for batch in batches:
            beats = np.append(beats, batch.beats["time"])
            if batch.signals is None:
                continue
            atrial, ecg = batch.signals.atrial, np.concatenate([ecg, batch.signals.ecg.samples])
            under, ecg = np.split(ecg, [len(atrial.samples)])
            trace = np.where(np.isnan(under).all(axis=1), np.nan, atrial.samples.astype(float))
            beats = beats[beats > atrial.time - 1]
            if power := float(np.nansum(np.diff(trace) ** 2)):
                places = (beats - atrial.time) * RATE
                segment = Segment(under.T, self._leads, places, np.zeros(len(beats), bool))
                self._sums += power * atrial_weights(segment, trace)
                self._power += power
            yield trace

    def found(self, reason: str) -> tuple[float, int, Doubles]:
        """After the `traces`: what to multiply them by, the lead, and then each lead's weight."""
        if not self._power:
            raise InputError(f"auto finds no atrial signal ({reason})")
        weights = self._sums / self._power
        lead = int(np.abs(weights).argmax())
        # The engine may have drawn on a lead that is clearer but far smaller, or turned over.
        factor = weights[lead] if abs(weights[lead]) >= 2 else np.copysign(1, weights[lead])
        return float(factor), lead, weights / factor


def atrial_blocks(engine_pass: EnginePass, info: SourceInfo, folder: Path) -> Iterator[Doubles]:
    """The signal of `auto` at the source's rate. It waits in `folder` until its scale is known."""
    scale = AutoScale(info.leads)
    with tempfile.TemporaryFile(dir=folder) as spool:
        for trace in scale.traces(engine_pass):
            spool.write(trace.astype(np.float32).tobytes())
        engine_pass.check_beats()
        factor, _, _ = scale.found(engine_pass.summary.reason)
        spool.seek(0)
        pieces = (
            np.frombuffer(raw, np.float32) for raw in iter(lambda: spool.read(4 * PIECE), b"")
        )
        scaled = (factor * piece.astype(float) for piece in pieces)
        yield from at_rate(scaled, info.fs, lambda: engine_pass.samples)


def at_rate(traces: Iterable[Doubles], fs: float, total: Callable[[], int]) -> Iterator[Doubles]:
    """Pieces of signals at 200 Hz, brought to `fs` along their last axis.

    At their end, `total()` is the length that they must have.
    """
    held, origin, done = np.empty(0), 0, 0

    def up_to(stop: int) -> Doubles:
        return interpolate(held, np.arange(done, stop) * (RATE / fs) - origin)

    for trace in traces:
        held = np.concatenate([held, trace], axis=-1) if held.size else trace.copy()
        ready = int((origin + held.shape[-1] - REACH - _END_SAMPLES) * fs / RATE)
        if ready > done:
            yield up_to(ready)
            done = ready
            kept = max(int(done * RATE / fs) - REACH, origin)
            held, origin = held[..., kept - origin :], kept
    for last in np.atleast_2d(held[..., -_END_SAMPLES:]):
        if np.isfinite(last[0]):
            last[:] = bridge(last, np.isfinite(last))
    yield up_to(total())
