"""What the engine reports, as arrays: the form in which a day of ECG stays cheap."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaf.events import Beat, Event, Rare, Update
from rtaf.stages.buffers import VERDICT_ROW
from rtaf.stages.timing import FREQUENCIES, RATE, WIDE_FREQUENCIES

Table = NDArray[Any]

BEAT_DTYPE = np.dtype([("time", "f8"), ("kind", "U7")])
PEAK_DTYPE = np.dtype(
    [(name, "f8") for name in ("frequency", "confidence", "amplitude", "second_frequency")]
)
GAP_DTYPE = np.dtype([("time", "f8"), ("duration", "f8")])


def update_dtype(lead_chars: int) -> np.dtype[np.void]:
    """The fields of `Update`, in its order."""
    return np.dtype(
        [
            ("time", "f8"),
            ("frequency", "f8"),
            ("confidence", "f8"),
            ("status", "U20"),
            ("amplitude", "f8"),
            ("concentration", "f8"),
            ("heart_rate", "f8"),
            ("lead", f"U{lead_chars}"),
            ("af", "?"),
            ("quality", "f8"),
            ("analysable", "?"),
            ("rhythm", "U7"),
            ("second_frequency", "f8"),
            ("interference", "U16"),
            ("interference_frequency", "f8"),
            ("af_probability", "f8"),
        ]
    )


class Trace(NamedTuple):
    """A stretch of signal at 200 Hz that starts at `time`. NaN is missing."""

    time: float
    samples: NDArray[Any]

    @property
    def times(self) -> NDArray[np.float64]:
        return self.time + np.arange(len(self.samples)) / RATE


class Signals(NamedTuple):
    """The waveforms behind the numbers. Each trace goes on where its last one ended, unless a long
    gap was skipped. The atrial one may trail the ECG, and may be empty."""

    ecg: Trace
    """(samples, leads) in mV, without baseline and mains."""
    atrial: Trace
    """(samples,) in mV, from the best lead or source."""
    filled: NDArray[np.bool_]
    """For each atrial sample, whether it is an estimate across a gap."""


@dataclass(frozen=True)
class Batch:
    """Everything that some run of hops gave."""

    beats: Table = field(default_factory=lambda: np.empty(0, BEAT_DTYPE))
    updates: Table = field(default_factory=lambda: np.empty(0, update_dtype(1)))
    spectra: NDArray[np.float32] = field(
        default_factory=lambda: np.empty((0, len(FREQUENCIES)), np.float32)
    )
    """One row for each update: power on `FREQUENCIES`, in units that depend on the method."""
    beats_before: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """For each update, how many of `beats` were known when it was made."""
    others: tuple[tuple[int, Rare], ...] = ()
    """The rare events in order, each with the row of the update that it precedes."""
    signals: Signals | None = None
    wide_spectra: NDArray[np.float32] = field(
        default_factory=lambda: np.empty((0, len(WIDE_FREQUENCIES)), np.float32)
    )
    """`spectra` on `WIDE_FREQUENCIES`, from 2 Hz. A published method has zeros under its band."""
    residual: Trace | None = None
    """With `signals` and `auto`: (samples, leads) in mV, the ECG less its QRST and its baseline,
    and otherwise unfiltered. It covers the same time as `signals.atrial`."""
    verdicts: Table = field(default_factory=lambda: np.empty(0, VERDICT_ROW))
    """One row for each update, for `smoothed` and `explained` of `rtaf.stages.rhythm`."""
    peaks: Table = field(default_factory=lambda: np.empty(0, PEAK_DTYPE))
    """One row for each update: its values whatever the rhythm, which hindsight may put in AF."""

    def events(self) -> list[Event]:
        """The events in the order in which they became known."""
        beats = [Beat(*row) for row in self.beats.tolist()]
        rare: dict[int, list[Event]] = {}
        for row, event in self.others:
            rare.setdefault(row, []).append(event)
        events: list[Event] = []
        done = 0
        rows = zip(self.beats_before.tolist(), self.updates.tolist(), strict=True)
        for row, (known, update) in enumerate(rows):
            events += beats[done:known]
            events += rare.get(row, ())
            events.append(Update(*update))
            done = known
        return [*events, *beats[done:], *rare.get(len(self.updates), ())]


def joined(parts: Sequence[Table]) -> Table:
    """As `np.concatenate`, which is slow for many short tables of the very same type."""
    if any(part.dtype is not parts[0].dtype for part in parts):
        return np.concatenate(parts)
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), parts[0].dtype)
