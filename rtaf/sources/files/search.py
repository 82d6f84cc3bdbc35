"""Lists the recordings under a folder."""

import os
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from rtaf.errors import RtafWarning, SourceError
from rtaf.safe.text import printable
from rtaf.sources.channels import Channel, is_ecg
from rtaf.sources.files.bedside import RUN_FILE, is_recording
from rtaf.sources.files.detect import detect, head_of
from rtaf.sources.files.reader import NoSamplesError, Recording
from rtaf.sources.files.tables.cells import clean, kind_of
from rtaf.sources.files.tables.parquet import ParquetFile
from rtaf.sources.files.text.decoding import encoding_of
from rtaf.sources.files.text.dialect import is_comment
from rtaf.sources.files.text.reshaping import has_lists, wide_rows
from rtaf.sources.files.text.workbook import Workbook
from rtaf.sources.files.wfdb.header import read_header

_BINARY = (
    *(".edf", ".bdf", ".ecg", ".hol", ".ishne", ".xdf", ".xdfz", ".dat", ".scp", ".acq", ".vhdr"),
    *(".mat", ".npy", ".npz", ".h5", ".hdf5", ".nwb", ".atc", ".parquet"),
)
_TABLES = (".csv", ".tsv")
_SNIFFED_BYTES = 1 << 15
_MOST_LABELS = 300
_MOST_LABEL_BYTES = 4 << 20
_DICOM_WAVEFORM = b"1.2.840.10008.5.1.4.1.1.9."
_JSON_SAMPLES = re.compile(
    rb'"(samples|data|values|signal|lead\w*|ii|v1|\w*e[ck]g\w*)"\s*:\s*(\[\s*)+("?-?\d|null)'
    rb'|"0":\s*[-\d][^{}]{,4000}"99":\s*[-\d]'
    rb'|("(\w*e[ck]g|value|ii|v1)\b[^"]{,9}"\s*:\s*-?\d.{1,300}?){20}|\A(\[\s*)+-?\d',
    re.IGNORECASE | re.DOTALL,
)
_DOCUMENT = re.compile(r"(?i:readme|licen[cs]e)|(RECORDS|CHANGES|SHA\d+SUMS)\.|cohort\.csv$")
# A short table with such a column lists patients or spans, even if all its cells are numbers.
_LABEL_HEADING = re.compile(
    r"(?i)(^|[,;\t])\W*(age|sex|label|rhythm|outcome|start\W+end)\W*([,;\t]|$)"
)
# How rtaf's own tables begin, and the comment on the atrial signal that it extracts.
_OUTPUT = re.compile(
    r"\A(time,(frequency,fpm|rhythm,af_|kind|duration|note|(atrial|[^,]* residual) \(mV\))"
    r"|start,end,(duration|frequency),|recording,lead,frequency,)"
    r"|^# Atrial signal by rtaf",
    re.MULTILINE,
)


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """Every recording at any depth, sorted, each as a path that `open_source` takes.

    A WFDB record is listed by its header, without its signal files or segments, and what `rtaf
    live` recorded by each bed's folder. A damaged recording is listed. Hidden files, annotations,
    documents, tables of labels and rtaf's own results are not.
    """
    root = Path(folder)
    found: set[Path] = set()
    visited = set()
    for name, folders, files in os.walk(root, onerror=_warn_unreadable, followlinks=True):
        parent, real = Path(name), os.path.realpath(name)
        folders[:] = sorted(one for one in folders if not one.startswith("."))
        if real in visited:
            folders.clear()
        elif RUN_FILE in files and is_recording(parent):
            in_a_bed = parent != root and re.match(r"\d+_", parent.name)
            found.add(parent.parent if in_a_bed else parent)
            folders.clear()
        else:
            found.update(_among([parent / one for one in files if not one.startswith((".", "~$"))]))
        visited.add(real)
    return sorted(found)


def _among(paths: Sequence[Path]) -> list[Path]:
    headers = [path for path in paths if path.suffix == ".hea"]
    records = {header.stem for header in headers}
    parts = {f"{path.stem}.dat" for path in paths if path.suffix == ".vhdr"}
    for header in headers:
        with suppress(OSError, SourceError):
            parts.update(set(read_header(header).parts) - {header.name} if header.is_file() else ())
    return [
        path
        for path in paths
        if path.name not in parts and _is_recording(path, beside_header=path.stem in records)
    ]


