"""Works out the shape of a text table from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from itertools import islice, pairwise

from rtaf.errors import SourceError
from rtaf.sources.channels import Channel
from rtaf.sources.files.reader import MAX_CHANNELS, NoSamplesError
from rtaf.sources.files.tables import cells as cell
from rtaf.sources.files.tables.columns import Column, describe, rows_to_sample
from rtaf.sources.files.text import dialect
from rtaf.sources.files.text.preamble import Preamble, read_preamble
from rtaf.sources.files.text.top import Top, find_heading, read_top
from rtaf.sources.files.text.vendors import vendor_preamble

LONGEST_LINE = 20_000
_FEWEST_TO_JUDGE = 100
_SPLIT_NUMBER = re.compile(r"[-+\u2212]?\d+([.,;\t]\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int
    columns: list[Column]
    fs: float | None
    clock: datetime | time | None
    """`fs` and `clock` are what the lines above the table state."""
    doubt: str
    """A warning, if the top of the table could be read another way."""
    in_blocks: bool


def find_layout(lines: Sequence[str], where: str, beside: Preamble | None = None) -> Layout:
    """From a file's first lines, and what a file beside it says of them.

    Raises `SourceError` if they are no table, or an ambiguous one.
    """
    typical = dialect.typical_lines(lines)
    if any(len(line) > LONGEST_LINE for line in typical):
        raise SourceError(f"{where}: its lines are too long; save one sample a line, in columns")
    separator = dialect.find_separator(typical)
    kinds = dialect.column_kinds(typical, separator, dialect.typical_lines(lines[:200])[:9])
    first = dialect.first_sample_line(lines, separator, kinds)
    if first is None and (len(lines) > dialect.MOST_TITLE_LINES or sum(map(len, lines)) > 200_000):
        raise NoSamplesError(
            f"{where}: no table of numbers begins within {dialect.MOST_TITLE_LINES:,} lines and "
            "256 kB (100,000 lines and 4 MB of comments), as far as rtaf looks; delete the lines "
            "above the samples"
        )
    if first is None:
        raise NoSamplesError(f"{where}: no table of numbers found in it; check that it is the ECG")
    if len(kinds) > MAX_CHANNELS:
        raise SourceError(f"{where}: it has over {MAX_CHANNELS} columns; save one for each lead")
    if _is_ragged(typical, separator):
        raise SourceError(
            f"{where}: its rows differ in length, so they are neither leads nor packets of one "
            "size; save one sample a line, or each packet as a list in brackets"
        )
    vendor = beside or vendor_preamble(lines[: first + 1], separator, len(kinds))
    preamble = vendor or read_preamble(lines[:first])
    if beside and len(beside.channels) != len(kinds):
        raise SourceError(
            f"{where}: it has {len(kinds)} columns, and the file beside it names "
            f"{len(beside.channels)}; export both again"
        )
    titles = range(0 if preamble.unit_line is None else preamble.unit_line + 1, first)
    below = _first_rows(lines[first:], len(kinds))
    # A recording may begin flat, where its numbers show nothing of how they are written.
    telling = below if len(set(below)) > _FEWEST_TO_JUDGE else [*below, *typical]
    above, stated = lines[titles.start : first], len(preamble.channels)
    if not stated and _has_decimal_commas(telling, separator, above, preamble, where):
        separator, kinds = dialect.WHOLE_LINE, ["number"]
        # Whole numbers at the top looked like titles while the commas seemed to part columns.
        while first > titles.start and lines[first - 1].strip().removeprefix("-").isdigit():
            first -= 1
    if stated:
        top = Top(list(preamble.channels), preamble.start or first)
    else:
        top = read_top(lines, range(titles.start, first), separator or ";", len(kinds))
    channels = preamble.listed(len(kinds)) if _is_unnamed(top.channels) else []
    channels = channels or top.channels
    rows = [dialect.cells_of(row, separator) for row in _first_rows(lines[top.start :], len(kinds))]
    if separator == "," and (not channels or len(channels) < len(kinds)):
        _refuse_split_decimals(rows, where)
    channels += [Channel(preamble.lead if len(kinds) == 1 else "")] * (len(kinds) - len(channels))
    columns = [
        describe(
            channel,
            kinds[at] if at < len(kinds) else "number",
            [row[at] for row in rows if at < len(row)],
            preamble.unit,
        )
        for at, channel in enumerate(channels)
    ]
    # A lone column is the signal, even if it begins with minutes of missing samples.
    if len(columns) == 1 and columns[0].channel.kind == "text":
        columns = [replace(columns[0], channel=channels[0])]
    for column, gain in zip(columns, preamble.gains, strict=False):
        column.gain = gain
    in_blocks = bool(vendor) and lines[0].startswith("Interval=")
    return Layout(separator, top.start, columns, preamble.fs, preamble.clock, top.doubt, in_blocks)


def _is_unnamed(channels: Sequence[Channel]) -> bool:
    """A row of units alone, or a list's own line, may have passed for the heading."""
    return all(one.name == one.unit or re.search("[:=]", one.name) for one in channels[:1])


