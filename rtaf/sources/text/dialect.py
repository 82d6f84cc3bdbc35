"""How the lines of a text table divide into cells, and where its samples begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from rtaf.sources.text.cells import DATE, Kind, clean, kind_of

SPACES = " "
WHOLE_LINE = ""
"""The separator of a single column whose decimal mark was left unquoted."""
COMMENT_MARKS = ("#", "%", "//")

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLED_LINES = 60
_RUN = 3

# Between spaces, a date stays with its time and a name with its unit.
_SPACED_CELL = re.compile(
    rf"""'[^']*'|"[^"]*"|\[[^\]]*\]|{DATE} \d+:\S+(?: [AP]M)?|\S+(?: [(\[][^\d\s][^)\]]*[)\]])?"""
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
    return line.startswith(COMMENT_MARKS) and not line.startswith(("#N/A", "#NV"))


def typical_lines(lines: Sequence[str]) -> list[str]:
    """Lines from the later half of those with digits, well clear of any titles."""
    candidates = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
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


def column_kinds(typical: Sequence[str], separator: str) -> list[Kind]:
    """What each column mostly holds. One that is empty throughout counts as numbers."""
    rows = [[kind_of(cell) for cell in cells_of(line, separator)] for line in typical]
    rows = [row for row in rows if {"number", "clock"} & set(row)]
    widths = sorted(map(len, rows)) or [0]
    kinds: list[Kind] = []
    for column in range(widths[len(widths) * 9 // 10]):
        seen = Counter(row[column] for row in rows if column < len(row))
        del seen["missing"]
        kinds.append(seen.most_common(1)[0][0] if seen else "number")
    return kinds


def first_sample_line(lines: Sequence[str], separator: str, kinds: Sequence[Kind]) -> int | None:
    """Where the first run of lines begins that look like the typical ones."""
    run: list[int] = []
    for at, line in enumerate(lines):
        if is_comment(line) or not (cells := cells_of(line, separator)):
            continue
        pairs = [
            (kind_of(c), kind) for c, kind in zip(cells, kinds, strict=False) if kind != "text"
        ]
        fits = [found in (kind, "missing") for found, kind in pairs]
        # A lone number is a title if the rows are wider, unless empty cells follow it.
        whole = len(cells) > 1 or len(kinds) == 1 or bool(run) or separator in line.strip(" ")
        if fits and fits[0] and 2 * sum(fits) >= len(fits) and whole:
            run.append(at)
        elif len(run) < _RUN - 1:
            run = []
        if len(run) == _RUN:
            break
    return run[0] if run else None
