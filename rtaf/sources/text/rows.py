"""Turns the lines of a text table into numbers, and counts what could not be read."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.text import cells as cell
from rtaf.sources.text.dialect import SPACES, WHOLE_LINE, is_comment, split
from rtaf.sources.text.layout import Layout
from rtaf.sources.text.timing import Timing

Fault = Literal["blank", "words", "cell", "shape"]
Rows = NDArray[np.float64]


class RowParser:
    """Gives the picked columns, then the time column if there is one."""

    def __init__(self, layout: Layout, picked: Sequence[int], timing: Timing | None) -> None:
        self._layout, self._timing = layout, timing
        self._separator, self._width = layout.separator, len(layout.columns)
        self._wanted = [*picked, *([timing.column] if timing else [])]
        self._parsers: list[Callable[[str], float]] = [
            *(partial(cell.number, mark=layout.columns[at].mark) for at in picked),
            *([timing.parse] if timing else []),
        ]
        self._line = layout.first_line
        self.faults: Counter[Fault] = Counter()
        self.first_fault: dict[Fault, int] = {}
        """The line, from 1, of the first fault of each kind."""
        self.empty_tail = 0
        """How many of the last rows given had nothing in any cell."""
        self._blanks: list[int] = []

    def parse(self, lines: list[str]) -> Rows:
        rows = self._all_at_once(lines)
        if rows is None:
            rows = self._one_by_one(lines)
        else:
            self._saw_sample()
        self._line += len(lines)
        return rows

    def is_partial(self, line: str) -> bool:
        """Whether a file's unfinished last line was cut before its last wanted cell."""
        cells = split(line, self._separator)
        last = max(self._wanted)
        return bool(line.strip()) and (len(cells) <= last or cells[last] in ("-", "+"))

    def _all_at_once(self, lines: list[str]) -> Rows | None:
        """NumPy's parser, for lines that hold plain numbers and nothing odd; else None."""
        separator, text = self._separator, "\n".join(lines)
        columns = [self._layout.columns[at] for at in self._wanted]
        marks = {column.mark for column in columns if column.holds == "number"}
        if separator == WHOLE_LINE or not lines or not lines[0].strip():
            return None
        count = len(split(lines[0], separator))
        if separator != SPACES and text.count(separator) != (count - 1) * len(lines):
            return None
        if "," in marks:
            if separator == "," or any(
                "." in x for c in columns if c.mark == "," for x in c.first_cells
            ):
                return None
            text = text.replace(",", ".") if marks == {","} else text
        timing = self._timing
        clocks: Any = (
            {timing.column: timing.parse} if timing and columns[-1].holds == "clock" else None
        )
        try:
            rows: Rows = np.loadtxt(
                text.replace('"', "").replace("'", "").split("\n"),
                comments=None,
                delimiter=None if separator == SPACES else separator,
                converters=clocks,
                # Between spaces an empty cell leaves no trace, so every column is read and counted.
                usecols=None if separator == SPACES else self._wanted,
                ndmin=2,
            )
        except (ValueError, UserWarning):
            return None
        if len(rows) != len(lines) or (separator == SPACES and rows.shape[1] != self._width):
            return None
        return rows[:, self._wanted] if separator == SPACES else rows

    def _one_by_one(self, lines: list[str]) -> Rows:
        rows = []
        for number, line in enumerate(lines, self._line + 1):
            if not line.strip(" " if self._width > 1 else None):
                self._blanks = (
                    [self._blanks[0] + 1, self._blanks[1]] if self._blanks else [1, number]
                )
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
        if failed and self._is_words(cells, failed):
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
        is_error_code = cells[failed[0]].startswith("#")
        return not ({"number", "clock"} & set(kinds) or is_error_code)

    def _is_misshapen(self, cells: Sequence[str]) -> bool:
        """Whether the cells may have slipped into the wrong columns."""
        if self._separator == SPACES and len(cells) < self._width:
            return True
        return any(cell.kind_of(cell.clean(text)) == "number" for text in cells[self._width :])

    def _saw_sample(self) -> None:
        """Blank lines count only once a sample follows them."""
        self.empty_tail = 0
        if self._blanks:
            self._count("blank", self._blanks[1], self._blanks[0])
            self._blanks = []

    def _count(self, fault: Fault, line: int, times: int = 1) -> None:
        self.faults[fault] += times
        self.first_fault.setdefault(fault, line)
