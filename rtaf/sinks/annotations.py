"""Results as a WFDB annotation file in the MIT format, written as they come."""

import math
import struct
from functools import lru_cache
from operator import itemgetter
from typing import BinaryIO

import numpy as np

from rtaf.batch import Batch
from rtaf.events import EpisodeEnd, EpisodeStart, Mark
from rtaf.stages.timing import HOP_S
from rtaf.text import printable

# Codes from WFDB's ecgcodes.h, and the pseudo-codes of its annot(5) page.
_NORMAL, _PVC, _UNKNOWN, _NOISE, _NOTE, _RHYTHM = 1, 5, 13, 14, 22, 28
_SKIP, _SUB, _AUX = 59, 61, 63
_BEAT_CODES = {"normal": _NORMAL, "ectopic": _PVC}
_LONGEST_STEP, _LONGEST_SKIP, _LONGEST_NOTE = 1023, 2**31 - 1, 255

# The file must be in order of time, and an episode's bounds are dated back by far less than this.
_HELD_S = 900.0

_word = struct.Struct("<H").pack
_UNREADABLE = _word(_SUB << 10 | 0xFF)


class AnnotationWriter:
    """Beats, AF episodes, unreadable spans, and the frequency and marks as comments.

    `offset` is added to every time, so that the file lines up with the whole recording.
    """

    def __init__(self, file: BinaryIO, fs: float, offset: float = 0.0) -> None:
        self._file, self._fs, self._offset = file, fs, offset
        self._held: list[tuple[float, int, bytes]] = []
        self._due = 2 * _HELD_S
        self._sample = 0
        self._readable = True
        file.write(_word(_NOTE << 10) + _note(f"## time resolution: {fs:.12g}"))

    def write(self, batch: Batch) -> None:
        beats, updates = batch.beats, batch.updates
        self._held += [
            (time, _BEAT_CODES.get(kind, _UNKNOWN), b"")
            for time, kind in zip(beats["time"].tolist(), beats["kind"].tolist(), strict=True)
        ]
        for _, event in batch.others:
            if isinstance(event, EpisodeStart | EpisodeEnd):
                rhythm = "(AFIB" if isinstance(event, EpisodeStart) else "(N"
                self._held.append((event.time, _RHYTHM, _note(rhythm)))
            elif isinstance(event, Mark):
                self._held.append((event.time, _NOTE, _note(f"mark: {event.note}")))
        if not len(updates):
            return
        for time, frequency, readable in updates[["time", "frequency", "analysable"]].tolist():
            if readable != self._readable:
                self._held.append((time - HOP_S, _NOISE, b"" if readable else _UNREADABLE))
                self._readable = readable
            if math.isfinite(frequency):
                self._held.append((time, _NOTE, _note(f"DF={frequency:.2f}")))
        if time >= self._due:
            self._release(time - _HELD_S)
            self._due = time + _HELD_S

    def finish(self) -> None:
        self._release(math.inf)
        self._file.write(_word(0))

    def _release(self, before: float) -> None:
        self._held.sort(key=itemgetter(0))
        times = np.array([time for time, _, _ in self._held])
        count = int(times.searchsorted(before))
        samples = np.rint((times[:count] + self._offset) * self._fs).astype(np.int64)
        # Readers take a comment at sample 0 for a definition, and drop it.
        steps = np.diff(samples.clip(max(self._sample, 1)), prepend=self._sample)
        self._sample += int(steps.sum())
        parts = []
        for step, (_, code, extra) in zip(steps.tolist(), self._held, strict=False):
            while step > _LONGEST_STEP:
                skip = min(step, _LONGEST_SKIP)
                parts.append(struct.pack("<3H", _SKIP << 10, skip >> 16, skip & 0xFFFF))
                step -= skip
            parts.append(_word(code << 10 | step) + extra)
        self._file.write(b"".join(parts))
        del self._held[:count]


@lru_cache(maxsize=1024)
def _note(text: str) -> bytes:
    note = printable(text).encode("ascii", "backslashreplace")[:_LONGEST_NOTE]
    return _word(_AUX << 10 | len(note)) + note + b"\0" * (len(note) % 2)
