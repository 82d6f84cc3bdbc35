"""EDF (Kemp et al. 1992), EDF+ (Kemp and Olivan 2003) and their 24-bit form, BDF."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import accumulate, product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.base import Block, steps
from rtaf.sources.channels import Channel
from rtaf.sources.files.reader import (
    MAX_CHANNELS,
    Recording,
    Track,
    calibrate,
    decoded,
    finite_number,
    int24,
    read_bytes,
)
from rtaf.sources.files.timeline import without_outliers

MAX_RECORD_BYTES = 128 << 20

_FIXED_BYTES = 256
# The patient's field, bytes 8 to 88, is never used.
_RECORDING, _DATE, _TIME = slice(88, 168), slice(168, 176), slice(176, 184)
_RESERVED, _RECORDS, _DURATION = slice(192, 236), slice(236, 244), slice(244, 252)
_SIGNALS = slice(252, 256)
_SIGNAL_FIELDS = {
    **{"label": 16, "transducer": 80, "unit": 8},
    **{"physical_min": 8, "physical_max": 8, "digital_min": 8, "digital_max": 8},
    **{"filters": 80, "samples": 8},
}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[+-]\d{1,15}(\.\d*)?(?=[\x14\x15])")
_ONSET_BYTES = 40
# An onset, perhaps a duration, and notes that each end in byte 20.
_NOTES = re.compile(rb"([+-]\d{1,15}(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)")
_LONG_RECORD_BYTES = 1 << 14
# A file that calls itself continuous may round its onsets; only a rare, plain jump is believed.
_PLAIN_JUMP_S = 0.1


class EdfFile(Recording):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        size = self.path.stat().st_size
        head, self._data_start = self._header(size)
        if (count := _signal_count(head)) is None:
            raise self.error(f"damaged EDF header, or over {MAX_CHANNELS:,} signals; check it")
        if len(head) < _FIXED_BYTES * (count + 1):
            raise self.error("cut short inside its EDF header; copy it again")
        self._sample_bytes = 3 if head.startswith(b"\xff") else 2
        variant = re.match(rb"[EB]DF(\+[CD])", head[_RESERVED])
        self.format = ("BDF" if self._sample_bytes == 3 else "EDF") + _text(
            variant[1] if variant else b""
        )
        self._fields = _signal_fields(head, count)
        self._stated_records = finite_number(_text(head[_RECORDS]))
        self._lay_out_records(size)
        self._record_s = finite_number(_text(head[_DURATION]))
        labels, units = self._fields["label"], self._fields["unit"]
        self._signals = [at for at, label in enumerate(labels) if label not in _ANNOTATIONS]
        self._notes = [
            self._columns[at]
            for at, label in enumerate(labels)
            if label in _ANNOTATIONS and self._counts[at]
        ]
        self.channels = [Channel(labels[at], units[at], fs=self._rate(at)) for at in self._signals]
        self.clock = _clock(head, next(iter(self._onsets(min(self._records, 1))[0]), 0.0))

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        signals = [self._signals[number] for number in picked]
        if not all(self._counts[signal] for signal in signals):
            raise self.error("a chosen channel has no samples; choose others with --leads")
        per_frame = max(self._counts[signal] for signal in signals)
        rate = per_frame / self._record_s if self._record_s > 0 else fs
        if rate is None:
            raise self.error("its header gives no duration for a record; give the rate with --fs")
        if self._records and self._stated_records != self._records:
            cause = "cut short" if self._stated_records > self._records else "never closed"
            self.warn(
                f"{cause}, or still being written: its header says {self._stated_records:.0f} "
                f"records, and it holds {self._records} whole ones; reading those"
            )
        calibrations = [self._calibration(signal) for signal in signals]
        width = max(self._record_bytes // self._sample_bytes, per_frame * len(signals))

        value_type = np.float64 if self._sample_bytes == 3 else np.float32

        def read(first: int, stop: int) -> Iterator[Block]:
            for start, count in steps(first, stop, width):
                records = self._read_records(start, count)
                block = np.empty((count * per_frame, len(signals)), value_type)
                for out, signal, (zero, scale) in zip(block.T, signals, calibrations, strict=True):
                    data = np.ascontiguousarray(records[:, self._columns[signal]])
                    counts = int24(data) if self._sample_bytes == 3 else data.view("<i2")
                    calibrate(out, counts, zero, scale)
                yield block

        onsets, annotated = self._onsets(self._records)
        jumps, marks = self._jumps(onsets, rate, per_frame), self._marks(annotated, onsets, rate)
        return Track(round(rate, 9), self._records, read, per_frame, jumps, marks)

    def _header(self, size: int) -> tuple[bytes, int]:
        """The header with a byte for each character, and where the samples begin.

        A text editor saves it again as UTF-8, in which a degree sign grows and moves all after it.
        """
        data = read_bytes(self.path, 0, min(size, _FIXED_BYTES * (MAX_CHANNELS + 2)))
        text = data.decode("utf-8", "surrogateescape")
        narrow = text.replace("\u03bc", "\xb5").encode("latin-1", "replace")
        if (count := _signal_count(narrow)) is not None:
            length = _FIXED_BYTES * (count + 1)
            grown = len(text[:length].encode("utf-8", "surrogateescape"))
            if grown > length and _misfits(narrow, size - grown) < _misfits(data, size - length):
                return narrow, grown
        return data, _FIXED_BYTES * ((_signal_count(data) or 0) + 1)

    def _lay_out_records(self, size: int) -> None:
        counts = [finite_number(text) for text in self._fields["samples"]]
        if not all(count.is_integer() and 0 <= count < 1e8 for count in counts):
            raise self.error("damaged EDF header: a signal's length is unreadable; export it again")
        self._counts = [int(count) for count in counts]
        edges = [0, *accumulate(count * self._sample_bytes for count in self._counts)]
        self._columns = list(map(slice, edges, edges[1:]))
        self._record_bytes = edges[-1]
        if self._record_bytes > MAX_RECORD_BYTES:
            raise self.error(
                f"its records are of {self._record_bytes >> 20} MiB, and rtaf reads "
                f"{MAX_RECORD_BYTES >> 20} at most; export it in shorter records"
            )
        self._records = (size - self._data_start) // (edges[-1] or size)
        # A recorder may claim its room beforehand, and leave what it did not use as one byte over
        # and over. A flat line looks the same, unless records have annotations.
        annotated = any(label in _ANNOTATIONS for label in self._fields["label"])
        if annotated or self._records != self._stated_records:
            least = int(self._stated_records) if 0 < self._stated_records < self._records else 0
            while self._records > least:
                first = max(self._records - (1 << 20) // self._record_bytes - 1, least)
                records = self._read_records(first, self._records - first)
                used = np.flatnonzero(np.ptp(records, axis=1))
                self._records = first + (int(used[-1]) + 1 if len(used) else 0)
                if len(used):
                    break

    def _rate(self, signal: int) -> float | None:
        return self._counts[signal] / self._record_s if self._record_s > 0 else None

    def _read_records(self, first: int, count: int) -> NDArray[np.uint8]:
        offset = self._data_start + first * self._record_bytes
        data = read_bytes(self.path, offset, count * self._record_bytes)
        return np.frombuffer(data, np.uint8).reshape(count, self._record_bytes)

    def _calibration(self, signal: int) -> tuple[float, float]:
        """The count that means zero, and the size of a count."""
        low, high, digital_low, digital_high = (
            finite_number(self._fields[f"{scale}_{end}"][signal])
            for scale in ("physical", "digital")
            for end in ("min", "max")
        )
        scale = (high - low) / (digital_high - digital_low or math.nan)
        if not 0 < abs(scale) < math.inf:
            self.warn("an ECG channel has no valid range, so its amplitudes will be wrong")
            return 0.0, 1.0
        return digital_low - low / scale, scale

    def _read_notes(self, first: int, count: int) -> NDArray[np.uint8]:
        """The annotation signals of some records, side by side."""
        if self._record_bytes < _LONG_RECORD_BYTES:
            records = self._read_records(first, count)
            return np.hstack([records[:, columns] for columns in self._notes])
        data = bytearray()
        with self.path.open("rb", buffering=0) as file:
            for record, columns in product(range(first, first + count), self._notes):
                file.seek(self._data_start + record * self._record_bytes + columns.start)
                data += file.read(width := columns.stop - columns.start).ljust(width, b"\0")
        return np.frombuffer(data, np.uint8).reshape(count, -1)

    def _onsets(self, records: int) -> tuple[NDArray[np.float64], list[int]]:
        """When each of the first records starts, as its first annotation says (NaN if it fails),
        and the records that hold other annotations too."""
        onsets, annotated = np.full(records if self._notes else 0, np.nan), []
        for start, count in steps(0, len(onsets), self._record_bytes // 8 + 1):
            notes = self._read_notes(start, count)
            data, width = notes[:, :_ONSET_BYTES].tobytes(), min(notes.shape[1], _ONSET_BYTES)
            found = (_ONSET.match(data, at, at + width) for at in range(0, len(data), width))
            onsets[start : start + count] = [float(one[0]) if one else np.nan for one in found]
            annotated += (start + np.flatnonzero((notes == 0x14).sum(axis=1) > 2)).tolist()
        return onsets, annotated

    def _marks(
        self, records: Sequence[int], onsets: NDArray[np.float64], rate: float
    ) -> Iterator[tuple[float, str]]:
        origin = float(np.nan_to_num(onsets[0])) if records else 0.0
        for record in records:
            for found in _NOTES.finditer(self._read_notes(record, 1).tobytes()):
                for note in filter(None, found[2].split(b"\x14")):
                    yield (float(found[1]) - origin) * rate, _text(note)

    def _jumps(
        self, onsets: NDArray[np.float64], rate: float, per_frame: int
    ) -> list[tuple[int, float]]:
        timed = np.flatnonzero(np.isfinite(onsets))
        with np.errstate(all="ignore"):
            late = np.diff(onsets[timed]) * rate - np.diff(timed) * float(per_frame)
        jumped = np.flatnonzero(np.abs(late) > 0.9)
        pairs = zip((timed[jumped + 1] * per_frame).tolist(), late[jumped].tolist(), strict=True)
        jumps = without_outliers(pairs, per_frame, tolerance=0.9)
        if self.format.endswith("+D"):
            if untimed := self._records - len(timed):
                self.warn(f"{untimed} records have no time, so gaps may be missed")
            return jumps
        jumps = [(at, length) for at, length in jumps if abs(length) > _PLAIN_JUMP_S * rate]
        if len(jumps) > 1 + len(timed) / 4:
            return []
        if jumps:
            self.warn("it calls itself continuous, but its records' times jump; following those")
        return jumps


def _signal_count(header: bytes) -> int | None:
    count = finite_number(_text(header[_SIGNALS]))
    return int(count) if count.is_integer() and 0 <= count <= MAX_CHANNELS else None


def _misfits(header: bytes, data_bytes: int) -> tuple[float, bool]:
    """How badly a header reads: its numbers that are out of place, and a record left unfinished."""
    if (count := _signal_count(header)) is None:
        return math.inf, True
    fields = _signal_fields(header, count)
    record = sum(map(finite_number, fields["samples"])) * (3 if header.startswith(b"\xff") else 2)
    first = _FIXED_BYTES + 104 * count
    starts = [
        *range(first, first + 32 * count, 8),
        *range(first + 112 * count, first + 120 * count, 8),
    ]
    numbers = (header[at : at + 8] for at in starts)
    misplaced = sum(text[:1] == b" " or math.isnan(finite_number(_text(text))) for text in numbers)
    return misplaced, not record > 0 or data_bytes % record != 0


def _signal_fields(header: bytes, count: int) -> dict[str, list[str]]:
    fields, at = {}, _FIXED_BYTES
    for name, size in _SIGNAL_FIELDS.items():
        fields[name] = [_text(header[at + n * size : at + (n + 1) * size]) for n in range(count)]
        at += count * size
    return fields


def _text(field: bytes) -> str:
    return decoded(field).strip(" \0")


def _clock(head: bytes, onset: float) -> datetime | time | None:
    try:
        hour, minute, second = map(int, re.findall(rb"\d+", head[_TIME]))
        start = datetime(2000, 1, 1, hour, minute, second)
    except (ValueError, OverflowError):
        return None
    start += timedelta(seconds=onset if abs(onset) < 1e8 else 0.0)
    # EDF+ gives the year in full, or an X where the date was withheld.
    stated = re.match(rb"Startdate (?:(X)|\d\d-\w{3}-(\d{4}))", head[_RECORDING])
    with suppress(ValueError, OverflowError):
        if not (stated and stated[1]):
            day, month, *short = map(int, re.findall(rb"\d+", head[_DATE]))
            (year,) = [int(stated[2])] if stated else [1985 + (yy - 85) % 100 for yy in short]
            return start + (date(year, month, day) - date(2000, 1, 1))
    return start.time()
