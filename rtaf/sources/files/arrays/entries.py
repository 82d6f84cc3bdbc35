"""A file's contents as values by path, and what those beside an array say of it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time, timedelta
from operator import eq
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.channels import is_familiar, is_untyped
from rtaf.sources.files.reader import finite_number
from rtaf.sources.files.tables.cells import clock_of, instant
from rtaf.sources.files.tables.names import is_rate_name, is_time_name, seconds_per

Key = tuple[str, ...]
Entries = dict[Key, Any]
"""Each value is an array, or anything with a `shape` and `dtype` that can be sliced as one."""

MOST_DEPTH = 32
MOST_ENTRIES = 5000
SHORTEST_SIGNAL = 100

_LABELS = re.compile(
    r"desc|labels?|titles|columns|(lead|chan(nel)?|ch|sig(nal)?)s?_?(names?|labels?)?|names"
)
_LABEL = re.compile(r"label|name|lead|channel|type|sensor", re.IGNORECASE)
_PACKET_NUMBER = re.compile(r"seq\w*|packet_?(n[or]|num\w*|index|id)?|counter", re.IGNORECASE)
_LONGEST_PACKET = 1000
_CLOCK = re.compile("date"), re.compile(r"time|(session_)?start_?time|recorded_?at")
_SCALE_NAMES = (
    *("scale_factor", "add_offset", "_fillvalue", "missing_value"),
    *("conversion", "channel_conversion", "offset", "gain", "adczero"),
)


def flattened(tree: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Nested dictionaries and lists as entries. A list of packets becomes one array."""
    if len(key) > MOST_DEPTH:
        raise RecursionError
    if isinstance(tree, np.ndarray) and tree.dtype == object:
        tree = tree.ravel().tolist()
    if isinstance(tree, dict):
        for name, value in tree.items():
            yield from flattened(value, (*key, str(name)))
    elif not isinstance(tree, list):
        yield key, tree
    elif tree and all(isinstance(one, dict) for one in tree):
        yield from _joined([dict(flattened(one, key)) for one in tree], key)
    elif all(isinstance(one, str) for one in tree):
        yield key, np.array([one[:100] for one in tree], str)
    elif (numbers := as_numbers(tree)) is not None:
        yield key, numbers
    else:
        for at, value in enumerate(tree[:MOST_ENTRIES]):
            yield from flattened(value, (*key, str(at)))


def as_numbers(values: list[Any]) -> Any:
    """None unless the list is one of numbers and nulls, or of such lists of one length."""
    try:
        array = np.array(values) if values and not isinstance(values[0], dict | str) else None
        array = array.astype(float) if array is not None and array.dtype == object else array
    except (ValueError, TypeError, OverflowError):
        return None
    return array if array is not None and array.dtype.kind in "fiu" else None


def _joined(items: Sequence[Entries], key: Key) -> Iterator[tuple[Key, Any]]:
    """Items are samples, packets of samples, or whole channels that name themselves."""
    groups: dict[tuple[str, tuple[Key, ...]], list[Entries]] = defaultdict(list)
    for item in items:
        arrays = tuple(at for at, one in item.items() if isinstance(one, np.ndarray) and one.ndim)
        labels = (
            one for at, one in item.items() if isinstance(one, str) and _LABEL.fullmatch(at[-1])
        )
        groups[next(labels, "") if arrays else "", arrays].append(item)
    for number, ((label, arrays), group) in enumerate(groups.items()):
        keys = list(dict.fromkeys(at for item in group for at in item))
        counts = [max((len(item[at]) for at in arrays), default=1) for item in group]
        timed = any(is_time_name(at[-1]) for at in keys)
        # A label that is not a channel's may be a patient's.
        name = label if label and is_familiar(label) else str(number)
        if arrays and (len(group) == 1 or not (timed or max(counts) <= _LONGEST_PACKET)):
            for place, item in enumerate(group):
                yield from (
                    ((*key, str(place), name, *at[len(key) :]), one) for at, one in item.items()
                )
            continue
        for at in keys:
            values = [item.get(at) for item in group]
            if at in arrays:
                joined = _end_to_end(values)
            elif is_time_name(at[-1]) or _PACKET_NUMBER.fullmatch(at[-1]):
                joined = _column(values).repeat(counts)
            else:
                joined = values[0] if arrays else _column(values)
            yield (*key, name, *at[len(key) :]), joined


def _end_to_end(packets: Sequence[Any]) -> Any:
    kinds = {(one.shape[1:], one.dtype.kind in "fiu") for one in packets}
    return np.concatenate(packets) if len(kinds) == 1 else None


def _column(values: list[Any]) -> Any:
    if (numbers := as_numbers(values)) is not None:
        return numbers
    return np.array(["" if one is None else str(one)[:100] for one in values])


