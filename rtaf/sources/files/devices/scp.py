"""SCP-ECG (EN 1064). Only the sections that the rhythm strip needs are read, and as far as they
go: real files often count from 0, or state more than they hold."""

import binascii
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from rtaf.sources.base import Block
from rtaf.sources.channels import Channel
from rtaf.sources.files.libraries import failures_explained, whole_file
from rtaf.sources.files.parts import Strip, Strips
from rtaf.sources.files.reader import int16

MOST_BYTES = 64 << 20

_PATIENT, _HUFFMAN, _LEADS, _BEATS, _REFERENCE, _RHYTHM = range(1, 7)
_FIRST_NAMES = "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5"
_LATER_NAMES = "III aVR aVL aVF -aVR V8 V9 V8R V9R"
_NAMES = dict([*enumerate(_FIRST_NAMES.split(), 1), *enumerate(_LATER_NAMES.split(), 61)])
_CALIBRATIONS = (*range(31, 61), *range(79, 86))

Codes = dict[str, tuple[int, int, bool]]
"""For each prefix: the bits that follow it, its value, and whether that is a table to switch to."""

_DEFAULT_TABLE = 19999
_DEFAULT_CODES: Codes = {
    **{"1" * abs(n) + "0" + str(int(n < 0)) * bool(n): (0, n, False) for n in range(-8, 9)},
    **{"1111111110": (8, 0, False), "1111111111": (16, 0, False)},
}


class ScpFile(Strips):
    format = "SCP-ECG"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with failures_explained(self):
            self._sections = dict(self._split(whole_file(self, MOST_BYTES)))
            if _RHYTHM not in self._sections:
                raise self.error("it has no rhythm strip in section 6; export it as DICOM or EDF")
            strips = list(self._rhythm())
        with suppress(ValueError, LookupError, struct.error):
            self.clock = _clock(self._sections[_PATIENT])
        self.set_parts([strips])

    def _split(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        checksum, size, length, version = struct.unpack_from("<HI4xIxB", data)
        if binascii.crc_hqx(data[2:size], 0xFFFF) != checksum:
            self.warn("it fails its checksum, so its samples may be damaged")
        for at in range(22, length - 3, 10):
            number, size, first = struct.unpack_from("<HII", data, at)
            if size and number == 12 and version >= 30:
                self.warn("it holds a long-term ECG in section 12, which is not read")
            if size and first and number <= _RHYTHM:
                yield number, data[first + 15 : first - 1 + size]

    def _rhythm(self) -> Iterator[Strip]:
        count, flags = self._sections[_LEADS][:2]
        ranges = list(struct.iter_unpack("<IIB", self._sections[_LEADS][2 : 2 + 9 * count]))
        stated = [last + 1 - first for first, last, _ in ranges]
        interval, leads = self._samples(_RHYTHM, stated)
        shapes: list[Block] = []
        # Either the reference beat was taken from each beat, or all but the QRS was thinned out.
        if _REFERENCE in self._sections and (flags & 1 or self._sections[_RHYTHM][5]):
            beat_interval, shapes = self._samples(_REFERENCE, [1 << 16] * count)
            if beat_interval != interval:
                raise self.error("its compression is bimodal, and lossy; export it uncompressed")
        if any(len(lead) < length - 1 for lead, length in zip(leads, stated, strict=True)):
            self.warn(f"cut short: it holds {min(map(len, leads))} of {max(stated)} samples a lead")
        fs = 1e6 / interval
        fs = round(fs) if round(1e6 / round(fs)) == interval else fs
        unit = "mV" if any(self._sections[_RHYTHM][:2]) else ""
        for at, (first, _, code) in enumerate(ranges):
            if flags & 1 and shapes:
                self._add_beats(leads[at], shapes[at], max(first, 1))
            fault = "calibration" if code in _CALIBRATIONS else ""
            channel = Channel(_NAMES.get(code, ""), unit, "ECG", fs, fault)
            yield Strip(channel, leads[at], max(first - 1, 0) / fs)

    def _samples(self, number: int, most: list[int]) -> tuple[int, list[Block]]:
        """The microseconds between samples, and each lead in mV."""
        body, at = self._sections[number], 6 + 2 * len(most)
        nanovolts, interval, differences, *sizes = struct.unpack_from(f"<HHBx{len(most)}H", body)
        tables = list(_tables(self._sections[_HUFFMAN])) if _HUFFMAN in self._sections else []
        # A lead's size has 16 bits, and some writers go on past what those can state.
        if not tables and 2 * max(most) > 0xFFFF and 2 * sum(most) <= len(body) - at:
            sizes = [2 * length for length in most]
        leads = []
        for size, length in zip(sizes, most, strict=True):
            data, at = body[at : at + size], at + size
            stored = _decoded(data, tables) if tables else int16(data)
            counts = np.array(stored[: max(length, 0)], np.int64)
            if differences == 2:
                counts[1:2] -= 2 * counts[:1]
            for _ in range(differences):
                counts = counts.cumsum()
            leads.append(counts.astype(np.int16) * (nanovolts / 1e6 or 1.0))
        return interval, leads

    def _add_beats(self, lead: Block, shape: Block, first: int) -> None:
        body = self._sections[_BEATS]
        _, peak, count = struct.unpack_from("<3H", body)
        for kind, start, fiducial, end in struct.iter_unpack("<H3I", body[6 : 6 + 14 * count]):
            origin = fiducial - peak + 1
            low = max(start, first, origin)
            high = min(end + 1, first + len(lead), origin + len(shape))
            if kind == 0 and low < high:
                lead[low - first : high - first] += shape[low - origin : high - origin]


def _tables(body: bytes) -> Iterator[Codes]:
    at, count = 2, int.from_bytes(body[:2], "little")
    if count == _DEFAULT_TABLE:
        yield _DEFAULT_CODES
        return
    for _ in range(count):
        start, at = at + 2, at + 2 + 9 * struct.unpack_from("<H", body, at)[0]
        codes = {}
        for one, other, mode, value, code in struct.iter_unpack("<3BhI", body[start:at]):
            # A code is stored with its first bit lowest.
            codes[f"{code:032b}"[::-1][: min(one, other)]] = abs(one - other), value, not mode
        yield codes


def _decoded(data: bytes, tables: list[Codes]) -> list[int]:
    bits = f"{int.from_bytes(bytes([1]) + data):b}"[1:]
    prefixes = [re.compile("|".join(filter(None, codes)) or "-") for codes in tables]
    values, at, table = [], 0, 0
    while found := prefixes[table].match(bits, at):
        extra, value, switches = tables[table][found[0]]
        if (at := found.end() + extra) > len(bits):
            break
        if switches:
            table = value - 1
        else:
            rest = bits[found.end() : at] or "0"
            values.append(value + int(rest, 2) - (int(rest[0]) << extra))
    return values


def _clock(body: bytes) -> datetime:
    """The other tags hold the patient's details, and are passed over."""
    tags, at = {}, 0
    while at + 3 <= len(body) and body[at] != 255:
        tag, length = struct.unpack_from("<BH", body, at)
        tags[tag], at = at + 3, at + 3 + length
    minutes = struct.unpack_from("<h", body, tags[34])[0] if 34 in tags else 1440
    zone = timezone(timedelta(minutes=minutes)) if abs(minutes) < 1440 else None
    day, hour = struct.unpack_from("<HBB", body, tags[25]), struct.unpack_from("3B", body, tags[26])
    return datetime(*day, *hour).replace(tzinfo=zone)
