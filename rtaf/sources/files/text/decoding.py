"""The lines of a text file, in whatever encoding it was saved."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from rtaf.sources.files.detect import head_of, open_binary

CHUNK_CHARS = 1 << 18

_SNIFFED_BYTES = 1 << 16
_NOT_TEXT = re.compile("[\0-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\ufffd]")
_MOST_CELL_LINES = 20
_OPEN_CELL = re.compile(r'(^|[,;|\t ])"(?:[^"]|"")*+$')
_CLOSED_CELL = re.compile(r'(?:[^"]|"")*+(?<![,;|\t])"([,;|\t ]|$)')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(path: Path) -> str | None:
    """None if the file is not text."""
    head = head_of(path, _SNIFFED_BYTES)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    # A crash can leave a run of zeros at the end.
    head = head if encoding else head.rstrip(b"\0")
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        try:
            codecs.utf_8_decode(head)
            encoding = "utf-8"
        except UnicodeDecodeError:
            # Digits are the same in every legacy code page, and the micro sign is in most.
            encoding = "cp1252"
    text = head.decode(encoding, "replace").rstrip("\0")[:4096]
    odd = len(_NOT_TEXT.findall(text))
    plain = len(text.encode("ascii", "ignore"))
    return None if odd > 1 + len(text) / 50 or plain < len(text) / 3 else encoding


def chunks(path: Path, encoding: str) -> Iterator[str]:
    """The text in pieces that end where a line does, unless it is longer than a piece.

    A line break inside a quoted cell becomes a space.
    """
    with io.TextIOWrapper(open_binary(path), encoding, errors="replace") as file:
        while text := file.read(CHUNK_CHARS):
            text += file.readline(CHUNK_CHARS)
            for _ in range(_MOST_CELL_LINES):
                if '"' not in text or text.count('"') % 2 == 0 or not text.endswith("\n"):
                    break
                text += file.readline(CHUNK_CHARS)
            for stray in "\0\ufeff\x1a":
                # Looking is ten times as fast as replacing nothing.
                text = text.replace(stray, "") if stray in text else text
            yield _with_whole_cells(text) if '"' in text else text


def _with_whole_cells(text: str) -> str:
    lines = text.split("\n")
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    if not odd:
        return text
    ends = ["\n"] * (len(lines) - 1) + [""]
    while len(odd) > 1:
        first, last = odd[-2:]
        near = last - first <= _MOST_CELL_LINES
        if near and _OPEN_CELL.search(lines[first]) and _CLOSED_CELL.match(lines[last]):
            ends[first:last] = " " * (last - first)
            odd.pop()
        odd.pop()
    return "".join(line + end for line, end in zip(lines, ends, strict=True))