def _is_recording(path: Path, beside_header: bool) -> bool:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    # An annotation file can have any extension, and .ecg is a usual one.
    by_name = suffix in (".hea", *_TABLES) or (
        suffix in _BINARY and not (beside_header and suffix in (".ecg", ".dat"))
    )
    try:
        if not path.is_file():
            return by_name and not path.exists()
        kind = "WFDB" if suffix == ".hea" else detect(path)
        if kind in ("WFDB", "other") and suffix in (".hea", ".txt", *_TABLES):
            return _is_text_recording(path, suffix)
        if kind in _MAY_BE_OTHER:
            return _MAY_BE_OTHER[kind](path)
        return by_name or kind not in ("WFDB", "ISHNE annotations", "document", "other")
    except OSError:
        return by_name


def _is_table_of_samples(read: Callable[[Path], Recording], path: Path) -> bool:
    """A table with words and no ECG lists labels or patients."""
    try:
        with warnings.catch_warnings(action="ignore"):
            channels = read(path).channels if path.stat().st_size < _MOST_LABEL_BYTES else []
    except SourceError as error:
        return not isinstance(error, NoSamplesError)
    return any(map(is_ecg, channels)) or all(channel.kind != "text" for channel in channels)


def _is_archive_of_recording(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [Path(name.lower().removesuffix(".gz")) for name in archive.namelist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return True
    known = (".hea", ".txt", ".xml", ".json", ".xlsx", ".dcm", *_BINARY, *_TABLES)
    return path.suffix.lower() == ".zip" and any(name.suffix in known for name in names)


_MAY_BE_OTHER: dict[str, Callable[[Path], bool]] = {
    "Excel": partial(_is_table_of_samples, Workbook),
    "Parquet": partial(_is_table_of_samples, ParquetFile),
    "zip": _is_archive_of_recording,
    "DICOM": lambda path: _DICOM_WAVEFORM in head_of(path),
    "JSON": lambda path: bool(
        _JSON_SAMPLES.search(head_of(path, _SNIFFED_BYTES).replace(b"\0", b""))
    ),
}


def _is_text_recording(path: Path, suffix: str) -> bool:
    text = head_of(path, _SNIFFED_BYTES).decode(encoding_of(path) or "latin-1", "replace")
    if _OUTPUT.search(text) or suffix == ".hea":
        return not _OUTPUT.search(text)
    lines = [line for line in text.splitlines() if line.strip() and not is_comment(line)]
    if _DOCUMENT.match(path.name):
        return False
    if wide_rows(lines) or has_lists(lines) or "Channel #:" in text:
        return True
    later = [
        re.split(r"[,;|\t]| +(?=[-\d])", line.strip()) for line in lines[len(lines) // 2 :][:50]
    ]
    samples = sum(_holds_samples(cells) for cells in later)
    headed = lines and any(is_ecg(Channel(name)) for name in re.split(r"[,;|\t]", lines[0])[:50])
    long = len(lines) > _MOST_LABELS or path.stat().st_size > _SNIFFED_BYTES
    if lines and not headed and _LABEL_HEADING.search(lines[0]) and not long:
        return False
    if samples > len(later) / 2 or (long and (headed or not lines)):
        return True
    # A table with words in its rows lists labels or patients. Any other CSV is a damaged recording.
    return suffix in _TABLES and not (len(lines) > 1 and all(len(cells) > 1 for cells in later))


def _holds_samples(cells: Sequence[str]) -> bool:
    """A row of labels begins with a name, or with a number and then words."""
    kinds = [kind_of(clean(cell)) for cell in cells[:6]]
    timed = "clock" in kinds[:3] and "number" in kinds
    return timed or "text" not in kinds[:2]


def _warn_unreadable(error: OSError) -> None:
    message = f"{printable(str(error.filename))}: left out: {error.strerror}"
    warnings.warn(message, RtafWarning, stacklevel=2)
