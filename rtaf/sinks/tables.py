"""Results as CSV tables, written as they come."""

import math
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from rtaf.batch import Table
from rtaf.text import csv_text

_DECIMALS = {"time": 3, "start": 3, "end": 3, "duration": 3, "fpm": 1, "heart_rate": 1}
_USUAL_DECIMALS = 4
_CLOCKS = {"time": "clock", "start": "start_clock", "end": "end_clock"}


class CsvTable:
    """Rows of a structured array. `fpm` and `duration` are derived where the array lacks them.

    If `clock` says when the recording began, clock times are added as the last columns, so that the
    others keep their places.
    """

    def __init__(self, file: TextIO, columns: Sequence[str], clock: datetime | time | None) -> None:
        self._file, self._columns, self._clock = file, columns, clock
        file.write(",".join([*columns, *(_CLOCKS[name] for name in self._timed())]) + "\n")

    def write(self, rows: Table) -> None:
        if not len(rows):
            return
        cells = [_cells(name, _column(rows, name)) for name in self._columns]
        if self._clock is not None:
            cells += [clock_times(self._clock, rows[name]) for name in self._timed()]
        self._file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")

    def _timed(self) -> list[str]:
        return [] if self._clock is None else [name for name in self._columns if name in _CLOCKS]


def clock_times(start: datetime | time, seconds: NDArray[np.float64]) -> list[str]:
    """ISO 8601 to the millisecond; the time of day alone if that is all `start` says."""
    moment = start if isinstance(start, datetime) else datetime.combine(date(2000, 1, 1), start)
    origin = np.datetime64(moment.replace(tzinfo=None), "us")
    moments = origin + np.rint(seconds * 1e6 + 500).astype("timedelta64[us]")
    texts: list[str] = np.datetime_as_string(moments, unit="ms").tolist()
    if not isinstance(start, datetime):
        return [text[11:] for text in texts]
    zone = start.isoformat(timespec="seconds")[19:]
    return [text + zone for text in texts] if zone else texts


def _column(rows: Table, name: str) -> NDArray[Any]:
    if name in (rows.dtype.names or ()):
        return rows[name]
    return 60 * rows["frequency"] if name == "fpm" else rows["end"] - rows["start"]


def _cells(name: str, values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "f":
        spec = f"%.{_DECIMALS.get(name, _USUAL_DECIMALS)}f"
        return [spec % value if math.isfinite(value) else "" for value in values.tolist()]
    items = values.tolist()
    cells = {item: _quoted(csv_text(str(item))) for item in set(items)}
    return [cells[item] for item in items]


def _quoted(text: str) -> str:
    # A spreadsheet set to split at semicolons must not find a formula after one.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text
