"""Results as CSV tables, written as they come.

A column is formatted at once, as words of four characters that are looked up in a table and padded
with zeros. Formatting cell by cell would take a fifth as long as the analysis.
"""

from collections.abc import Sequence
from datetime import date, datetime, time
from functools import cache
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtaf.batch import Table
from rtaf.safe.text import csv_text

Words = NDArray[np.uint32]
"""(words, cells): each cell's text is a column."""

_DECIMALS = {"time": 3, "start": 3, "end": 3, "duration": 3, "fpm": 1, "heart_rate": 1}
_USUAL_DECIMALS = 4
_GROUP = 10_000
CLOCKS = {"time": "clock", "start": "start_clock", "end": "end_clock"}


class CsvTable:
    """Rows of a structured array. `fpm` and `duration` are derived where the array lacks them.

    If `clock` says when the recording began, clock times follow `columns`. Then come `added`, the
    columns that are younger than those, so that all keep their places.
    """

    def __init__(
        self,
        file: BinaryIO,
        columns: Sequence[str],
        clock: datetime | time | None,
        added: Sequence[str] = (),
    ) -> None:
        self._file, self._columns, self._clock, self._added = file, columns, clock, added
        self._timed = [] if clock is None else [name for name in columns if name in CLOCKS]
        names = [*columns, *(CLOCKS[name] for name in self._timed), *added]
        file.write(",".join(names).encode() + b"\n")

    def write(self, rows: Table) -> None:
        if not len(rows):
            return
        columns = [_cells(name, _column(rows, name)) for name in self._columns]
        if self._clock is not None:
            columns += [_words(clock_times(self._clock, rows[name])) for name in self._timed]
        columns += [_cells(name, rows[name]) for name in self._added]
        commas, ends = (np.full((1, len(rows)), ord(sign), np.uint32) for sign in ",\n")
        parts = [part for column in columns for part in (column, commas)]
        lines = np.concatenate([*parts[:-1], ends])
        self._file.write(lines.T.tobytes().translate(None, b"\0"))


def with_clock(table: Table, start: datetime | time | None, added: Sequence[str] = ()) -> Table:
    """With clock times for each column of seconds that lacks them, last but for the `added`."""
    names = table.dtype.names or ()
    timed = [name for name in names if name in CLOCKS and CLOCKS[name] not in names]
    if start is None or not timed:
        return table
    columns = {name: table[name] for name in names}
    columns |= {CLOCKS[name]: clock_times(start, table[name]).astype(str) for name in timed}
    columns |= {name: columns.pop(name) for name in added}
    wider = np.empty(len(table), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        wider[name] = column
    return wider


def clock_times(start: datetime | time, seconds: NDArray[np.float64]) -> NDArray[np.bytes_]:
    """ISO 8601 to the millisecond; the time of day alone if that is all `start` says."""
    moment = start if isinstance(start, datetime) else datetime.combine(date(2000, 1, 1), start)
    origin = np.datetime64(moment.replace(tzinfo=None), "us")
    moments = origin + np.rint(seconds * 1e6 + 500).astype("timedelta64[us]")
    texts = moments.astype("datetime64[ms]").astype("S24")
    if isinstance(start, datetime):
        return np.strings.add(texts, start.isoformat(timespec="seconds")[19:].encode())
    return texts.view(np.uint8).reshape(-1, 24)[:, 11:].copy().view("S13")[:, 0]


def _column(rows: Table, name: str) -> NDArray[Any]:
    if name in (rows.dtype.names or ()):
        return rows[name]
    return 60 * rows["frequency"] if name == "fpm" else rows["end"] - rows["start"]


def _cells(name: str, values: NDArray[Any]) -> Words:
    if values.dtype.kind == "f":
        return _numbers(values, _DECIMALS.get(name, _USUAL_DECIMALS))
    # Most cells repeat the one above.
    fresh = np.concatenate([[True], values[1:] != values[:-1]])
    items = values[fresh].tolist()
    places = {item: place for place, item in enumerate(set(items))}
    cells = _words(np.array([_quoted(csv_text(str(item))).encode() for item in places]))
    return cells.take(np.array([places[item] for item in items])[fresh.cumsum() - 1], axis=1)


def _numbers(values: NDArray[np.float64], decimals: int) -> Words:
    """In fixed point. A missing value is an empty cell, as is one beyond any real measure."""
    sizes = np.abs(values)
    present = sizes < 1e14
    rest = np.rint(np.where(present, sizes, 0.0) * 10**decimals).astype(np.int64)
    negative = (values < 0) & (rest > 0)
    whole = rest // 10**decimals
    words = [*_fractions(decimals).take(rest - whole * 10**decimals, axis=1)[::-1]]
    lowest = len(words)
    while len(words) == lowest or whole.any():
        higher = whole // _GROUP
        group = _groups()[whole - _GROUP * (higher - (higher > 0))]
        words.append(group if len(words) == lowest else group * (whole > 0))
        whole = higher
    if negative.any():
        words.append(negative * np.uint32(ord("-")))
    return np.array(words[::-1]) * present


@cache
def _groups() -> Words:
    """Every group of four digits as it begins a number, and then as it follows another."""
    numbers, places = np.arange(_GROUP)[:, None], np.array([1000, 100, 10, 1])
    digits = (numbers // places % 10 + ord("0")).astype(np.uint8)
    return np.r_[digits * (np.maximum(numbers, 1) >= places), digits].view(np.uint32)[:, 0]


@cache
def _fractions(decimals: int) -> Words:
    """The point and what follows it."""
    digits = _groups()[_GROUP : _GROUP + 10**decimals, None].view(np.uint8)[:, -decimals:]
    return _words(np.insert(digits, 0, ord("."), axis=1).view(f"S{decimals + 1}")[:, 0])


def _words(texts: NDArray[np.bytes_]) -> Words:
    padded = texts.astype(f"S{4 * -(-texts.itemsize // 4)}")
    return padded.view(np.uint32).reshape(len(texts), -1).T


def _quoted(text: str) -> str:
    # A spreadsheet set to split at semicolons must not find a formula after one.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text
