"""The marks of a recording: its own, the user's, and the one that a change is taken at."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from rtaf.errors import InputError, RtafWarning, SettingsError
from rtaf.events import Mark
from rtaf.safe.text import from_csv_text, printable
from rtaf.safe.times import parse_time
from rtaf.sources.base import SourceInfo
from rtaf.sources.files.bedside.layout import FORMAT as BEDSIDE_FORMAT
from rtaf.study import labels
from rtaf.study.label_files import read_rows

_RECORDING_COLUMNS = ("recording", "record", "path", "file", "name", "patient")
_DAY_S = 86_400
# Tables give times to the millisecond, so a mark that is read back from one is this near itself.
_SAME_S = 0.001


class Given(NamedTuple):
    """A user's mark, whose time may be that of the clock."""

    when: float | datetime | time
    note: str


def checked(marks: Iterable[Any]) -> tuple[Given, ...]:
    def one(given: Any) -> Given:
        if isinstance(given, tuple | list) and len(given) == 2:
            when, note = given
            if isinstance(when, datetime | time):
                return Given(when, labels.mark((0, note)).note)
        mark = labels.mark(given)
        return Given(mark.time, mark.note)

    return tuple(map(one, labels.rows(marks, "marks")))


def by_recording(marks: Any) -> dict[str, tuple[Given, ...]]:
    """From a table's path, a mapping or a list. The marks under "" are for every recording."""
    if isinstance(marks, Mapping):
        return {os.fspath(name): checked(own) for name, own in marks.items()}
    if not isinstance(marks, str | os.PathLike):
        return {"": checked(marks)}
    found: dict[str, list[Given]] = {}
    for name, mark in read_rows(Path(marks), ("time",), _row, "clock"):
        found.setdefault(name, []).extend(mark)
    return {name: tuple(own) for name, own in found.items()}


def _row(row: dict[str, str]) -> tuple[str, tuple[Given, ...]]:
    column = next((column for column in _RECORDING_COLUMNS if column in row), None)
    name, note = row[column] if column else "", row.get("note") or "mark"
    if column and not name:
        raise InputError(f"its {column} is empty")
    note = from_csv_text(note)
    if row.get("time"):
        return name, checked([(row["time"], note)])
    if row.get("clock"):
        return name, checked([(_clock(row["clock"]), note)])
    if not name:
        raise InputError("it has no time")
    return name, ()  # a patient who has no such moment


def _clock(text: str) -> datetime | time:
    if ":" in text:
        with suppress(ValueError):
            return time.fromisoformat(text if text[1] != ":" else f"0{text}")
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    raise InputError(f"{text[:40]!r} is no clock time; write 14:32:00 or 2026-03-14 14:32:00")


def names_of(path: str) -> set[str]:
    """What a table may call a recording: any end of its path, with or without the extension."""
    parts = PurePath(path).parts
    ends = [PurePath(*parts[first:]) for first in range(len(parts))]
    return {str(name) for end in ends if end.name for name in (end, end.with_suffix(""))}


def shared_out(marks: Any, paths: Sequence[str]) -> dict[str, tuple[Given, ...]]:
    """Each recording's marks. A name that fits several recordings is refused."""
    table = by_recording(marks)
    common = table.pop("", ())
    named = {str(PurePath(name)): own for name, own in table.items()}
    taken: dict[str, str] = {}
    found = {}
    for path in paths:
        found[path] = common
        for name in sorted(names_of(path) & named.keys()):
            if taken.setdefault(name, path) != path:
                raise InputError(
                    printable(f"the marks for {name} fit both {taken[name]} and {path}; ")
                    + "name the recordings with their folders"
                )
            found[path] += named[name]
    if (unused := [name for name in named if name not in taken]) and (len(paths) > 1 or not taken):
        listed = printable(", ".join(unused[:5])) + ", ..." * (len(unused) > 5)
        _warn(f"there are marks for {listed}, but no such recording")
    return found


def merged(info: SourceInfo, given: Iterable[Given]) -> tuple[Mark, ...]:
    """The recording's own marks and the user's, in order, and each once."""
    marks = list(info.marks)
    for when, note in given:
        seconds = when if isinstance(when, float) else _elapsed(when, info)
        if 0 <= seconds <= (info.duration or seconds):
            marks.append(Mark(seconds, note))
        else:
            _warn(
                f"the mark {note[:40]!r} at {seconds:g} s lies outside the {info.duration:g} s "
                "that are read, and is left out"
            )
    kept: list[Mark] = []
    latest: dict[str, float] = {}
    for mark in sorted(marks, key=lambda mark: mark.time):
        if mark.time - latest.get(mark.note, -math.inf) > _SAME_S:
            kept.append(mark)
            latest[mark.note] = mark.time
    return tuple(kept)


def comments(info: SourceInfo, given: Iterable[Given] = ()) -> frozenset[Mark]:
    """A file's own marks, unless the user made them at the bedside, or gave the same again."""
    if info.format == BEDSIDE_FORMAT:
        return frozenset()
    named = {note for _, note in given}
    return frozenset(mark for mark in info.marks if mark.note not in named)


def _elapsed(when: datetime | time, info: SourceInfo) -> float:
    """A time of day is taken at its first coming. Without a zone, it is in the recording's."""
    start = info.clock
    if start is None:
        raise InputError(
            f"{printable(info.name)} has no start time, so its marks need a time in seconds"
        )
    if isinstance(when, datetime) and isinstance(start, datetime):
        if when.tzinfo is None or start.tzinfo is None:
            when = when.replace(tzinfo=start.tzinfo)
        return (when - start).total_seconds()
    first, then = (
        datetime.combine(date.min, each.time() if isinstance(each, datetime) else each, None)
        for each in (start, when)
    )
    return (then - first).total_seconds() % _DAY_S


def chosen(marks: Sequence[Mark], wish: str | float) -> Mark | None:
    """The first mark with that note, or else that time, or else the first note that holds it."""
    text = wish.strip().casefold() if isinstance(wish, str) else None
    fitting = [mark for mark in marks if mark.note.strip().casefold() == text]
    if not fitting:
        with suppress(SettingsError):
            seconds = parse_time(wish)
            return next((mark for mark in marks if mark.time == seconds), Mark(seconds, ""))
        fitting = [mark for mark in marks if text and text in mark.note.casefold()]
    if len(fitting) > 1:
        _warn(
            f"{len(fitting)} marks fit {wish!r}; the change is at the first, {fitting[0].time:g} s"
        )
    return fitting[0] if fitting else None


def not_found(marks: Sequence[Mark], wish: str | float) -> str:
    notes = [repr(note[:40]) for note in dict.fromkeys(mark.note for mark in marks)]
    there = ", ".join(notes[:5]) + ", ..." * (len(notes) > 5) if notes else "none"
    return printable(f"no mark {str(wish)[:40]!r}; the recording has {there}")


def _warn(message: str) -> None:
    warnings.warn(printable(message), RtafWarning, stacklevel=2)