class Scale(NamedTuple):
    """What a stored number stands for: `number * gain + offset`, unless it is a fill value."""

    gain: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()

    def applied(self, values: NDArray[Any]) -> NDArray[Any]:
        if self == Scale():
            return values
        with np.errstate(all="ignore"):
            filled = np.isin(values, np.array(self.fills).astype(np.result_type(values, 1.0)))
            return np.where(filled, np.nan, values * np.float64(self.gain) + self.offset)


class Surroundings:
    """The small values of a file. Of several that could describe an array, the nearest does."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries

    def rate(self, key: Key) -> float | None:
        def is_rate(name: str) -> bool:
            return is_rate_name(name) or name in ("freq", "frequency", "hz", "rate")

        if rate := self.nearest(key, is_rate_name, 1) or self.nearest(key, is_rate, 1):
            return _positive(rate[0])
        interval = self.nearest(key, lambda name: name in ("dt", "isi", "interval"), 1)
        unit = self.nearest(key, lambda name: name == "isi_units", 1) or ["s"]
        step = interval and (_positive(interval[0]) or 0) * (seconds_per(str(unit[0])) or 0)
        return float(f"{1 / step:.9g}") if step else None

    def scales(self, key: Key, count: int) -> Iterator[Scale]:
        """By the names of netCDF, of NWB, and of WFDB's tools for MATLAB."""
        stated = {name: self.each(key, [name], count) for name in _SCALE_NAMES}
        for at in range(count):
            own = {name: finite_number(str(one[at])) for name, one in stated.items() if one}
            own = {name: value for name, value in own.items() if not np.isnan(value)}
            gain, offset = own.get("scale_factor", 1.0), own.get("add_offset", 0.0)
            if "conversion" in own:
                gain = own["conversion"] * own.get("channel_conversion", 1.0)
                offset = own.get("offset", 0.0)
            elif own.get("gain") and "adczero" in own:
                gain, offset = 1 / own["gain"], -own["adczero"] / own["gain"]
            fills = (own[name] for name in ("_fillvalue", "missing_value") if name in own)
            yield Scale(gain or 1.0, offset, tuple(fills))

    def start(self, key: Key) -> tuple[datetime | time | None, float]:
        """The clock time of its first sample, and seconds to compare with another signal's."""
        day, hour = (self.nearest(key, name.fullmatch, 1, words=True) or [""] for name in _CLOCK)
        clock = clock_of(hour[0], day[0]) or clock_of(day[0])
        # NWB counts a signal's start, or its stamps, from the start of the session.
        first = self.nearest(key, "starting_time".__eq__, 1) or [0]
        if ("session_start_time",) in self._entries:
            first = self._entries.get((*key[:-1], "timestamps"), first)[:1]
        late = _positive(first[0]) or 0.0
        if isinstance(clock, datetime) and late < 1e9:
            return clock + timedelta(seconds=late), instant(clock) + late
        return clock, late

    def labels(self, key: Key, count: int) -> list[str] | None:
        """Only if one at least reads like a channel's: a list of names may be of patients."""
        labels = self.nearest(key, _LABELS.fullmatch, count, words=True) or []
        return labels if any(map(is_familiar, filter(None, labels))) else None

    def each(
        self, key: Key, names: Sequence[str], count: int, words: bool = False
    ) -> list[Any] | None:
        """A value for each of an array's channels, or one for all."""
        found = self.nearest(key, names.__contains__, count, words)
        return found or (self.nearest(key, names.__contains__, 1, words) or []) * count or None

    def nearest(
        self, key: Key, named: Callable[[str], object], count: int, words: bool = False
    ) -> list[Any] | None:
        """None if there is none, or the nearest disagree."""
        found = defaultdict(set)
        for other, value in self._entries.items():
            fits = other and value.size == count and (not words or value.dtype.kind in "US")
            if fits and named(other[-1].casefold()):
                shared = [*map(eq, key, other[:-1]), False].index(False)
                # What stands beside or within another signal is about that one.
                if shared == len(other) - 1 or not self._has_signal(other[: shared + 1]):
                    found[shared, shared - len(other)].add(
                        tuple(map(_plain, np.ravel(value[()]).tolist()))
                    )
        best = found[max(found)] if found else set()
        return list(best.pop()) if len(best) == 1 else None

    def _has_signal(self, group: Key) -> bool:
        return any(
            key[: len(group)] == group and is_signal(one) for key, one in self._entries.items()
        )


def is_signal(value: Any) -> bool:
    return value.dtype.kind in "fiumM" and max(value.shape, default=0) >= SHORTEST_SIGNAL


def name_of(key: Key) -> str:
    """The last part of a path, or the one before it that says what `data` or `samples` are of."""
    last = key[-1] if key else ""
    if is_untyped(last) or last.casefold() in ("samples", "raw", "y"):
        telling = (
            part for part in reversed(key[:-1]) if is_familiar(part) and not is_untyped(part)
        )
        return next(telling, "" if last.casefold() == "samples" else last)
    return last


def _plain(value: Any) -> Any:
    value = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return value.strip(" \0") if isinstance(value, str) else value


def _positive(value: Any) -> float | None:
    return number if (number := finite_number(str(value))) > 0 else None
