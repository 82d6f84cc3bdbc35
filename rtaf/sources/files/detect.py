"""Tells a file's format from its first bytes."""

import gzip
import re
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO, cast

GZIP_MAGIC = b"\x1f\x8b\x08"
_HEAD_BYTES = 4096

_SIGNATURES = {
    "ISHNE": rb"ISHNE1\.0",
    "ISHNE annotations": rb"ANN  1\.0",
    "XDF": rb"XDF:",
    "zip": rb"PK\x03\x04",
    "Parquet": rb"PAR1[\0-\x1f]|PAR1.{,64}\0",
    "NumPy": rb"\x93NUMPY",
    "MATLAB 7.3": rb"MATLAB 7\.3 MAT-file",
    # Version 4 begins with a matrix: its type, rows, columns, no imaginary part, and its name.
    "MATLAB": rb"MATLAB \d.{118}(IM|MI)|[\0-\x34]\0\0\0.{8}\0{4}[\x02-\x40]\0\0\0[A-Za-z]\w*\0",
    "HDF5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n",
    # Without its preamble, it begins with a tag of group 2 or 8 in either byte order.
    "DICOM": rb"(.{128})?DICM\x02\0|([\x02\x08]\0.\0|\0\x08\0.).{,600}1\.2\.840\.10008\.",
    "Kardia": rb"ALIVE\0\0\0",
    # Section 0 comes first, and its first pointer is to itself, at byte 7.
    "SCP-ECG": rb".{8}\0\0..\0\0.{8}\0\0..\0\0\x07\0\0\0\x01\0|.{16}SCPECG",
    # A revision from 30 on, the header's length and the number of channels, in either byte order.
    "AcqKnowledge": rb"\0\0([\x1e-\xc8]\0\0\0.[^\0]\0\0[^\0]\0|\0\0\0[\x1e-\xc8]\0\0..\0[^\0])",
}
_TEXT_SIGNATURES = {
    "Philips XML": rb"(?=<).*<restingecgdata\b",
    "GE MUSE XML": rb"(?=<).*<RestingECG\b",
    "HL7 aECG": rb"(?=<).*<(\w+:)?AnnotatedECG\b",
    "BrainVision": rb"Brain ?Vision [^\n]*Header File",
    "JSON": rb'(\[\s*)*\{\s*"|(\[\s*)+[-\d][-+\d.eE]*\s*,',
    "Withings": rb"(?i).{,999}\b(wearposition\b[^\n]*\bsignal|signal\b[^\n]*\bwearposition)\b",
}
_BY_EXTENSION = {".acq": "AcqKnowledge", ".scp": "SCP-ECG"}
_EDF = re.compile(rb"(0       |\xffBIOSEMI)[^\n]{160,200}?[\d ]\d\D[\d ]\d\D", re.DOTALL)
_WFDB = re.compile(
    rb"(\xef\xbb\xbf)?(\s*#[^\n]*\n)*+\s*[-\w.]+(/\d+)?[ \t]+\d+([ \t][^\n]*)?\r?\n"
    rb"(\s*#[^\n]*\n)*+\s*(~|[-\w]+\.[A-Za-z]\w*|\d*[A-Za-z_][-\w]*)[ \t]+\d+([x:+]\d+)*\s"
)


def open_binary(path: Path) -> BinaryIO:
    """The file's bytes, unpacked if it is compressed with gzip."""
    with path.open("rb") as file:
        packed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
    return cast(BinaryIO, gzip.open(path)) if packed else path.open("rb")


def head_of(path: Path, size: int = _HEAD_BYTES) -> bytes:
    try:
        with open_binary(path) as file:
            return file.read(size)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        with path.open("rb") as file:
            return file.read(size)


def detect(path: Path) -> str:
    """The format's name, or `other`. The content decides. The extension only says which reader
    should explain a damaged file."""
    head, suffix = head_of(path), path.suffix.lower()
    if _EDF.match(head) or (suffix in (".edf", ".bdf") and head.startswith((b"0  ", b"\xffBIO"))):
        return "EDF"
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return _kind_of_zip(path) if name == "zip" else name
    if suffix == ".hea" or (suffix not in (".csv", ".tsv") and _is_wfdb_header(head)):
        return "WFDB"
    # Without its zeros and its mark, UTF-16 or UTF-32 reads as ASCII does.
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    for name, signature in _TEXT_SIGNATURES.items():
        if re.match(signature, text, re.DOTALL):
            return name
    return _BY_EXTENSION.get(suffix, "other") if b"\0" in head[:16] else "other"


def _kind_of_zip(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return {".xlsx": "Excel", ".npz": "NumPy archive"}.get(path.suffix.lower(), "zip")
    if "xl/workbook.xml" in names:
        return "Excel"
    if "[Content_Types].xml" in names or "mimetype" in names:
        return "document"
    return "NumPy archive" if names and all(name.endswith(".npy") for name in names) else "zip"


def _is_wfdb_header(head: bytes) -> bool:
    return bool((found := _WFDB.match(head)) and re.search(rb"\.[A-Za-z]|/\d", found[0]))
