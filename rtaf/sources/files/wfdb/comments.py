"""The comment annotations of a WFDB record, from the annotation files beside its header."""

import glob
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from rtaf.sources.files.reader import decoded
from rtaf.sources.files.wfdb.header import Header

MOST_BYTES = 64 << 20

# From WFDB's ecgcodes.h and its annot(5) page. Codes from SKIP on are no annotations.
_NOTE, _SKIP, _AUX = 22, 59, 63
# What rtaf wrote is a result: as input, it would bring an earlier run's marks back.
_NOT_ANNOTATIONS = (".hea", ".dat", ".mat", ".rtaf")
_FREQUENCY = re.compile(r"DF=[\d.]+")
_RESOLUTION = re.compile(r"## time resolution: (\d{1,9}(\.\d*)?)")


def read_comments(header: Header) -> Iterator[tuple[float, str]]:
    """Each one's place in frames, and its text."""
    path = header.path
    for sibling in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*")):
        other = sibling.stem != path.stem or sibling.suffix in _NOT_ANNOTATIONS
        if other or sibling.name in header.parts:
            continue
        frames_per_tick = 1.0
        for tick, text in _notes(_content(sibling)):
            # Comments at sample 0 describe the file.
            if tick and not _FREQUENCY.fullmatch(text):
                yield tick * frames_per_tick, text.removeprefix("mark: ")
            elif found := _RESOLUTION.match(text):
                frames_per_tick = header.frame_rate / (float(found[1]) or math.nan)


def _content(path: Path) -> bytes:
    """Nothing, unless it ends as an annotation file does."""
    with suppress(OSError):
        if path.is_file() and (size := path.stat().st_size) <= MOST_BYTES and size % 2 == 0:
            with path.open("rb") as file:
                file.seek(size - 2)
                if file.read() == b"\0\0":
                    return path.read_bytes()
    return b""


def _notes(data: bytes) -> list[tuple[int, str]]:
    """None at all if the words do not lead to the file's end, as those of another file will not."""
    words = np.frombuffer(data, "<u2")
    codes = words >> 10
    if not ((codes == _NOTE).any() and (codes == _AUX).any()):
        return []
    elapsed = np.cumsum(words & 1023, dtype=np.int64)
    notes: list[tuple[int, str]] = []
    tick = position = code = 0
    for at in np.flatnonzero((codes >= _SKIP) | (words == 0)).tolist():
        if at < position:
            continue
        if at > position:
            tick += int(elapsed[at - 1] - (elapsed[position - 1] if position else 0))
            code = codes[at - 1]
        position, length = at + 1, int(words[at]) & 1023
        if not words[at]:
            return [] if words[at:].any() else notes
        if codes[at] == _SKIP:
            skip = data[2 * position : 2 * position + 4]
            tick += int.from_bytes(skip[2:] + skip[:2], "little", signed=True)
            position += 2
        elif codes[at] == _AUX:
            if code == _NOTE:
                notes.append(
                    (tick, decoded(data[2 * position : 2 * position + length]).strip("\0"))
                )
            position += (length + 1) // 2
    return []
