"""Publishes a bed's results on LSL, stamped with the time of the signal that they describe."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rtaf.batch import Batch, Table, Trace
from rtaf.events import Event, Gap, Mark
from rtaf.sinks import Sink
from rtaf.sources.lsl.library import open_outlet
from rtaf.stages.timing import RATE

_FREQUENCY = (
    ("frequency", "Hz"),
    ("fpm", "per minute"),
    ("confidence", "normalized"),
    ("amplitude", "millivolts"),
    ("heart_rate", "bpm"),
)
_BEATS = (("rr_interval", "seconds"), ("ectopic", "boolean"))
_ECTOPIC = {"normal": 0.0, "ectopic": 1.0}
# A longer interval spans unreadable signal.
_LONGEST_RR_S = 10.0
_LEAST_STEP_S = 1e-6


class Outlets(Sink):
    """Four outlets, which stay up from one analysis of the bed to the next.

    `stamp` turns the signal's time into the LSL clock's. No type is ECG, so that rtaf never takes
    its own output for a patient.
    """

    wants_signals = True

    def __init__(self, name: str, device: str, stamp: Callable[[float], float]) -> None:
        def outlet(part: str, kind: str, fs: float, channels: Any, form: str = "float32") -> Any:
            source_id = f"rtaf:{name}:{device}:{part}"
            return open_outlet(f"rtaf-{name}-{part}", kind, source_id, fs, channels, form)

        self._stamp = stamp
        # Updates pause in a gap. Recorders would smear that over a stream with a nominal rate.
        self._frequency = outlet("frequency", "AFFrequency", 0, _FREQUENCY)
        self._beats = outlet("beats", "Beats", 0, _BEATS)
        self._markers = outlet("markers", "Markers", 0, [("event", "text")], "string")
        self._atrial = outlet("atrial", "AtrialSignal", RATE, [("atrial", "millivolts")])
        self._latest = dict.fromkeys(("frequency", "beats", "atrial"), -math.inf)
        self._last_beat = math.nan

    @property
    def heard(self) -> bool:
        """Whether anyone is connected."""
        outlets = (self._frequency, self._beats, self._markers, self._atrial)
        return any(outlet.have_consumers() for outlet in outlets)

    def write(self, batch: Batch) -> None:
        self._write_updates(batch.updates)
        self._write_beats(batch.beats)
        for _, event in batch.others:
            for time, text in _markers(event):
                self._markers.push_sample([text], self._stamp(time))
        if batch.signals and len(batch.signals.atrial.samples):
            self._write_atrial(batch.signals.atrial)

    def _rising(self, part: str, time: float) -> float:
        """The estimate of a ragged sender's clock wavers, but stamps must not go back."""
        self._latest[part] = max(self._stamp(time), self._latest[part] + _LEAST_STEP_S)
        return self._latest[part]

    def _write_updates(self, updates: Table) -> None:
        fields = ("time", "frequency", "confidence", "amplitude", "heart_rate")
        for time, hertz, *rest in zip(*(updates[name].tolist() for name in fields), strict=True):
            self._frequency.push_sample([hertz, 60 * hertz, *rest], self._rising("frequency", time))

    def _write_beats(self, beats: Table) -> None:
        for time, kind in beats.tolist():
            interval, self._last_beat = time - self._last_beat, time
            known = 0 < interval < _LONGEST_RR_S
            values = [interval if known else math.nan, _ECTOPIC.get(kind, math.nan)]
            self._beats.push_sample(values, self._rising("beats", time))

    def _write_atrial(self, trace: Trace) -> None:
        count = len(trace.samples)
        first = self._rising("atrial", trace.time)
        last = self._rising("atrial", trace.time + (count - 1) / RATE)
        if self._atrial.have_consumers():
            self._atrial.push_chunk(trace.samples, np.linspace(first, last, count).tolist())


def _markers(event: Event) -> list[tuple[float, str]]:
    if isinstance(event, Gap):
        return [(event.time, "gap_start"), (event.time + event.duration, "gap_end")]
    return [(event.time, f"mark: {event.note}" if isinstance(event, Mark) else event.type)]
