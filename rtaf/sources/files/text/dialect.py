"""How the lines of a text table divide into cells, and where its samples begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from rtaf.sources.files.tables.cells import DATE, Kind, clean, kind_of

SPACES = " "
WHOLE_LINE = ""
"""The separator of a single column whose decimal mark was left unquoted."""
COMMENT_MARKS = ("#", "%", "//")

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLED_LINES = 60
MOST_TITLE_LINES = 2000
_RUN = 3
_FILLER = ' \t,;|"-'
_DIGIT = re.compile(r"\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")

# Between spaces, a date stays with its time and a name with its unit.
_SPACED_CELL = re.compile(
    rf"""'[^']{{,99}}'|"[^"]{{,99}}"|\[[^\]]{{,99}}\]|{DATE} \d+:\S+(?: [AP]M)?"""
    r"|\d+ days?,? \d+:\S+|\S+(?: [(\[][^\d\s][^)\]]{,20}[)\]])?"
)


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return _SPACED_CELL.findall(line)
    if separator == WHOLE_LINE:
        return [re.sub(r"[,;\t]", ".", line.replace('"', "").strip(",;\t "))]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def cells_of(line: str, separator: str) -> list[str]:
    """Clean cells, without the empty ones at the end."""
    cells = [clean(cell) for cell in split(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(COMMENT_MARKS) and not is_error_code(line)


def is_error_code(cell: str) -> bool:
    """Whether it begins with what a spreadsheet shows for a formula that failed."""
    return bool(_SPREADSHEET_ERROR.match(cell))


def typical_lines(lines: Sequence[str]) -> list[str]:
    """Lines from the later half of those with digits, well clear of any titles."""
    candidates = [line for line in lines if _DIGIT.search(line) and not is_comment(line)]
    later = candidates[len(candidates) // 2 :]
    # Wide lines are costly, and a few of them say as much.
    most = max(min(_SAMPLED_LINES, 20_000 // (len(later[0]) if later else 1)), 3)
    return later[:: len(later) // most + 1]


def find_separator(typical: Sequence[str]) -> str:
    """The one that makes the most of the text into numbers and times."""

    def merit(separator: str) -> tuple[float, bool]:
        rows = [cells_of(line, separator) for line in typical]
        kinds = Counter(kind_of(cell) for row in rows for cell in row)
        values = kinds["number"] + kinds["clock"]
        divides = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return round(values / max(values + kinds["text"], 1), 2), divides

    best = max(_SEPARATORS, key=merit)
    # A single column shows no separator, but its titles still may.
    return best if any(best in line for line in typical) else ";"


def column_kinds(typical: Sequence[str], separator: str, early: Sequence[str] = ()) -> list[Kind]:
    """What each column mostly holds. An empty one counts as numbers, unless it held times in the
    `early` lines: of two tables side by side, one ends first."""
    before = column_kinds(early, separator) if early else []
    rows = [[kind_of(cell) for cell in cells_of(line, separator)] for line in typical]
    rows = [row for row in rows if {"number", "clock"} & set(row)]
    widths = sorted(map(len, rows)) or [0]
    kinds: list[Kind] = []
    for column in range(widths[len(widths) * 9 // 10]):
        seen = Counter(row[column] for row in rows if column < len(row))
        del seen["missing"]
        unseen: Kind = "clock" if before[column : column + 1] == ["clock"] else "number"
        kinds.append(seen.most_common(1)[0][0] if seen else unseen)
    return kinds


def first_sample_line(lines: Sequence[str], separator: str, kinds: Sequence[Kind]) -> int | None:
    """Where the first run of lines begins that look like the typical ones."""
    filled = (row for row in enumerate(lines) if row[1].strip(_FILLER) and not is_comment(row[1]))
    rows = list(islice(filled, MOST_TITLE_LINES + _RUN))
    run = 0
    for end, (_, line) in enumerate(rows, 1):  # noqa: B007
        run = run + 1 if all(_fits(line, separator, kinds)) else 0
        if run == _RUN:
            break
    if not run or end - run > MOST_TITLE_LINES:
        return None
    first = end - run
    while first and _is_spoilt_sample(rows[first - 1][1], separator, kinds):
        first -= 1
    return rows[first][0]


def _fits(line: str, separator: str, kinds: Sequence[Kind]) -> list[bool]:
    """For each cell in a column of values, whether it holds what the column does."""
    cells = cells_of(line, separator)
    # A lone number is a title if the rows are wider, unless empty cells follow it.
    if len(cells) == 1 < len(kinds) and separator not in line.strip(" "):
        return [False]
    pairs = [(cell, kind) for cell, kind in zip(cells, kinds, strict=False) if kind != "text"]
    return [kind_of(cell) in (kind, "missing") for cell, kind in pairs] or [False]


def _is_spoilt_sample(line: str, separator: str, kinds: Sequence[Kind]) -> bool:
    """Whether a line just above the samples is one of them, with a bad cell, and not a heading."""
    fits, cells = _fits(line, separator, kinds), cells_of(line, separator)
    values = sum(kind_of(cell) in ("number", "clock") for cell in cells)
    begins_like_one = bool(cells and re.search(r"^[-#\d]|\d[.,]\d", cells[0]))
    return all(fits) or (begins_like_one and 2 * min(values, sum(fits)) >= len(fits))
