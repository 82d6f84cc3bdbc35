"""Turns the stages' tables into what the engine reports."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtaf.batch import BEAT_DTYPE, PEAK_DTYPE, Batch, Signals, Table, Trace, update_dtype
from rtaf.errors import RtafWarning
from rtaf.events import EpisodeEnd, EpisodeStart, Gap, Interference, Reason, Rhythm, Status
from rtaf.kernels import ring
from rtaf.settings import MIN_RATE_HZ
from rtaf.stages.buffers import (
    HOP_ROWS,
    INTERFERENCE,
    KIND_NAMES,
    NO_AF,
    NO_PEAK,
    OK,
    OTHER,
    UNCLEAR,
    UNDECIDED,
    Buffers,
)
from rtaf.stages.timing import FREQUENCIES, HOP, HOP_S, LOW_HZ, RATE, WIDE_FREQUENCIES
from rtaf.summary.tally import EpisodeTally

_STATUS_NAMES = np.array([status.value for status in Status])
_RHYTHM_NAMES = np.array([rhythm.value for rhythm in Rhythm])
_INTERFERENCE_NAMES = np.array([kind.value for kind in Interference])
_REASONS = [reason.value for reason in Reason]
_KIND_NAMES = np.array(KIND_NAMES)

# A QRS outside these heights, in mV, means that the samples are in some other unit.
_PLAUSIBLE_QRS_MV = (0.02, 25.0)
# Enough beats, each like its shape, that an artefact at the start is not taken for a unit.
_BEATS_TO_JUDGE, _SURE_MATCH = 21, 0.8


class _Gathered:
    """Rows out of a table that wraps around. As bytes, since NumPy is slow with structured rows."""

    def __init__(self, table: Table) -> None:
        self._table, self._bytes = table, table.view(np.uint8).reshape(-1).data
        self._copied = bytearray()
        self.count = 0

    def copy_until(self, stop: int) -> None:
        size = self._table.strides[0]
        start = self.count % len(self._table) * size
        end = start + (stop - self.count) * size
        self._copied += self._bytes[start:end]
        self._copied += self._bytes[: max(end - len(self._bytes), 0)]
        self.count = stop

    def take(self) -> Table:
        copied, self._copied = self._copied, bytearray()
        return np.frombuffer(copied, self._table.dtype).reshape(-1, *self._table.shape[1:])


class Reporter:
    """Copies hops out of the rings as they are run, and makes a `Batch` of them when asked."""

    def __init__(self, buffers: Buffers, leads: tuple[str, ...], screened: bool) -> None:
        """`screened` says that the frequency is `auto`'s, and not a published method's."""
        self._buffers, self._screened = buffers, screened
        self._lead_names = np.array([*leads, "separated", ""])
        self._update_dtype = update_dtype(max(map(len, self._lead_names)))
        self._hops_taken = self._beats_taken = self._atrial_gathered = 0
        tables = (buffers.hops, buffers.beats, buffers.wide_spectra, buffers.verdicts)
        self._hops, self._beats, self._spectra, self._verdicts = map(_Gathered, tables)
        self._beat_counts = buffers.hops["beat_count"]
        self._signals: list[Signals] = []
        self._residuals: list[Trace] = []
        self._heights: list[float] = []
        self._units_checked = False
        self._episode: EpisodeTally | None = None
        self._last_change = 0.0

    def gather(self, first: int, stop: int) -> None:
        self._hops.copy_until(stop)
        self._spectra.copy_until(stop)
        self._verdicts.copy_until(stop)
        self._beats.copy_until(int(self._beat_counts[(stop - 1) % HOP_ROWS]))
        if self._buffers.signals:
            self._signals.append(self._read_signals(first * HOP, stop * HOP))

    def take(self, gaps: list[tuple[int, Gap]], end_s: float | None = None) -> Batch:
        """What was gathered, with `gaps` by their hop. `end_s` is given when the stream is over."""
        if self._hops.count == self._hops_taken:
            return Batch()
        rows, beats, first = self._hops.take(), self._beats.take(), self._hops_taken
        updates = self._updates(rows, first)
        limit = math.inf if end_s is None else end_s
        # Hops past the end of the stream only settle its last beats.
        whole = int(np.searchsorted(updates["time"], limit + 1 / MIN_RATE_HZ))
        others = [(hop - first, gap) for hop, gap in gaps], self._episodes(rows, updates, end_s)
        in_order = sorted([*others[0], *others[1]], key=lambda pair: pair[0])
        spectra = self._spectra.take()[:whole]
        if not self._screened:
            spectra = spectra * (WIDE_FREQUENCIES >= LOW_HZ)
        batch = Batch(
            beats=self._named_beats(beats, limit),
            updates=updates[:whole],
            spectra=spectra[:, -len(FREQUENCIES) :],
            beats_before=rows["beat_count"][:whole] - self._beats_taken,
            others=tuple((min(row, whole), event) for row, event in in_order),
            signals=self._joined_signals(),
            wide_spectra=spectra,
            residual=_joined_traces(self._residuals) if self._residuals else None,
            verdicts=self._verdicts.take()[:whole],
            peaks=self._peaks(rows[:whole]),
        )
        self._residuals.clear()
        self._hops_taken += len(rows)
        self._beats_taken += len(beats)
        self._check_units(beats, end_s is not None)
        return batch

    def _seconds(self, position: Table | float) -> Table:
        return np.asarray(position) / RATE + self._buffers.skipped_hops * HOP_S

    def _updates(self, rows: Table, first: int) -> Table:
        readable, rhythm = rows["status"] == OK, rows["rhythm"]
        spoilt = np.where(readable, rows["interference"], 0)
        # Each line overrules those before it.
        status = np.where(rhythm == UNDECIDED, UNCLEAR, NO_PEAK)
        status[(spoilt > 0) & self._screened] = INTERFERENCE
        status[(rhythm != UNDECIDED) & ~np.isnan(rows["frequency"])] = OK
        status[rhythm == OTHER] = NO_AF
        status = np.where(readable, status, rows["status"])
        given = status == OK
        updates = np.empty(len(rows), self._update_dtype)
        updates["time"] = (np.arange(len(rows)) + first + self._buffers.skipped_hops + 1) * HOP_S
        updates["status"] = _STATUS_NAMES[status]
        updates["lead"] = self._lead_names[np.where(given, rows["channel"], -1)]
        updates["confidence"] = np.where(given, rows["confidence"], 0)
        for name in ("frequency", "amplitude", "concentration"):
            updates[name] = np.where(given, rows[name], np.nan)
        for name in ("heart_rate", "af", "quality", "analysable", "af_probability"):
            updates[name] = rows[name]
        updates["rhythm"] = _RHYTHM_NAMES[rhythm]
        second = np.where(given & self._screened, rows["second_frequency"], np.nan)
        updates["second_frequency"] = second
        updates["interference"] = _INTERFERENCE_NAMES[spoilt]
        updates["interference_frequency"] = np.where(spoilt, rows["interference_hz"], np.nan)
        return updates

    def _peaks(self, rows: Table) -> Table:
        peaks = np.empty(len(rows), PEAK_DTYPE)
        for name in ("frequency", "confidence", "amplitude"):
            peaks[name] = rows[name]
        peaks["second_frequency"] = rows["second_frequency"] if self._screened else np.nan
        return peaks

    def _named_beats(self, rows: Table, limit: float) -> Table:
        beats = np.empty(len(rows), BEAT_DTYPE)
        beats["time"] = np.maximum(self._seconds(rows["reported"]), 0)
        beats["kind"] = _KIND_NAMES[rows["kind"]]
        return beats[: np.searchsorted(beats["time"], limit)]

    def _episodes(
        self, rows: Table, updates: Table, end_s: float | None
    ) -> list[tuple[int, EpisodeStart | EpisodeEnd]]:
        before = np.concatenate([[self._episode is not None], rows["af"][:-1]])
        changes = (rows["af"] != before).nonzero()[0].tolist()
        events, done = [], 0
        for row in [*changes, len(rows)]:
            if self._episode is not None:
                self._episode.add(updates[done:row])
            if row < len(rows):
                time = float(self._seconds(rows["af_changed"][row]))
                time = time if end_s is None else min(time, end_s)
                events.append((row, self._toggle(time, _REASONS[rows["af_reason"][row]])))
            done = row
        if end_s is not None and self._episode is not None:
            events.append((len(rows), self._toggle(end_s, Reason.RECORDING.value)))
        return events

    def _toggle(self, time: float, reason: str) -> EpisodeStart | EpisodeEnd:
        self._last_change = time = max(time, self._last_change)
        ended, self._episode = self._episode, None if self._episode else EpisodeTally()
        return replace(ended.end(time), reason=reason) if ended else EpisodeStart(time, reason)

    def _read_signals(self, start: int, stop: int) -> Signals:
        buffers = self._buffers
        end = stop if buffers.end is None else buffers.end
        span = (start, min(stop, end))
        ecg = np.where(ring.read(buffers.valid, *span), ring.read(buffers.clean, *span), np.nan)
        atrial_span = (self._atrial_gathered, min(buffers.atrial_end, end))
        self._atrial_gathered = max(atrial_span)
        present = ring.read(buffers.valid, *atrial_span)
        atrial = np.where(present.any(axis=0), ring.read(buffers.atrial, *atrial_span)[0], np.nan)
        if buffers.residual is not None:
            residual = np.where(present, ring.read(buffers.residual, *atrial_span), np.nan)
            self._residuals.append(Trace(float(self._seconds(atrial_span[0])), residual.T))
        return Signals(
            Trace(float(self._seconds(start)), ecg.T),
            Trace(float(self._seconds(atrial_span[0])), atrial),
            ring.read(buffers.filled, *atrial_span)[0].astype(bool),
        )

    def _joined_signals(self) -> Signals | None:
        if not self._signals:
            return None
        ecg, atrial, filled = zip(*self._signals, strict=True)
        self._signals = []
        return Signals(_joined_traces(ecg), _joined_traces(atrial), np.concatenate(filled))

    def _check_units(self, beats: Table, last: bool) -> None:
        if self._units_checked:
            return
        self._heights += beats["height"][beats["match"] > _SURE_MATCH][:_BEATS_TO_JUDGE].tolist()
        if len(self._heights) >= (3 if last else _BEATS_TO_JUDGE):
            self._units_checked = True
            height = float(np.median(self._heights[:_BEATS_TO_JUDGE]))
            if not _PLAUSIBLE_QRS_MV[0] <= height <= _PLAUSIBLE_QRS_MV[1]:
                warnings.warn(
                    f"the QRS is {height:.3g} high, so the samples are probably not in mV; beats "
                    "and frequency are unaffected, but amplitudes need the right units",
                    RtafWarning,
                    stacklevel=2,
                )


def _joined_traces(parts: Sequence[Trace]) -> Trace:
    return Trace(parts[0].time, np.concatenate([part.samples for part in parts]))
