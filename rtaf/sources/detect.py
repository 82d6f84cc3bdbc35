"""Tells a file's format from its first bytes."""

import gzip
import re
import zlib
from pathlib import Path
from typing import Literal

Format = Literal["WFDB", "EDF", "ISHNE", "ISHNE annotations", "XDF", "other"]

GZIP_MAGIC = b"\x1f\x8b"
_HEAD_BYTES = 4096

_EDF = re.compile(rb"(0       |\xffBIOSEMI)[^\n]{160}[\d ]\d\D[\d ]\d\D", re.DOTALL)
_WFDB = re.compile(
    rb"(\xef\xbb\xbf)?(\s*#[^\n]*\n)*+\s*[-\w.]+(/\d+)?[ \t]+\d+([ \t][^\n]*)?\r?\n"
    rb"(\s*#[^\n]*\n)*+\s*(~|[-\w]+\.[A-Za-z]\w*|\d*[A-Za-z_][-\w]*)[ \t]+\d+([x:+]\d+)*\s"
)


def head_of(path: Path, size: int = _HEAD_BYTES) -> bytes:
    """The first bytes of a file, unpacked if it is compressed with gzip."""
    with path.open("rb") as file:
        head = file.read(size)
    if head.startswith(GZIP_MAGIC):
        try:
            with gzip.open(path) as unpacked:
                return unpacked.read(size)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            pass
    return head


def detect(path: Path) -> Format:
    """The content decides. The extension only says which reader should explain a damaged file."""
    head, suffix = head_of(path), path.suffix.lower()
    if head.startswith(b"ISHNE1.0"):
        return "ISHNE"
    if head.startswith(b"ANN  1.0"):
        return "ISHNE annotations"
    if head.startswith(b"XDF:"):
        return "XDF"
    if _EDF.match(head):
        return "EDF"
    if suffix == ".hea" or (suffix not in (".csv", ".tsv") and _is_wfdb_header(head)):
        return "WFDB"
    return "other"


def _is_wfdb_header(head: bytes) -> bool:
    return bool((found := _WFDB.match(head)) and re.search(rb"\.[A-Za-z]|/\d", found[0]))
