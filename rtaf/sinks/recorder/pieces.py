"""Writes raw ECG as WFDB records of an hour each, which are readable at every moment.

wfdb itself cannot append, and importing it takes more memory than a bedside process may use.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from rtaf.sinks.recorder.disk import append, create, write_whole
from rtaf.sinks.recorder.gain import LARGEST_MV, Gain
from rtaf.sources.base import Block
from rtaf.sources.files.bedside.layout import MISSING, PIECE_S, SAMPLE_TYPE

# A longer hole is not stored: the next piece begins after it.
_LONGEST_STORED_HOLE_S = 10
# The header is rewritten when the clock has drifted this far, but no more often than this.
_DRIFT_S = 0.5


class _Piece:
    def __init__(
        self, path: Path, fs: float, leads: Sequence[str], first: int, start: datetime, gain: float
    ) -> None:
        self._path, self._fs, self._leads, self._start = path, fs, leads, start
        self.first, self.stop, self.gain = first, first, gain
        self._sums = np.zeros(len(leads), np.int64)
        self._initial = np.zeros(len(leads), np.int64)
        self._drift, self._drift_noted_at = 0.0, start.timestamp()
        self.samples_path = path.with_suffix(".dat")
        self._write_header(finished=False)
        try:
            self.file = create(self.samples_path, "x")
        except OSError:
            self.remove()
            raise

    def write(self, block: Block) -> None:
        scaled = np.rint(block.astype(float) * self.gain)
        counts = np.where(abs(block) < LARGEST_MV, scaled, MISSING).astype(SAMPLE_TYPE)
        append(self.file, counts.tobytes())
        if self.stop == self.first:
            self._initial[:] = counts[0]
        self._sums += counts.sum(axis=0, dtype=np.int64)
        self.stop += len(block)

    def note_clock(self, now: float) -> None:
        """The gap to the next run is counted from this piece's end on the clock."""
        drift = now - self._start.timestamp() - (self.stop - self.first) / self._fs
        if min(abs(drift - self._drift), abs(now - self._drift_noted_at)) > _DRIFT_S:
            self._drift, self._drift_noted_at = drift, now
            with suppress(OSError):  # the samples are stored all the same
                self._write_header(finished=False)

    def close(self) -> None:
        with self.file:
            os.fsync(self.file.fileno())

    def finish(self) -> None:
        """Give the header its length or, if the piece has no samples, remove it."""
        if self.stop > self.first and self.samples_path.exists():
            self._write_header(finished=True)
        else:
            self.remove()

    def remove(self) -> None:
        for suffix in (".dat", ".hea"):
            self._path.with_suffix(suffix).unlink(missing_ok=True)

    def _write_header(self, finished: bool) -> None:
        write_whole(self._path.with_suffix(".hea"), self._header(finished).encode("ascii"))

    def _header(self, finished: bool) -> str:
        """A WFDB header may leave the length out, and then the file's size tells it."""
        name, rate = self._path.name, np.format_float_positional(self._fs, trim="-")
        ending = f" {self.stop - self.first} {self._start:%H:%M:%S %d/%m/%Y}" if finished else ""
        lines = [f"{name} {len(self._leads)} {rate}{ending}"]
        checksums = (self._sums + 2**15) % 2**16 - 2**15
        for lead, initial, checksum in zip(self._leads, self._initial, checksums, strict=True):
            label = re.sub(r"[^ -~]", "?", lead)[:60].strip() or "ECG"
            lines.append(f"{name}.dat 32 {self.gain:.10g}/mV 32 0 {initial} {checksum} 0 {label}")
        lines += [f"# first_sample {self.first}", f"# start {self._start.isoformat()}"]
        return "\n".join([*lines, f"# drift {self._drift:.3f}", ""])


class Pieces:
    """The ECG of one run. A new piece begins each hour, after a long hole, and with a new gain.

    After an `OSError`, close it; writing can then go on.
    """

    def __init__(self, fs: float, leads: Sequence[str]) -> None:
        self._fs, self._leads = fs, leads
        self._piece: _Piece | None = None
        self._unfinished: list[_Piece] = []
        self._count = 0
        self._gain = Gain(fs)
        # What has been stored, for as long as the gain is settling.
        self._early: list[tuple[int, Block, float]] = []

    def write(self, folder: Path, first: int, block: Block, arrived: float) -> None:
        """Store samples from number `first` on. The last came at the Unix time `arrived`."""
        settling = self._gain.is_settling
        self._gain.follow(block)
        piece, early = self._piece, self._early
        whole = piece and early and early[0][0] == piece.first
        if settling and piece and whole and self._gain.value < piece.gain:
            # The first few samples could not tell the signal's size, so the piece is begun again.
            self._piece, self._count = None, self._count - 1
            piece.file.close()
            piece.remove()
            for again in early:
                self._store(folder, *again)
        self._store(folder, first, block, arrived)
        self._early = [*early, (first, block, arrived)] if settling else []

    def _store(self, folder: Path, first: int, block: Block, arrived: float) -> None:
        hour, stop, gain = round(PIECE_S * self._fs), first + len(block), self._gain.value
        while first < stop:
            piece = self._piece
            if (
                piece is None
                or (piece.first // hour, piece.gain) != (first // hour, gain)
                or first - piece.stop > _LONGEST_STORED_HOLE_S * self._fs
            ):
                self.close()
                start = datetime.fromtimestamp(arrived - (stop - first) / self._fs).astimezone()
                path = folder / f"ecg_{self._count + 1:04d}"
                piece = self._piece = _Piece(path, self._fs, self._leads, first, start, gain)
                self._count += 1
            if first > piece.stop:
                piece.write(np.full((first - piece.stop, block.shape[1]), np.nan, np.float32))
            room = hour - first % hour
            piece.write(block[:room])
            first, block = piece.stop, block[room:]
            piece.note_clock(arrived - len(block) / self._fs)

    def has_vanished(self) -> bool:
        return bool(self._piece and not self._piece.samples_path.exists())

    def sync(self) -> None:
        if self._piece:
            os.fsync(self._piece.file.fileno())

    def close(self) -> None:
        piece, self._piece = self._piece, None
        if piece:
            self._unfinished.append(piece)
            piece.close()
            self.finish_headers()

    def finish_headers(self) -> None:
        """Those too for which there was no room at the time."""
        while self._unfinished:
            self._unfinished[0].finish()
            del self._unfinished[0]
