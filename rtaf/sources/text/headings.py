"""Finds the names and units of a text table's columns among the lines above its samples."""

import re
from collections.abc import Sequence

from rtaf.sources.channels import Channel, is_familiar
from rtaf.sources.text.cells import kind_of
from rtaf.sources.text.dialect import SPACES, cells_of, is_comment
from rtaf.sources.units import millivolts_per

_MOST_LINES = 30

_SECONDS_PER = (
    (1.0, re.compile(r"s|secs?|seconds?|sek|sekunden?|secondes?|segundos?")),
    (1e-3, re.compile(r"ms|msecs?|millis|millise\w+")),
    (1e-6, re.compile(r"[uμ]s|usecs?|micros|mi[ck]rose\w+")),
    (1e-9, re.compile(r"ns|nsecs?|nanos|nanose\w+")),
    (60.0, re.compile(r"min|minutes?")),
)
_TIME_NAME = re.compile(
    r"time|stamp|zeit|temps|tiempo|tempo\b|tijd|elapsed|clock|epoch|время|時間|时间|^(t|ts|tid)$"
)
_COUNTER_NAME = re.compile(
    r"(sample|frame|packet|row)s?[ _]?(#|n[or]\.?|num\w*|index|id|count\w*|interval)?"
    r"|index|idx|n|n[or]\.?|#|n?seq\w*|counter|id|unnamed: 0"
)
_OTHER_UNIT = re.compile(r"no_units|\(?(h+:)?mm:ss.*|yyyy.*|mmhg|bpm")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?(.+?)\s*[)\]]|(.+?)(?:\s*[_/,]\s*| in | )(\S+)")
# A line about the patient or the export can have as many cells as the table has columns.
_NOT_A_HEADING = re.compile(
    r"^\W*((first|last|full|sur|vor|nach)[ _]?)?(name|nom|nombre)\b|patient|birth|geburt|naissance"
    r"|\bdob\b|^\W*(subject|sep)\b|\d\W?(hz|hertz)\b|(?<!unnamed)[:=](\s|$)",
    re.IGNORECASE,
)


def seconds_per(unit: str) -> float | None:
    name = unit.strip("()[] ").casefold()
    return next((scale for scale, spelling in _SECONDS_PER if spelling.fullmatch(name)), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(name.casefold()))


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER_NAME.fullmatch(name.casefold()))


def find_headings(lines: Sequence[str], separator: str, width: int) -> list[Channel]:
    """At least `width` columns, or none if no line names them."""
    rows = [
        (_heading_cells(line, separator, width), is_comment(line))
        for line in reversed(lines[-_MOST_LINES:])
    ]
    rows = [(cells, comment) for cells, comment in rows if "".join(cells).strip("-")]
    units: list[str] = []
    if len(rows) > 1 and _is_units_row(rows[0][0]) and len(rows[1][0]) >= width:
        units = [cell.strip("()[]-") for cell in rows.pop(0)[0]]
    for distance, (cells, comment) in enumerate(rows):
        channels = [_name_and_unit(cell) for cell in cells]
        familiar = [_is_familiar(channel) for channel in channels[:width]]
        adjacent = not distance and not comment
        if _is_about_something_else(cells, familiar):
            continue
        if len(cells) == width - 1 and adjacent and any(familiar) and separator != ",":
            channels.insert(0, Channel("index"))  # R gives its row numbers no heading.
        elif len(cells) < width or not (any(familiar) or (adjacent and len(cells) == width)):
            continue
        units += [""] * len(channels)
        return [Channel(c.name, unit or c.unit) for c, unit in zip(channels, units, strict=False)]
    return []


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^\s*(#|%|//)\s*(?=\w)", "", line)
    if separator == SPACES and len(padded := re.split(r"\s{2,}|\t", line.strip())) == width:
        return cells_of("\t".join(padded), "\t")
    return cells_of(line, separator)


def _is_about_something_else(cells: Sequence[str], familiar: Sequence[bool]) -> bool:
    """Whether a line is a title or a detail. Taking it for a heading could print a name."""
    if sum(familiar) >= 2 and len(cells) > 2:
        return False
    if any(_NOT_A_HEADING.search(cell[:200]) for cell in cells):
        return True
    if len(cells) > 1:
        return any(kind_of(cell) == "clock" for cell in cells)
    return len(_name_and_unit(cells[0]).name.split()) > (3 if any(familiar) else 1)


def _is_units_row(cells: Sequence[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return bool(millivolts_per(cell) or seconds_per(cell) or _OTHER_UNIT.match(cell.casefold()))

    names = [cell for cell in cells if not is_unit(cell) and _is_familiar(Channel(cell))]
    return any(map(is_unit, cells)) and not any(cell.upper() != "N" for cell in names)


def _is_familiar(channel: Channel) -> bool:
    name = channel.name
    known = channel.unit or is_time_name(name) or is_counter_name(name)
    return bool(known or (name and kind_of(name) == "text" and is_familiar(name)))


def _name_and_unit(cell: str) -> Channel:
    cell = cell[:200]
    if seconds_per(cell) or (millivolts_per(cell) and cell.upper() != "V"):
        return Channel(cell, cell)
    if found := _WITH_UNIT.fullmatch(cell):
        name, unit = (found[1], found[2]) if found[2] else (found[3], found[4])
        # In "Lead V" and "ECG_V", V is the lead.
        lead = not found[2] and unit.upper() == "V" and "/" not in cell
        if (millivolts_per(unit) or seconds_per(unit)) and not lead:
            return Channel(name, unit)
    return Channel(cell)
