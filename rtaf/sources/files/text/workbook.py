"""Excel workbooks, through python-calamine. A sheet is read as the text table that it would be."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from rtaf.sources.channels import is_ecg
from rtaf.sources.files.libraries import failures_explained, library, limit_size
from rtaf.sources.files.reader import NoSamplesError, Recording, Track
from rtaf.sources.files.tables.names import name_and_unit
from rtaf.sources.files.text import TextTable

MOST_BYTES = 1 << 30
MOST_CELLS = 1 << 25
_MOST_SHEETS = 20
_HEAD_ROWS = 100
_PIECE_CELLS = 1 << 15
_CELL = re.compile(rb'\br="([A-Z]{1,3})(\d{1,9})"')


class Workbook(Recording):
    format = "Excel"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        calamine = library("python_calamine", self)
        tables = []
        with failures_explained(self), self.path.open("rb") as file:
            self._check_size()
            book = calamine.CalamineWorkbook.from_filelike(file)
            if len(book.sheet_names) > _MOST_SHEETS:
                self.warn(f"only its first {_MOST_SHEETS} sheets are looked at")
            sheets = map(book.get_sheet_by_index, range(min(len(book.sheet_names), _MOST_SHEETS)))
            for number, sheet in enumerate(sheets, 1):
                with suppress(NoSamplesError):
                    table = TextTable(path, partial(_text, sheet), self.format)
                    ecg = any(map(is_ecg, table.channels))
                    tables.append((ecg, sheet.height * sheet.width, -number, table))
        if not tables:
            raise NoSamplesError(
                f"{self.where}: no table of numbers in any sheet; check that it is the ECG"
            )
        ecg, size, minus_number, self._table = max(tables)
        if sum(other[0] == ecg and other[1] > size / 100 for other in tables) > 1:
            self.warn(
                f"several sheets hold a table, and only sheet {-minus_number} is read; save each "
                "in a file of its own"
            )
        self.channels = self._table.channels

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        self._table.where = self.where
        track = self._table.track(picked, fs)
        self.clock = self._table.clock
        return track

    def _check_size(self) -> None:
        """calamine keeps room for every cell up to the furthest one, and dies if there is none."""
        with zipfile.ZipFile(self.path) as archive:
            limit_size(self, sum(part.file_size for part in archive.infolist()), MOST_BYTES)
            for name in (name for name in archive.namelist() if "worksheets/" in name):
                width = height = 0
                with archive.open(name) as sheet:
                    while piece := sheet.read(1 << 20):
                        if found := _CELL.findall(piece):
                            columns, rows = zip(*found, strict=True)
                            width = max(width, *map(_column_number, set(columns)))
                            height = max(height, *map(int, set(rows)))
                        if width * height > MOST_CELLS:
                            raise self.error(
                                f"a sheet spans over {MOST_CELLS:,} cells, which is the most that "
                                "rtaf reads; delete stray cells, or save it as CSV"
                            )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))


def _text(sheet: Any) -> Iterator[str]:
    if not sheet.height:
        return
    rows = map(list, sheet.iter_rows())
    head = list(islice(rows, _HEAD_ROWS))
    # A heading that is merged over several columns is stored in the first. A title may be too.
    for (top, left), (_, right) in sheet.merged_cell_ranges or ():
        start, stop = left - sheet.end[1] - 1, min(right - sheet.end[1], 0)
        if top < len(head) and -sheet.width <= start < 0:
            name = str(head[top][start])
            if is_ecg(name_and_unit(name)) and len(name.split()) <= 3:
                head[top][start : stop or None] = [name] * (stop - start)
    # Empty columns to the left of the table are not part of it.
    table = (row[-sheet.width :] for row in chain(head, rows))
    while some := list(islice(table, max(_PIECE_CELLS // sheet.width, 100))):
        yield "".join("\t".join(map(_cell, row)) + "\n" for row in some)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).split())