def _is_ragged(typical: Sequence[str], separator: str) -> bool:
    """Whether rows are packets of changing size, which would pass for many leads."""
    rows = [dialect.split(line.strip(), separator) for line in typical]
    widths = [len(row) for row in rows if row and cell.kind_of(cell.clean(row[-1])) == "number"]
    if len(widths) < 0.9 * len(rows) or len(rows) < 10 or min(widths) < 4:
        return False
    return max(Counter(widths).values()) < 0.75 * len(widths)


def _first_rows(lines: Sequence[str], width: int) -> list[str]:
    rows = (line for line in lines if line.strip(' \t,;|"') and not dialect.is_comment(line))
    return list(islice(rows, rows_to_sample(width)))


def _has_decimal_commas(
    lines: Sequence[str], separator: str, above: Sequence[str], preamble: Preamble, where: str
) -> bool:
    """Whether lines like `-180,596` hold one number each, and not two."""
    bare = [line.replace('"', "").strip(",;\t ") for line in lines]
    bare = [line for line in bare if cell.kind_of(line) != "missing"]
    pairs = [line.split(separator) for line in bare if _SPLIT_NUMBER.fullmatch(line)]
    whole, pairs = len(pairs), [pair for pair in pairs if len(pair) == 2]
    if (
        not pairs
        or "." in "".join(bare)
        or whole < 0.9 * len(bare)
        or find_heading(above, separator, 2)
    ):
        return False
    lefts = [float(left.replace("\u2212", "-")) for left, _ in pairs]
    if len(lefts) > 2 and all(before < after for before, after in pairwise(lefts)):
        return False
    if preamble.unit_line is not None and preamble.lead:
        return True
    if separator != ",":
        return False
    if any(left == "-0" or re.match(r"0\d|.*[eE]", right) for left, right in pairs):
        return True
    if whole - len(pairs) > 2 or find_heading(above, ";", 1):
        return True
    # A tenth of all fractions would have begun with a zero.
    if len({right for _, right in pairs if len(right) > 1}) > 10 and len(pairs) >= _FEWEST_TO_JUDGE:
        return False
    raise SourceError(
        f"{where}: its commas may part two columns or be decimal commas; add a first line that "
        "names the columns, such as ECG or I,II"
    )


def _refuse_split_decimals(rows: Sequence[Sequence[str]], where: str) -> None:
    """Decimal commas in a table that commas also separate make twice the columns."""
    cells = [text for row in rows for text in row[1:] if cell.kind_of(text) == "number"]
    if not any("." in text or "," in text for text in cells):
        led_by_zero = sum(bool(re.match(r"0\d", text)) for text in cells)
        if len(cells) / 200 < led_by_zero < len(cells):
            raise SourceError(
                f"{where}: commas seem to mark both columns and decimals; save it with semicolons "
                "between the columns, or with decimal points"
            )
