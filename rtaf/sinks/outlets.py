"""Publishes a bed's results on LSL, stamped with the time of the signal that they describe."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rtaf.batch import Batch, Table, Trace
from rtaf.events import (
    ChangeReading,
    EpisodeEnd,
    EpisodeStart,
    Gap,
    Interference,
    Mark,
    MarkDeleted,
    Rare,
    Rhythm,
    Status,
    Update,
)
from rtaf.sinks import Sink
from rtaf.sources.lsl.library import RESULTS_PREFIX, load_pylsl, open_outlet
from rtaf.stages.timing import RATE

_FREQUENCY = (
    ("frequency", "Hz"),
    ("fpm", "per minute"),
    ("confidence", "normalized"),
    ("amplitude", "millivolts"),
    ("heart_rate", "bpm"),
    ("rhythm", "code"),
    ("status", "code"),
    ("second_frequency", "Hz"),
    ("interference", "code"),
    ("interference_frequency", "Hz"),
    ("af_probability", "normalized"),
)
# A code is a place in these lists, so they may only grow at the end.
_RHYTHMS = (Rhythm.UNCLEAR, Rhythm.AF, Rhythm.FLUTTER, Rhythm.OTHER)
_STATUSES = (
    *(Status.OK, Status.WARMING_UP, Status.NO_AF, Status.NOISE, Status.NO_SIGNAL),
    *(Status.NO_PEAK, Status.UNCLEAR, Status.INTERFERENCE),
)
_INTERFERENCES = (
    *(Interference.NONE, Interference.MAINS, Interference.LINE, Interference.WALKING),
    *(Interference.TREMOR, Interference.MOTION),
)
_BEATS = (("rr_interval", "seconds"), ("ectopic", "boolean"))
_ECTOPIC = {"normal": 0.0, "ectopic": 1.0}
# A longer interval spans unreadable signal.
_LONGEST_RR_S = 10.0
_LEAST_STEP_S = 1e-6


class Outlets(Sink):
    """Four outlets, which stay up from one analysis of the bed to the next.

    `stamp` turns the signal's time into the LSL clock's, and `in_words` tells of a kind of
    interference at a rate. No type is ECG, so that no program takes the output for a patient.
    """

    wants_signals = True

    def __init__(
        self,
        name: str,
        device: str,
        stamp: Callable[[float], float],
        in_words: Callable[[str, float], str],
    ) -> None:
        def outlet(part: str, kind: str, fs: float, channels: Any, form: str = "float32") -> Any:
            source_id = f"{RESULTS_PREFIX}{name}:{device}:{part}"
            return open_outlet(f"rtaf-{name}-{part}", kind, source_id, fs, channels, form)

        self._stamp, self._in_words = stamp, in_words
        # Updates pause in a gap. Recorders would smear that over a stream with a nominal rate.
        self._frequency = outlet("frequency", "AFFrequency", 0, _FREQUENCY)
        self._beats = outlet("beats", "Beats", 0, _BEATS)
        self._markers = outlet("markers", "Markers", 0, [("event", "text")], "string")
        self._atrial = outlet("atrial", "AtrialSignal", RATE, [("atrial", "millivolts")])
        self._latest = dict.fromkeys(("frequency", "beats", "atrial"), -math.inf)
        self._last_beat = math.nan
        self._rhythm = self._interference = ""

    @property
    def heard(self) -> bool:
        """Whether anyone is connected."""
        outlets = (self._frequency, self._beats, self._markers, self._atrial)
        return any(outlet.have_consumers() for outlet in outlets)

    def write(self, batch: Batch) -> None:
        for row in batch.updates.tolist():
            self._write_update(Update(*row))
        self._write_beats(batch.beats)
        for _, event in batch.others:
            for time, text in _markers(event):
                self._markers.push_sample([text], self._stamp(time))
        if batch.signals and len(batch.signals.atrial.samples):
            self._write_atrial(batch.signals.atrial)

    def recording(self, fault: str) -> None:
        text = f"recording_stopped: {fault}" if fault else "recording_resumed"
        self._markers.push_sample([text], load_pylsl().local_clock())

    def _rising(self, part: str, time: float) -> float:
        """The estimate of a ragged sender's clock wavers, but stamps must not go back."""
        self._latest[part] = max(self._stamp(time), self._latest[part] + _LEAST_STEP_S)
        return self._latest[part]

    def _write_update(self, update: Update) -> None:
        values = [
            *(update.frequency, update.fpm, update.confidence, update.amplitude, update.heart_rate),
            _RHYTHMS.index(Rhythm(update.rhythm)),
            _STATUSES.index(Status(update.status)),
            update.second_frequency,
            _INTERFERENCES.index(Interference(update.interference)),
            update.interference_frequency,
            update.af_probability,
        ]
        stamp = self._rising("frequency", update.time)
        self._frequency.push_sample(values, stamp)
        if update.rhythm != self._rhythm and update.status != Status.WARMING_UP:
            self._rhythm = update.rhythm
            self._markers.push_sample([f"rhythm: {update.rhythm}"], stamp)
        if update.interference != self._interference:
            self._interference = update.interference
            words = self._in_words(update.interference, update.interference_frequency)
            self._markers.push_sample([f"interference: {words or 'none'}"], stamp)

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


def _markers(event: Rare) -> list[tuple[float, str]]:
    match event:
        case Gap():
            return [(event.time, "gap_start"), (event.time + event.duration, "gap_end")]
        case EpisodeStart() | EpisodeEnd():
            # The reason comes first, so that a program knows it when it acts on the edge.
            return [(event.time, f"reason: {event.reason}"), (event.time, event.type)]
        case Mark() | MarkDeleted():
            return [(event.time, f"{event.type}: {event.note}")]
        case ChangeReading():
            figures = f"{event.difference:.3f} {event.low:.3f} {event.high:.3f}"
            return [(event.time, f"{event.type}: {figures}")]
