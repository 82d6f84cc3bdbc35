"""Checks the marks, beats and spans that a user gives, and lays spans over one another."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.batch import BEAT_DTYPE, Table
from rtaf.errors import InputError, SettingsError
from rtaf.events import Mark, Rhythm
from rtaf.safe.text import printable
from rtaf.safe.times import parse_time
from rtaf.stages.buffers import KIND_NAMES
from rtaf.summary.plan import Episode, Span

LONGEST_NOTE = 1000
# WFDB's beats. `ectopic` means of another shape than the usual, which an early atrial beat is not.
# Aberrant and paced beats may be either, and are left to rtaf.
BEAT_KINDS = {
    **dict.fromkeys("NLRBAJSejn", "normal"),
    **dict.fromkeys("VrFE", "ectopic"),
    **dict.fromkeys("Q?", "unknown"),
    **dict.fromkeys("a/f", ""),
}
# What rounding leaves of a span when its own times, shifted there and back, are taken from it.
_SLIVER_S = 1e-6
_RHYTHMS = {"af": "af", "afib": "af", "flutter": "flutter", "afl": "flutter", "unclear": "unclear"}


def seconds(value: Any, endless: bool = False) -> float:
    try:
        time = parse_time(value)
    except SettingsError as error:
        raise InputError(printable(str(error))) from None
    if time == math.inf and not endless:
        raise InputError("only the end of a span can be `inf`")
    return time


def rows(given: Any, name: str) -> Iterable[Any]:
    if hasattr(given, "to_records"):  # a DataFrame
        return list(given.to_records(index=False))
    if not isinstance(given, Iterable):
        raise InputError(f"{name} takes a list or the path of a file, not {given!r:.40}")
    return given


def _parts(given: Any, names: tuple[str, ...], fewest: int) -> list[Any]:
    """Of a tuple, or of a row of one of rtaf's tables."""
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        given = [given[name] for name in names if name in fields]
    if isinstance(given, tuple | list | np.ndarray) and fewest <= len(given) <= len(names):
        return list(given)
    raise InputError(f"{printable(repr(given))[:60]} is not ({', '.join(names[:fewest])})")


def mark(given: Any) -> Mark:
    pair = (given.time, given.note) if isinstance(given, Mark) else given
    time, note = _parts(pair, ("time", "note"), 2)
    if len(text := str(note)) > LONGEST_NOTE:
        raise InputError(f"a mark's note may have {LONGEST_NOTE} characters, not {len(text)}")
    return Mark(seconds(time), text)


def span(given: Any) -> Span:
    first, last = _parts(given, ("start", "end"), 2)
    start, end = seconds(first), seconds(last, endless=True)
    if end <= start:
        raise InputError(f"a span must end after it starts, not run from {start:g} to {end:g} s")
    return start, end


def episode(given: Any) -> Episode:
    start, end, *rest = _parts(given, ("start", "end", "rhythm"), 2)
    if not (rest and (name := str(rest[0] or "").strip())):
        return span((start, end))
    if name.lower() not in _RHYTHMS:
        raise InputError(f"an episode is {Rhythm.AF} or {Rhythm.FLUTTER}, not {name[:40]!r}")
    return (*span((start, end)), _RHYTHMS[name.lower()])


def beats(given: Any) -> Table:
    """Times in order, each once, with their kinds. Where none is given, the kind is empty."""
    try:
        found = np.asarray(rows(given, "beats") if hasattr(given, "to_records") else given)
        names = found.dtype.names or ()
        times = np.asarray(found["time"] if names else found, float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if times.ndim != 1 or not (np.isfinite(times) & (times >= 0)).all():
        raise InputError("beats must be a file, or a list of times: zero or more seconds each")
    table = np.zeros(len(times), BEAT_DTYPE)
    table["time"] = times
    if "kind" in names:
        words, places = np.unique(found["kind"].astype(str), return_inverse=True)
        table["kind"] = np.array([kind(word) for word in words.tolist()], str)[places]
    return table[np.unique(times, return_index=True)[1]]


def kind(given: str) -> str:
    """Of a beat, from rtaf's word or WFDB's symbol. An empty cell leaves it to rtaf."""
    word = given.strip()
    if word in BEAT_KINDS:
        return BEAT_KINDS[word]
    if word.lower() in ("", "nan", "none"):
        return ""
    if word.lower() not in KIND_NAMES:
        raise InputError(f"a beat is {', '.join(KIND_NAMES)} or a WFDB symbol, not {word[:40]!r}")
    return word.lower()


def without(spans: Iterable[Any], start: float, end: float) -> list[Any]:
    """What is left of the spans outside `start` to `end`. Each piece keeps its rhythm."""
    return [
        (first, last, *rhythm)
        for a, b, *rhythm in spans
        for first, last in ((a, min(b, start)), (max(a, end), b))
        if last - first > _SLIVER_S
    ]


def overlaid(spans: Iterable[Any], others: Iterable[Any]) -> list[Any]:
    """In order and apart. Where they overlap, the last of `others` wins."""
    laid = sorted(spans, key=lambda one: one[0])
    for other in others:
        if laid and other[0] < laid[-1][1]:
            laid = sorted([*without(laid, *other[:2]), other], key=lambda one: one[0])
        else:
            laid.append(other)
    return laid


def shifted(spans: Iterable[Any], offset: float) -> tuple[Any, ...]:
    """Counted from `offset`, without what lies before it."""
    return tuple((a - offset, b - offset, *rhythm) for a, b, *rhythm in without(spans, 0, offset))


def read_bytes(path: Path, most_bytes: int) -> bytes:
    name = printable(str(path))
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{name} is no file")
        if path.stat().st_size > most_bytes:
            raise InputError(f"{name} is over {most_bytes >> 20} MiB, too large for labels")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None


def read_text(path: Path, most_bytes: int) -> str:
    """Of a file as any editor or spreadsheet saves it."""
    content = read_bytes(path, most_bytes)
    wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
