"""What one cell of a table holds: a number, a time, nothing, or words."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

Kind = Literal["number", "clock", "missing", "text"]

_LONGEST_CELL = 64
_MISSING = frozenset(
    ("", "-", "--", "?", ".", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "\\n")
) | {"inf", "-inf", "+inf", "infinity", "-infinity", "<na>", "nat", "missing"}
_SPACERS = "' \u2019"
_NUMBER = re.compile(
    rf"[-+\u2212]?((\d{{1,3}}([.,{_SPACERS}]\d{{3}})+|\d+)(\.\d*|,\d+)?|[.,]\d+)(e[-+]?\d+)?",
    re.IGNORECASE | re.ASCII,
)
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_GROUPED = {mark: re.compile(rf"\D?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_TO_PLAIN = {
    mark: str.maketrans({"\u2212": "-", mark: ".", other: None} | dict.fromkeys(_SPACERS))
    for mark, other in (".,", ",.")
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DATE = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
    r"|\d\d?[- /][A-Za-z]{3,9}[- /]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
)
_CLOCK = re.compile(
    rf"\[?(?:\d+ days?,? )?(?:(?P<before>{DATE})[T_, ]+)?"
    r"(?P<a>\d{1,5}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[ap]m)?\s*(?:Z|UTC|[-+]\d\d:?\d\d)?"
    rf"(?:\s+(?P<after>{DATE}))?\]?",
    re.IGNORECASE | re.ASCII,
)
_EPOCH = datetime(1970, 1, 1)


def clean(cell: str) -> str:
    cell = cell.strip().strip("'\"").strip()
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    # A spreadsheet's accounting formats write -1.5 as (1.5) or 1.5-.
    if cell.endswith((")", "-")) and (negative := _ACCOUNTING.fullmatch(cell)):
        return f"-{negative[1] or negative[2]}"
    return cell


def kind_of(cell: str) -> Kind:
    """Of a clean cell."""
    if len(cell) > _LONGEST_CELL:
        return "text"
    if cell.lower() in _MISSING:
        return "missing"
    if _NUMBER.fullmatch(cell):
        return "number"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def decimal_mark(cells: Sequence[str]) -> str:
    """The mark that a column's numbers use; the other one can only set thousands apart.

    Empty if they are one whole number throughout, and so do not show it.
    """
    if len(set(cells)) <= 1 and not set("".join(cells[:1])) & set(".,"):
        return ""
    for mark, other in (".,", ",."):
        marked = [cell for cell in cells if cell.rfind(mark) > cell.rfind(other)]
        # 0,125 or 1,25 cannot be thousands.
        if any(not _GROUPED[mark].fullmatch(cell) for cell in marked):
            return mark
    mark, other = (",", ".") if any("," in cell for cell in cells) else (".", ",")
    whole = len({cell for cell in cells if mark not in cell})
    # 998, 999, 1,000, 1,001: whole numbers beside groups of three.
    if 3 <= whole < len(set(cells)) or any(cell.count(mark) > 1 for cell in cells):
        return other
    return mark


def number(cell: str, mark: str) -> float:
    """NaN for a missing value; ValueError for words."""
    cell = clean(cell)
    if cell.lower() in _MISSING:
        return math.nan
    mark = mark or ("," if cell.rfind(",") > cell.rfind(".") else ".")
    other = "," if mark == "." else "."
    if other in cell and not _GROUPED[other].fullmatch(cell.partition(mark)[0]):
        mark = other
    if not _NUMBER.fullmatch(cell):
        raise ValueError(cell)
    return float(cell.translate(_TO_PLAIN[mark]))


def instant(moment: object) -> float:
    """Seconds since 1970; NaN unless it is a date with a time."""
    if not isinstance(moment, datetime):
        return math.nan
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def number_or_nan(parse: Callable[[str], float], cell: str) -> float:
    try:
        return parse(cell)
    except ValueError:
        return math.nan


def iso_seconds(cell: str) -> float:
    return instant(datetime.fromisoformat(cell)) if (cell := clean(cell)) else math.nan


def is_iso(cell: str) -> bool:
    return math.isfinite(number_or_nan(iso_seconds, cell))


def clock_seconds(cell: str) -> float:
    """Seconds since midnight, or since the start, whatever date stands beside them."""
    if not (cell := clean(cell)):
        return math.nan
    if not (found := _CLOCK.fullmatch(cell)):
        raise ValueError(cell)
    before, a, b, c, fraction, half, after = found.groups()
    if c is None and not (before or after or half):
        a, b, c = "0", a, b
    hour = int(a) % 12 + 12 * (half.lower() == "pm") if half else int(a)
    return 3600 * hour + 60 * int(b) + float(f"{c or 0}.{fraction or 0}")


def clock_of(cell: str, day: str = "") -> datetime | time | None:
    """When a clock cell says it is; `day` is a date from another column.

    The date is left out where day and month could be either way round.
    """
    found = _CLOCK.fullmatch(cell)
    if ":" in cell and is_iso(cell):
        return datetime.fromisoformat(cell)
    if not found or not (found["c"] or found["before"]):
        return None
    seconds = clock_seconds(cell)
    known_day = _date(found["before"] or found["after"] or day)
    # A time that starts at zero, or runs past a day, is time elapsed.
    if seconds >= 86400 or (seconds < 1 and not known_day):
        return None
    of_day = (datetime.min + timedelta(seconds=seconds)).time()
    return datetime.combine(known_day, of_day) if known_day else of_day


def from_unix(seconds: float) -> datetime | None:
    """The moment, if the number is a Unix time of this century. It has no zone of its own, and
    this computer's is the likeliest."""
    return datetime.fromtimestamp(seconds, UTC).astimezone() if 1e9 < seconds < 4e9 else None


def _date(text: str) -> date | None:
    with suppress(ValueError, OverflowError):
        if month := re.search(r"[a-z]{3}", text.lower()):
            day, year = map(int, re.findall(r"\d+", text))
            return date(year, _MONTHS.index(month[0]) + 1, day) if year > 999 else None
        first, second, third = map(int, re.split(r"[-/.]", text))
        if first > 31:
            return date(first, second, third)
        if third > 999 and ("." in text or first > 12 or first == second):
            return date(third, second, first)
        if third > 999 and second > 12:
            return date(third, first, second)
    return None
