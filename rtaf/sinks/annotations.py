"""Results as a WFDB annotation file in the MIT format, written as they come."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.events import Mark, Rhythm
from rtaf.safe.text import printable
from rtaf.stages.timing import HOP_S
from rtaf.summary import Summary
from rtaf.summary.rows import AF, FLUTTER, RHYTHMS, UNREAD
from rtaf.summary.turns import Turns

# Codes from WFDB's ecgcodes.h, and the pseudo-codes of its annot(5) page.
_NORMAL, _PVC, _UNKNOWN, _NOISE, _NOTE, _RHYTHM = 1, 5, 13, 14, 22, 28
_SKIP, _SUB, _AUX = 59, 61, 63
_BEAT_CODES = {"normal": _NORMAL, "ectopic": _PVC, "unknown": _UNKNOWN}
_LONGEST_STEP, _LONGEST_SKIP, _LONGEST_NOTE = 1023, 2**31 - 1, 255

RHYTHM_NOTES: dict[str, str] = {
    Rhythm.AF: "(AFIB",
    Rhythm.FLUTTER: "(AFL",
    Rhythm.OTHER: "(N",
    Rhythm.UNCLEAR: "(UNCLEAR",
}

_word = struct.Struct("<H").pack
_UNREADABLE = _word(_SUB << 10 | 0xFF)


class AnnotationWriter:
    """Beats, rhythms, unreadable spans, and the frequency and marks as comments.

    `offset` is added to every time, so that the file lines up with the whole recording.
    """

    def __init__(self, file: BinaryIO, summary: Summary, fs: float, offset: float = 0.0) -> None:
        self._file, self._summary, self._fs, self._offset = file, summary, fs, offset
        self._turns = Turns()
        self._held: list[tuple[Table, Table, Table]] = []
        """Times, codes, and the bytes that follow each annotation's word."""
        self._sample = 0
        self._readable = True
        self._blind: tuple[float, float] | None = None
        """In an unreadable span: its start, and that of the part which is not yet written."""
        file.write(_word(_NOTE << 10) + _note(f"## time resolution: {fs:.12g}"))

    def write(self, batch: Batch) -> None:
        for kind, code in _BEAT_CODES.items():
            self._hold(batch.beats["time"][batch.beats["kind"] == kind], code)
        for _, event in batch.others:
            if isinstance(event, Mark):
                self._hold([event.time], _NOTE, [_note(f"mark: {event.note}")])
        # The file must be in order of time, so everything waits until the timeline is settled.
        if len(rows := self._summary.new.rows):
            self._hold_rows(rows)
            self._release(float(rows["time"][-1]) - HOP_S / 2)

    def finish(self) -> None:
        end = self._summary.duration
        self._hold_rows(self._summary.rest.rows)
        if not self._readable:
            self._hold([end], _NOISE)
        # Readers take an episode's end from the next note, and this end is no termination.
        if self._turns.rhythm in (AF, FLUTTER):
            self._hold([end], _RHYTHM, [_note(RHYTHM_NOTES[Rhythm.UNCLEAR])])
        self._release(math.inf)
        self._file.write(_word(0))

    def _hold(self, times: Table | list[float], code: int, extras: Sequence[bytes] = ()) -> None:
        following = np.empty(len(times), object)
        following[:] = np.array(extras or [b""], object)
        self._held.append((np.asarray(times), np.full(len(times), code), following))

    def _hold_rows(self, rows: Table) -> None:
        if not len(rows):
            return
        least = self._summary.plan.min_episode
        edges = np.ravel([one[:2] for one in self._summary.recent if one.end - one.start >= least])
        for time, rhythm in self._turns.add(rows, edges):
            self._hold([time], _RHYTHM, [_note(RHYTHM_NOTES[RHYTHMS[rhythm]])])
        times, readable = rows["time"], rows["rhythm"] != UNREAD
        changed = np.diff(readable, prepend=self._readable)
        subtypes = [b"" if now else _UNREADABLE for now in readable[changed]]
        self._hold(times[changed] - HOP_S / 2, _NOISE, subtypes)
        self._readable = bool(readable[-1])
        given = np.isfinite(rows["frequency"])
        notes = list(map(_frequency_note, rows["frequency"][given].round(2).tolist()))
        self._hold(times[given], _NOTE, notes)

    def _release(self, before: float) -> None:
        """Write what is held from before a time."""
        if not self._held:
            return
        times, codes, extras = map(np.concatenate, zip(*self._held, strict=True))
        due, later = np.split(times.argsort(kind="stable"), [np.count_nonzero(times < before)])
        self._held = [(times[later], codes[later], extras[later])]
        times, codes, extras = self._paired(times[due], codes[due], extras[due])
        samples = np.rint((times + self._offset) * self._fs).astype(np.int64)
        # Readers take a comment at sample 0 for a definition, and drop it.
        steps = np.diff(samples.clip(max(self._sample, 1)), prepend=self._sample)
        self._sample += int(steps.sum())
        near = steps <= _LONGEST_STEP
        parts = [b""] * (2 * len(times))
        parts[::2] = (codes << 10 | steps * near).astype("<u2").view("V2").tolist()
        parts[1::2] = extras.tolist()
        for at in np.flatnonzero(~near).tolist():
            parts[2 * at] = _skips(int(steps[at])) + parts[2 * at]
        self._file.write(b"".join(parts))

    def _paired(self, times: Table, codes: Table, extras: Table) -> tuple[Table, Table, Table]:
        """`bxb` takes an unreadable span to end at the very next annotation. So a span is closed
        before anything that lies within it, and opened again after."""
        if self._blind is None and _NOISE not in codes:
            return times, codes, extras
        kept: list[tuple[float, int, bytes]] = []
        for time, code, extra in zip(times.tolist(), codes.tolist(), extras, strict=True):
            if self._blind:
                start, since = self._blind
                # A beat in a span's first or last row only makes the span shorter.
                sliver = start < since > time - HOP_S if code == _NOISE else time < start + HOP_S
                if time > since and not sliver:
                    kept += [(since, _NOISE, _UNREADABLE), (time, _NOISE, b"")]
                self._blind = start, time
            if code == _NOISE:
                self._blind = (time, time) if extra else None
            else:
                kept.append((time, code, extra))
        table = np.array(kept, [("time", "f8"), ("code", "i8"), ("extra", object)])
        return table["time"], table["code"], table["extra"]


def _skips(samples: int) -> bytes:
    whole, rest = divmod(samples, _LONGEST_SKIP)
    lengths = [_LONGEST_SKIP] * whole + [rest]
    return b"".join(struct.pack("<3H", _SKIP << 10, n >> 16, n & 0xFFFF) for n in lengths)


@lru_cache(maxsize=1024)
def _frequency_note(frequency: float) -> bytes:
    return _note(f"DF={frequency:.2f}")


def _note(text: str) -> bytes:
    note = printable(text).encode("ascii", "backslashreplace")[:_LONGEST_NOTE]
    return _word(_AUX << 10 | len(note)) + note + b"\0" * (len(note) % 2)
