"""Turns the lines of a text table into numbers, and counts what could not be read."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Literal

import numpy as np

from rtaf.sources.files.tables import cells as cell
from rtaf.sources.files.tables.order import Rows
from rtaf.sources.files.tables.table import Wanted
from rtaf.sources.files.tables.timing import Timing
from rtaf.sources.files.text.dialect import SPACES, WHOLE_LINE, is_comment, split
from rtaf.sources.files.text.layout import Layout

LONG_BYTES = 4 << 20
"""A shorter file is parsed before pyarrow, which is faster than NumPy, would have loaded."""

_PROPERTY = re.compile(r"[A-Za-z]+=")

Fault = Literal["blank", "words", "cell", "shape"]


class RowParser:
    """Gives the wanted columns, of which the last is the time if there is a `timing`. `size` is
    that of the file."""

    def __init__(self, layout: Layout, wanted: Wanted, timing: Timing | None, size: int) -> None:
        self._long = size > LONG_BYTES and find_spec("pyarrow") is not None
        self._layout, self._timing = layout, timing
        self._separator, self._width = layout.separator, len(layout.columns)
        self._wanted, self._parsers = [at for at, _ in wanted], [parse for _, parse in wanted]
        self._words: dict[int | str, Callable[[str], float]] = {
            at: parse for at, parse in wanted if layout.columns[at].holds != "number"
        }
        self._line = layout.first_line
        numbers = [
            layout.columns[at] for at in self._wanted if layout.columns[at].holds == "number"
        ]
        self._commas = any(column.mark == "," for column in numbers)
        # Points beside decimal commas may set thousands apart, which NumPy cannot know.
        points = any("." in text for column in numbers for text in column.first_cells)
        self._plain = self._separator != WHOLE_LINE and not (
            self._commas and (points or self._separator == ",")
        )
        self.faults: Counter[Fault] = Counter()
        self.first_fault: dict[Fault, int] = {}
        """The line, from 1, of the first fault of each kind."""
        self.empty_tail = 0
        """How many of the last rows given had nothing in any cell."""
        self.properties: list[tuple[int, str]] = []
        """The lines that head LabChart's further blocks, each with the row that follows it."""
        self._rows = self._blanks = self._first_blank = 0

    def parse(self, text: str) -> Rows:
        """Whole lines, each with its end."""
        if (rows := self._all_at_once(text)) is None:
            rows = self._one_by_one(lines := text.split("\n")[:-1])
            self._line += len(lines)
        else:
            self._saw_sample()
            self._line += len(rows)
        self._rows += len(rows)
        return rows

    def is_partial(self, line: str) -> bool:
        """Whether a file's unfinished last line was cut before its last wanted cell."""
        cells = split(line, self._separator)
        last = max(self._wanted)
        return bool(line.strip()) and (len(cells) <= last or cells[last] in ("-", "+"))

    def _all_at_once(self, text: str) -> Rows | None:
        """A library's parser, for lines that hold plain numbers and nothing odd; else None."""
        separator, first = self._separator, text[: text.find("\n")]
        if not self._plain or not first.strip(" \t\"'"):
            return None
        cells, last_lines = split(first, separator), text.rsplit("\n", 4)[-4:]
        totalled = any(self._is_labelled(split(line, separator)) for line in last_lines)
        if totalled or self._is_misshapen(cells):
            return None
        for old, new in (('"', ""), ("'", ""), (",", "." if self._commas else ",")):
            text = text.replace(old, new) if old != new and old in text else text
        with suppress(ValueError, KeyError):
            if self._long and separator != SPACES and not self._words:
                return self._by_arrow(text)
        lines, spaced = text.split("\n")[:-1], separator == SPACES
        with suppress(ValueError):
            # Between spaces an empty cell leaves no trace, so every column is read and counted.
            delimiter, columns = (None, None) if spaced else (separator, self._wanted)
            words = self._words or None
            rows = np.loadtxt(lines, float, None, delimiter, words, usecols=columns, ndmin=2)
            if len(rows) == len(lines) and spaced and rows.shape[1] == self._width:
                return rows[:, self._wanted]
            even = text.count(separator) == (len(cells) - 1) * len(lines)
            return rows if len(rows) == len(lines) and even and not spaced else None
        return None

    def _by_arrow(self, text: str) -> Rows:
        from pyarrow import csv, py_buffer

        names = [f"f{at}" for at in self._wanted]
        table = csv.read_csv(
            py_buffer(text.encode()),
            csv.ReadOptions(use_threads=False, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, "f8"), include_columns={*names}),
        )
        rows = np.column_stack([table[name].to_numpy() for name in names])
        if np.isnan(rows[:, -1]).any() and np.isnan(rows).all(axis=1).any():
            raise ValueError("a row with nothing in it may be spacing, or a footer")
        return rows

    def _one_by_one(self, lines: list[str]) -> Rows:
        rows: list[list[float]] = []
        for number, line in enumerate(lines, self._line + 1):
            if not line.strip(" " if self._width > 1 else None):
                self._first_blank = self._first_blank or number
                self._blanks += 1
            elif self._layout.in_blocks and _PROPERTY.match(line):
                self.properties.append((self._rows + len(rows), line))
            elif not is_comment(line) and (row := self._row(line, number)) is not None:
                rows.append(row)
        return np.array(rows, float).reshape(-1, len(self._wanted))

    def _row(self, line: str, number: int) -> list[float] | None:
        cells = split(line, self._separator)
        if not any(map(cell.clean, cells)):
            # With no clock to tell, a row of empty cells is a missing sample.
            self.empty_tail += not self._timing
            return None if self._timing else [math.nan] * len(self._wanted)
        row, failed = [], []
        for at, parse in zip(self._wanted, self._parsers, strict=True):
            try:
                row.append(parse(cells[at]) if at < len(cells) else math.nan)
            except ValueError:
                row.append(math.nan)
                failed.append(at)
        odd = failed or len(cells) < self._width
        if self._is_labelled(cells) or (odd and self._is_words(cells, failed)):
            self._count("words", number)
            return None
        self._saw_sample()
        if self._is_misshapen(cells):
            self._count("shape", number)
            return [math.nan] * len(row)
        if failed:
            self._count("cell", number)
        return row

    def _is_words(self, cells: Sequence[str], failed: Sequence[int]) -> bool:
        """Whether a line is a heading, a note or a total, and not a sample with a bad cell."""
        kinds = [cell.kind_of(cell.clean(text)) for text in cells]
        if self._timing and self._timing.column in failed:
            return not any(char.isdigit() for char in cells[self._timing.column][:2])
        is_error_code = any(cells[at].startswith("#") for at in failed)
        return "text" in kinds and not ({"number", "clock"} & set(kinds) or is_error_code)

    def _is_labelled(self, cells: Sequence[str]) -> bool:
        """Whether a row begins with a key, or with a word such as Total in place of its time."""
        first, column = cell.clean(cells[0]) if cells else "", self._layout.columns[0]
        timed = column.channel.kind in ("time", "counter")
        keyed = column.holds == "number" and first.endswith(("=", ":"))
        return (timed or keyed) and first[:1].isalpha() and cell.kind_of(first) == "text"

    def _is_misshapen(self, cells: Sequence[str]) -> bool:
        """Whether the cells may have slipped into the wrong columns."""
        if self._separator == SPACES and len(cells) < self._width:
            return True
        if len(cells) == 1 and any(self._wanted):
            return True
        return any(cell.kind_of(cell.clean(text)) == "number" for text in cells[self._width :])

    def _saw_sample(self) -> None:
        """Blank lines count only once a sample follows them."""
        self.empty_tail = 0
        if self._blanks:
            self._count("blank", self._first_blank, self._blanks)
            self._blanks = 0

    def _count(self, fault: Fault, line: int, times: int = 1) -> None:
        self.faults[fault] += times
        self.first_fault.setdefault(fault, line)
