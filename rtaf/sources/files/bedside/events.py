"""Reads a span of a run's events, without going through the rest."""

import gzip
import json
import math
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from rtaf.events import Mark, MarkDeleted
from rtaf.sources.files.bedside.layout import EVENTS_FILE, MARKS_FILE, PIECE_S, hour_file

_UPDATE_TIME = re.compile(rb'\{"type": "update", "time": ([\d.]+),')
# Events are in the order in which they became known, which is that of their times to within this.
_DISORDER_S = 60.0
_CHUNK_BYTES = 1 << 20


def read_marks(run: Path, version: int, start: float, end: float) -> Iterator[Any]:
    """The marks and their deletions as JSON objects: at least those from `start` to `end`."""
    with suppress(OSError):
        if version == 1:
            chunks = _chunks(run / EVENTS_FILE, start, end)
        else:
            chunks = iter([(run / MARKS_FILE).read_bytes()])
        yield from _parsed(chunks, [Mark.type, MarkDeleted.type])


def read_events(run: Path, kinds: Iterable[str], start: float, end: float) -> Iterator[Any]:
    """The events of these types from `start` to `end`, each as its JSON object."""

    def chunks() -> Iterator[bytes]:
        for hour in range(max(int(start // PIECE_S), 0), int(end // PIECE_S) + 1):
            plain = hour_file(run, hour)
            with suppress(OSError, EOFError, zlib.error):
                packed = plain.with_suffix(".jsonl.gz")
                yield plain.read_bytes() if plain.exists() else gzip.decompress(packed.read_bytes())
        with suppress(OSError):
            yield from _chunks(run / EVENTS_FILE, start, end)

    return (event for event in _parsed(chunks(), kinds) if start <= event["time"] <= end)


def _parsed(chunks: Iterable[bytes], kinds: Iterable[str]) -> Iterator[Any]:
    line = re.compile(rb'\{"type": "(?:%b)", .*' % "|".join(kinds).encode())
    for chunk in chunks:
        for text in line.findall(chunk):
            # A crash can cut a line short.
            with suppress(ValueError, KeyError, TypeError):
                event = json.loads(text)
                if math.isfinite(event["time"]):
                    yield event


def _chunks(path: Path, start: float, end: float) -> Iterator[bytes]:
    """Whole lines, among which are those of the span."""
    with path.open("rb") as file:
        first, stop = _around(file, start - _DISORDER_S)[0], _around(file, end + _DISORDER_S)[1]
        file.seek(first)
        while file.tell() < stop and (chunk := file.read(_CHUNK_BYTES)):
            yield chunk + file.readline()


def _around(file: BinaryIO, time: float) -> tuple[int, int]:
    """Two offsets, before and after the update at `time`, found by halving."""
    low, high = 0, os.fstat(file.fileno()).st_size
    while high - low > _CHUNK_BYTES:
        middle = file.seek((low + high) // 2)
        if not (found := _UPDATE_TIME.search(file.read(_CHUNK_BYTES // 16))):
            break
        low, high = (middle, high) if float(found[1]) < time else (low, middle + found.end())
    return low, high
