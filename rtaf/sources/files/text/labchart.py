"""LabChart's text: a line for each property, and those lines again before each further block."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import groupby

from rtaf.sources.channels import Channel
from rtaf.sources.files.parts import in_parts
from rtaf.sources.files.reader import Recording, Track
from rtaf.sources.files.tables.cells import clock_of, instant
from rtaf.sources.files.text.preamble import Preamble, read_preamble

_MOST_LINES = 40


def preamble(lines: Sequence[str], separator: str, width: int) -> Preamble | None:
    """A property has a cell for each channel. A column of times has none."""
    fields = _fields(lines[:-1][:_MOST_LINES])
    names = list(filter(None, fields.get("ChannelTitle=", [])))
    if not names or not 0 <= width - len(names) <= 2:
        return None
    pairs = zip(names, _units(fields, len(names)), strict=True)
    channels = [Channel("time")] * (width - len(names)) + [Channel(*pair) for pair in pairs]
    return Preamble(read_preamble(lines[:-1]).fs, clock=_clock(fields), channels=tuple(channels))


def with_pauses(
    recording: Recording, track: Track, head: Sequence[str], later: Sequence[tuple[int, str]]
) -> Track:
    """`head` is above the first block. `later` are the other blocks' lines, each with its row."""
    first = _fields(head[:_MOST_LINES])
    starts = {0: instant(_clock(first))}
    for row, lines in groupby(later, lambda one: one[0]):
        fields = _fields(line for _, line in lines)
        if _settings(fields) != _settings(first):
            raise recording.error(
                "its blocks differ in rate, channels or units; export each to a file of its own"
            )
        starts[row] = instant(_clock(fields))
    return in_parts(recording, track, starts)


def _fields(lines: Iterable[str]) -> dict[str, list[str]]:
    rows = (re.split(r"\t|;", line.replace('"', "")) for line in lines)
    return {row[0]: [cell.strip() for cell in row[1:]] for row in rows}


def _settings(fields: dict[str, list[str]]) -> tuple[object, ...]:
    names = fields.get("ChannelTitle=", [])
    return fields.get("Interval="), names, _units(fields, len(names))


def _units(fields: dict[str, list[str]], count: int) -> list[str]:
    ranges = [text.rpartition(" ")[2] for text in fields.get("Range=", [])] + [""] * count
    units = fields.get("UnitName=", []) + [""] * count
    return [units[at].strip("*") or ranges[at] for at in range(count)]


def _clock(fields: dict[str, list[str]]) -> datetime | time | None:
    """The date in words may have day and month either way round; the count of days cannot."""
    with suppress(LookupError, ValueError, OverflowError):
        days, words = fields["ExcelDateTime="][:2]
        day = date(1899, 12, 30) + timedelta(days=int(float(days.replace(",", "."))))
        return clock_of(words.split(maxsplit=1)[1], day.isoformat())
    return None
