"""The chunks of an XDF file. pyxdf is the reference in the tests, and is not used here: it loads a
stream whole, trusts every length in the file, and is slower."""

import gzip
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtaf.safe.text import printable
from rtaf.sources.channels import Channel
from rtaf.sources.files.detect import open_binary
from rtaf.sources.files.reader import MAX_CHANNELS
from rtaf.sources.files.timeline import Stamps
from rtaf.sources.units import stream_unit

CUT, DAMAGE, FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET = range(-1, 5)
"""The tags of chunks. The first two stand for an early end, and for what could not be read."""
STAMP_BYTES = 8
TEXT = "string"

_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4"}
_TYPES |= {"double64": "<f8", TEXT: ""}
_LONGEST_CHUNK = 64 << 20


@dataclass(frozen=True)
class Stream:
    key: bytes
    name: str
    format: str
    fs: float
    channels: tuple[Channel, ...]
    has_marks: bool

    def samples(self, content: bytes) -> list[int]:
        """Where each sample of a chunk begins; none if they do not fill it as it says. A sample is
        the length of its stamp, which may be 0, the stamp, and its values."""
        at, end, starts = 5 + content[4], len(content), []
        text, width = self.format == TEXT, len(self.channels)
        step = 1 if text else 1 + width * int(_TYPES[self.format][-1])
        while at < end and content[at] in (0, STAMP_BYTES):
            starts.append(at)
            at += content[at] + step
            for _ in range(width) if text else ():
                at = _text(content, at)[1]
        return starts if at == end and len(starts) == count(content) else []

    def decode(self, data: bytes, starts: list[int], last: float) -> tuple[Any, Stamps]:
        """The values and stamps of some samples. `last` is the stamp of the one before them."""
        places, stored = np.array(starts), np.frombuffer(data + bytes(STAMP_BYTES), np.uint8)
        stamped, firsts = stored[places] > 0, places + 1 + stored[places]
        known = sliding_window_view(stored, STAMP_BYTES)[places[stamped] + 1].view("<f8")
        rows = np.arange(1, len(places) + 1)
        since = rows - np.maximum.accumulate(rows * stamped)
        with np.errstate(all="ignore"):
            stamps = np.append(last, known)[stamped.cumsum()] + since / (self.fs or math.inf)
        if self.format == TEXT:
            return [list(_texts(data, at, len(self.channels))) for at in firsts.tolist()], stamps
        dtype = np.dtype(_TYPES[self.format])
        rows_of_bytes = sliding_window_view(stored, len(self.channels) * dtype.itemsize)
        return rows_of_bytes[firsts].view(dtype), stamps


def _text(content: bytes, at: int) -> tuple[int, int]:
    """Where a text begins and ends. Its length comes first, and that of its length before."""
    start = at + 1 + min(sum(content[at : at + 1]), 8)
    return start, start + int.from_bytes(content[at + 1 : start], "little")


def _texts(content: bytes, at: int, count: int) -> Iterator[str]:
    for _ in range(count):
        start, at = _text(content, at)
        yield content[start:at].decode(errors="replace")


def chunks(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each chunk's tag and content. After damage, they go on from the next boundary chunk."""
    with open_binary(path) as file:
        try:
            sound = len(file.read(len(_MAGIC)))
            while width := file.read(1):
                length = int.from_bytes(file.read(width[0]), "little")
                fits = width[0] in (1, 4, 8) and 2 <= length <= _LONGEST_CHUNK
                if fits and len(chunk := file.read(length)) == length and _is_whole(chunk):
                    sound += 1 + width[0] + length
                    yield int.from_bytes(chunk[:2], "little"), chunk[2:]
                else:
                    yield CUT if fits and len(chunk) < length and _is_whole(chunk) else DAMAGE, b""
                    sound = _skip_to_boundary(file, sound)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            yield CUT, b""


def _is_whole(chunk: bytes) -> bool:
    """A length that is wrong makes a chunk swallow the next boundary."""
    return not any(chunk[1:2]) and chunk.find(_BOUNDARY, 3) < 0


def _skip_to_boundary(file: BinaryIO, position: int) -> int:
    file.seek(position)
    data = b""
    while more := file.read(1 << 16):
        data = data[-len(_BOUNDARY) :] + more
        if (found := data.find(_BOUNDARY)) >= 0:
            return file.seek(file.tell() - len(data) + found + len(_BOUNDARY))
    return file.tell()


def first_stamp(content: bytes) -> float:
    """Of a chunk of samples; NaN if its first sample has none."""
    sample = content[5 + content[4] :][: 1 + STAMP_BYTES]
    stamped = len(sample) > STAMP_BYTES and sample[0] == STAMP_BYTES
    return struct.unpack("<d", sample[1:])[0] if stamped else math.nan


def count(content: bytes) -> int:
    """How many samples a chunk says it holds."""
    return int.from_bytes(content[5 : 5 + min(sum(content[4:5]), 8)], "little")


def xml(content: bytes) -> ElementTree.Element:
    # XDF has no use for entities, and they can expand without bound.
    if b"<!ENTITY" not in content:
        with suppress(ElementTree.ParseError, ValueError):
            return ElementTree.fromstring(content.decode("utf-8", "replace"))
    return ElementTree.Element("info")


def stream_of(content: bytes) -> Stream | None:
    """None if the header is unreadable."""
    info = xml(content[4:])
    try:
        width, fs = (
            int(info.findtext("channel_count", "")),
            float(info.findtext("nominal_srate", "")),
        )
    except ValueError:
        return None
    value_format, kind = info.findtext("channel_format", ""), info.findtext("type", "")
    if value_format not in _TYPES or not 0 < width <= MAX_CHANNELS or not 0 <= fs < math.inf:
        return None
    described = info.findall("desc/channels/channel")
    channels = tuple(
        Channel(
            one.findtext("label") or one.findtext("name", ""),
            stream_unit(one.findtext("unit", "")),
            one.findtext("type") or kind,
            fs or None,
        )
        for one in (described if len(described) == width else [ElementTree.Element("")] * width)
    )
    name = printable(info.findtext("name", "")[:60])
    has_marks = not fs and (value_format == TEXT or "marker" in kind.casefold())
    return Stream(content[:4], name, value_format, fs, channels, has_marks)
