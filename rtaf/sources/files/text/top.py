"""Tells a text table's samples from what surrounds them: its heading, its units and its totals."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtaf.samples import millivolts_per
from rtaf.sources.channels import Channel, is_ecg, is_familiar
from rtaf.sources.files.tables.cells import DATE, kind_of
from rtaf.sources.files.tables.names import (
    BIRTH,
    is_counter_name,
    is_time_name,
    name_and_unit,
    seconds_per,
)
from rtaf.sources.files.tables.order import Rows
from rtaf.sources.files.text.dialect import SPACES, cells_of, is_comment, is_error_code, split

NEIGHBOURS = 4000
"""How many rows are compared with one at the edge."""

_MOST_LINES = 30
_MOST_EDGE_ROWS = 3
_FEWEST_TO_JUDGE, _FEWEST_NEIGHBOURS = 20, 100
_SAMPLED_CELLS = 5000

_OTHER_UNIT = re.compile(r"no_units|adu|counts|\(?(h+:)?mm:ss.*|yyyy.*|mmhg|bpm")
# A line about the patient or the export can have as many cells as the table has columns.
_DETAIL = re.compile(
    r"^\W*((first|last|full|sur|vor|nach)[ _]?)?(name|nom|nombre)\b|patient"
    r"|^\W*(subject|sep|fs|srate|sampl\w*[_-]?(rate|freq\w*))\b"
    rf"|\d\W?(hz|hertz)\b|:$|{BIRTH.pattern}",
    re.IGNORECASE,
)
_KEY_AND_VALUE = re.compile(rf"(?<!unnamed)[:=]\s|=$|{DATE}", re.IGNORECASE)


class Top(NamedTuple):
    channels: list[Channel]
    """Empty if nothing names the columns."""
    start: int
    """The line that follows the heading and its units, or that of the first sample."""
    doubt: str = ""
    """A warning, if the lines could be read another way."""


def read_top(lines: Sequence[str], titles: range, separator: str, width: int) -> Top:
    """`titles` are the lines that may hold a heading; sound samples follow them."""
    first = titles.stop
    heading = find_heading(lines[titles.start : first], separator, width)
    below = titles[heading.start :] if heading else titles[-1:]
    spoilt = next((at for at in below if _may_be_sample(lines[at], separator, width)), None)
    if heading:
        start = first if spoilt is None else spoilt
        return Top(heading.channels, _with_empty_rows(lines, start, separator))
    if top := _numbered(lines, first, separator, width):
        return top
    if top := _below_numbers(lines, first, separator, width):
        return top
    doubt = f"line {first} is neither a heading nor a sound sample, and was skipped"
    return Top([], _with_empty_rows(lines, first, separator), "" if spoilt is None else doubt)


def _numbered(lines: Sequence[str], first: int, separator: str, width: int) -> Top | None:
    """A heading of numbers: pandas heads unnamed columns 0, 1, 2, and its index with nothing."""
    row = cells_of(lines[first], separator)
    numbers = [name for name in row if kind_of(name) == "number"]
    if not numbers or not all(map(str.isdigit, numbers)) or not 0 <= width - len(row) <= 1:
        return None
    channels = [Channel(name or "index") for name in [""] * (width - len(row)) + row]
    counts = ([str(start + n) for n in range(len(numbers))] for start in (0, 1))
    if numbers in counts and (len(numbers) > 1 or not row[0]):
        return Top(channels, first + 1)
    if len(set(numbers)) < len(row) - (not row[0]):
        return None
    # In a table of fractions, a line of whole numbers stands out.
    later = lines[first + 1 :: len(lines) * width // _SAMPLED_CELLS + 1]
    ends = [cell for line in later for cell in cells_of(line, separator)[-1:]]
    whole = [cell.lstrip("-").isdigit() for cell in ends if kind_of(cell) == "number"]
    if len(whole) >= _FEWEST_TO_JUDGE and not any(whole) and row[-1] != "0" * (width > 1):
        doubt = f"line {first + 1} has whole numbers where the rest have fractions, so it is taken"
        return Top([], first + 1, f"{doubt} for a heading and not a sample")
    if row == ["0"] and width == 1 and all(whole) and len(set(ends)) > 1:
        doubt = f"the 0 on line {first + 1} is taken for a sample; if it is a heading, as pandas"
        return Top([], first, f"{doubt} writes one, change it to ECG")
    return None


def _below_numbers(lines: Sequence[str], first: int, separator: str, width: int) -> Top | None:
    """A heading that follows a few lines of bare numbers, such as a rate and a length."""
    for at, line in enumerate(lines[first:][:_MOST_LINES], first):
        heading = None if is_comment(line) else find_heading([line], separator, width)
        if heading and any(map(is_ecg, heading.channels)):
            doubt = f"the numbers above its heading, on line {at + 1}, are not taken for samples"
            return Top(heading.channels, at + 1, doubt)
    return None


def _with_empty_rows(lines: Sequence[str], first: int, separator: str) -> int:
    """A row or two of empty cells above the samples is spacing; more are missing samples."""
    start = first
    while start and lines[start - 1].strip(" ") and not cells_of(lines[start - 1], separator):
        start -= 1
    return start if first - start > _MOST_EDGE_ROWS else first


def find_heading(lines: Sequence[str], separator: str, width: int) -> Top | None:
    """The nearest line with a familiar name in it, or else the one just above the samples."""
    uncommented = [at for at, line in enumerate(lines) if not is_comment(line)]
    near = sorted({*uncommented[-_MOST_LINES:], *range(len(lines))[-_MOST_LINES:]}, reverse=True)
    rows = [(at, _heading_cells(lines[at], separator, width)) for at in near]
    strange = units = None
    adjacent = True
    for at, cells in rows:
        comment = is_comment(lines[at])
        if not "".join(cells).strip("-") or (not comment and _holds_values(cells)):
            continue
        channels = _names(cells, width, adjacent and not comment and separator != ",")
        familiar = sum(map(_is_familiar, channels[:width]))
        if not units and not strange and _is_units_row(cells):
            units = Top([Channel(cell, cell.strip("()[]-")) for cell in cells], at + 1)
            continue
        # Below a plain heading, a row of strange words is a spoilt sample.
        plain = not comment and len(channels) == width and familiar > width / 2
        if len(channels) >= width and (plain if strange else familiar):
            return _with_units(Top(channels, at + 1), units)
        if adjacent and not comment and len(channels) == width:
            strange = Top(channels, at + 1)
        adjacent = adjacent and comment
    if strange:
        return _with_units(strange, units)
    return units if units and len(units.channels) == width else None


def _may_be_sample(line: str, separator: str, width: int) -> bool:
    """Whether a line that does not read as a sample may be a spoilt one, and not a title."""
    cells = cells_of(line, separator)
    if is_comment(line) or not "".join(cells).strip("-"):
        return False
    if kind_of(cells[0]) in ("number", "clock") or (len(cells) == width and cells[0][:1].isdigit()):
        return True
    return len(cells) == width and " " not in cells[0] and not _is_about_something_else(cells)


def _names(cells: Sequence[str], width: int, may_lack_index: bool) -> list[Channel]:
    """The columns that a line would name; none if it is about something else."""
    channels = [name_and_unit(cell) for cell in cells]
    if width == 1 == len(cells):
        words = re.split(r"[\s,]+", channels[0].name)
        # This may be a title, with the patient's name in it.
        if len(words) > 2 and is_ecg(channels[0]):
            return [Channel(" ".join(filter(_is_known_word, words)), channels[0].unit)]
    if _is_about_something_else(cells):
        return []
    if len(cells) == width - 1 and may_lack_index and any(map(_is_familiar, channels)):
        return [Channel("index"), *channels]  # R gives its row numbers no heading.
    return channels


def _with_units(heading: Top, units: Top | None) -> Top:
    if units is None:
        return heading
    stated = [one.unit for one in units.channels] + [""] * len(heading.channels)
    pairs = zip(heading.channels, stated, strict=False)
    return Top([Channel(one.name, unit or one.unit) for one, unit in pairs], units.start)


def _holds_values(cells: Sequence[str]) -> bool:
    """A heading may number its columns, as in `Time,1,2`, but holds no other values."""
    values = [cell for cell in cells if kind_of(cell) in ("number", "clock") or is_error_code(cell)]
    named = any(_is_familiar(name_and_unit(cell)) for cell in cells)
    return bool(values) and not (named and all(map(str.isdigit, values)))


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    if not is_error_code(line):
        line = re.sub(r"^\s*(#|%|//)\s*(?=\w)", "", line)
    if separator == SPACES and len(padded := re.split(r"\s{2,}|\t", line.strip())) == width:
        return cells_of("\t".join(padded), "\t")
    cells = cells_of(line, separator)
    # The last column alone may have no name.
    if 1 < len(cells) == width - 1 and len(split(line, separator)) == width:
        return [*cells, ""]
    return cells


def _is_about_something_else(cells: Sequence[str]) -> bool:
    """Whether a line is a title or a detail. Taking it for a heading could print a name."""
    channels = [name_and_unit(cell) for cell in cells]
    familiar = sum(map(_is_familiar, channels))
    if familiar >= 2 and len(cells) > 2:
        return False
    if any(_KEY_AND_VALUE.search(cell[:200]) or kind_of(cell) == "clock" for cell in cells):
        return True
    detail = any(_DETAIL.search(cell[:200]) for cell in cells)
    if len(cells) > 1:
        return detail and not any(map(is_ecg, channels))
    return detail or len(re.split(r"[\s,]+", channels[0].name)) > (3 if familiar else 1)


def _is_units_row(cells: Sequence[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return bool(millivolts_per(cell) or seconds_per(cell) or _OTHER_UNIT.match(cell.casefold()))

    names = [cell for cell in cells if not is_unit(cell) and _is_familiar(Channel(cell))]
    return any(map(is_unit, cells)) and not any(cell.upper() != "N" for cell in names)


def _is_familiar(channel: Channel) -> bool:
    name = channel.name
    known = channel.unit or is_time_name(name) or is_counter_name(name)
    return bool(known or (name and kind_of(name) == "text" and is_familiar(name)))


def _is_known_word(word: str) -> bool:
    return not word[:1].isdigit() and is_familiar(word)


def strangers(rows: Rows) -> int:
    """How many of the first rows are whole numbers that the signal below could not have come from:
    outside its range, and further off than it ever steps."""
    inner = rows[_MOST_EDGE_ROWS:-_MOST_EDGE_ROWS][:NEIGHBOURS]
    if len(inner) < _FEWEST_NEIGHBOURS:
        return 0
    with np.errstate(all="ignore"):
        low, high = np.fmin.reduce(inner), np.fmax.reduce(inner)
        step = np.fmax.reduce(np.abs(np.diff(inner, axis=0)))
        count = 0
        for at in reversed(range(_MOST_EDGE_ROWS)):
            row = rows[at]
            whole = ~(np.abs(row - np.rint(row)) > 0)
            far = np.fmax(low - row, row - high) > 0
            far &= np.abs(row - inner[0]) > (_MOST_EDGE_ROWS - at + 2) * step
            # Devices do begin with zeros, and a channel that never moves is no measure.
            strange = (far & (row != 0) & (step > 0)).any()
            count = (count or (at + 1) * bool(strange)) if whole.all() else 0
    return count
