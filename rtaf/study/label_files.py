"""Reads a user's beats, episodes and spans from a table or a WFDB annotation file."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rtaf.batch import BEAT_DTYPE, Table
from rtaf.errors import InputError
from rtaf.kernels.jit import Doubles
from rtaf.safe.text import printable
from rtaf.sinks.annotations import RHYTHM_NOTES
from rtaf.sources.base import SourceInfo
from rtaf.study import labels
from rtaf.summary.plan import Episode, Span

T = TypeVar("T")

# A month of beats.
_MOST_BYTES = 256 << 20
TABLES = (".csv", ".tsv", ".txt")
_TITLE_LINES = 10
BEAT_SYMBOLS = list(labels.BEAT_KINDS)
RHYTHMS = {note: str(rhythm) for rhythm, note in RHYTHM_NOTES.items() if note != "(N"}
_UNIT = re.compile(r"\s*[(\[](s|sec|seconds)[)\]]$|_s$")
_DECIMAL_COMMA = re.compile(r"[\d:]+,\d+")


def located(given: str | os.PathLike[str], info: SourceInfo) -> Path:
    """A bare word, such as `atr`, names the file with that ending beside the recording."""
    path = Path(given)
    if info.files and str(given).isalnum() and not path.is_file():
        return info.files[0].with_suffix(f".{given}")
    return path


def is_annotation(given: Any) -> bool:
    """Whether it is a `wfdb.Annotation`, which each reader takes in place of a file."""
    return hasattr(given, "sample") and hasattr(given, "aux_note")


def read_beats(given: Any, info: SourceInfo) -> Table:
    if _is_table(given):
        rows = read_rows(
            given,
            ("time",),
            lambda row: (labels.seconds(row["time"]), labels.kind(row.get("kind", ""))),
        )
        return labels.beats(np.array(rows, BEAT_DTYPE))
    _, times, symbols = _annotations(given, info)
    if not (is_beat := np.isin(symbols, BEAT_SYMBOLS)).any():
        raise InputError(f"{_name(given)} holds no beats")
    kept = is_beat & (times >= info.offset)
    return labels.beats(
        np.rec.fromarrays([times[kept] - info.offset, symbols[kept]], dtype=BEAT_DTYPE)
    )


def read_episodes(given: Any, info: SourceInfo) -> list[Episode]:
    if _is_table(given):
        return read_rows(
            given,
            ("start", "end"),
            lambda row: labels.episode((row["start"], row["end"], row.get("rhythm"))),
        )
    notes, times, symbols = _annotations(given, info)
    turns = [(times[at], notes.aux_note[at].strip("\0 ")) for at in np.flatnonzero(symbols == "+")]
    if not turns:
        raise InputError(f"{_name(given)} holds no rhythm annotations")
    ends = [*(time for time, _ in turns[1:]), math.inf]
    spans = [
        (float(start), float(end), RHYTHMS[note])
        for (start, note), end in zip(turns, ends, strict=True)
        if note in RHYTHMS
    ]
    return list(labels.shifted(spans, info.offset))


def read_exclusions(given: Any, info: SourceInfo) -> list[Span]:
    """Of annotations, the spans that they call unreadable."""
    if _is_table(given):
        return read_rows(
            given, ("start", "end"), lambda row: labels.span((row["start"], row["end"]))
        )
    notes, times, symbols = _annotations(given, info)
    quality = np.flatnonzero(symbols == "~")
    edges = [*times[quality].tolist(), math.inf]
    spans = [edges[at : at + 2] for at, place in enumerate(quality) if notes.subtype[place] == -1]
    return list(labels.shifted(spans, info.offset))


def _is_table(given: Any) -> bool:
    return isinstance(given, Path) and given.suffix.lower() in TABLES


def _name(given: Any) -> str:
    return printable(str(given)) if isinstance(given, Path) else "the annotation"


def _annotations(given: Any, info: SourceInfo) -> tuple[Any, Doubles, Table]:
    notes = rdann(given) if isinstance(given, Path) else given
    times = np.asarray(notes.sample) / (notes.fs or info.fs)
    return notes, times, np.array(() if notes.symbol is None else notes.symbol, str)


def rdann(path: Path) -> Any:
    import wfdb

    content = labels.read_bytes(path, _MOST_BYTES)
    if path.suffix and len(content) % 2 == 0 and content.endswith(b"\0\0"):
        try:
            return wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
        except (ValueError, LookupError, TypeError):
            pass
    raise InputError(
        f"{printable(str(path))} is no whole WFDB annotation file; a table's name ends in .csv"
    )


def read_rows(
    path: Path, needed: tuple[str, ...], convert: Callable[[dict[str, str]], T], *others: str
) -> list[T]:
    """Of a table whose heading has the `needed` columns, or else one of `others`."""
    name, text = printable(str(path)), labels.read_text(path, _MOST_BYTES)
    try:
        heading, rows = _heading(text, needed, others)
    except (csv.Error, LookupError):
        wanted = " or ".join([" and ".join(needed), *others])
        raise InputError(f"{name} has no heading with the column {wanted}") from None
    found = []
    try:
        for cells in rows:
            if any(cell.strip() for cell in cells[len(heading) :]):
                raise InputError("it has more cells than the heading; quote text that has commas")
            if any(texts := [cell.strip() for cell in cells]):
                row = dict.fromkeys(heading, "") | dict(zip(heading, texts, strict=False))
                for key in {"time", "start", "end"} & row.keys():
                    if rows.dialect.delimiter != "," and _DECIMAL_COMMA.fullmatch(row[key]):
                        row[key] = row[key].replace(",", ".")
                found.append(convert(row))
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}, line {rows.line_num}: {error}") from None
    return found


def _heading(text: str, needed: tuple[str, ...], others: tuple[str, ...]) -> tuple[list[str], Any]:
    """The columns' names, and a reader of the rows under them."""
    for delimiter in ",;\t|":
        rows: Iterator[list[str]] = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        for _, cells in zip(range(_TITLE_LINES), rows, strict=False):
            names = [_UNIT.sub("", cell.strip().lower()) for cell in cells]
            if set(needed) <= set(names) or set(others) & set(names):
                return names, rows
    raise LookupError
