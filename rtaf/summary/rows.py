"""The timeline's rows, one for each 1.25 s. Words are held as codes, so that a week is quick."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rtaf.batch import Table
from rtaf.events import Interference, Rhythm, Status
from rtaf.stages.timing import HOP_S, WIDE_FREQUENCIES

RHYTHMS = (Rhythm.UNCLEAR.value, Rhythm.AF.value, Rhythm.FLUTTER.value, Rhythm.OTHER.value)
UNCLEAR, AF, FLUTTER, OTHER, UNREAD = range(len(RHYTHMS) + 1)
STATUSES = tuple(status.value for status in Status)
OK, WARMING_UP, NO_AF, NOISE, NO_SIGNAL, NO_PEAK, UNSURE, INTERFERENCE = range(len(STATUSES))
INTERFERENCES = tuple(kind.value for kind in Interference)

ROW = np.dtype(
    [
        ("time", "f8"),  # the middle of the row
        ("frequency", "f8"),  # NaN unless `status` is OK
        ("heart_rate", "f8"),
        ("af_probability", "f4"),
        ("pause", "f4"),  # the longest interval between two beats within 5 s
        ("interference_frequency", "f4"),
        ("interference", "i1"),
        ("rhythm", "i1"),  # UNREAD where the ECG cannot be analysed
        ("status", "i1"),
        ("af", "?"),  # whether it lies in an episode
        # What holds if it does. This is kept for every row, since a reader may add an episode.
        ("peak", "f8"),
        ("confidence", "f4"),
        ("amplitude", "f4"),
        ("second_frequency", "f4"),
        ("peak_status", "i1"),
        ("flutter", "?"),
        ("new_window", "?"),  # rows near an edge share one window, whose spectrum counts once
    ],
    align=True,
)
TIMELINE_DTYPE = np.dtype(
    [
        ("time", "f8"),
        ("rhythm", "U7"),
        ("af_probability", "f8"),
        ("frequency", "f8"),
        ("confidence", "f8"),
        ("status", "U20"),
        ("heart_rate", "f8"),
        ("analysable", "?"),
    ]
)
_BESIDE_INTERFERENCE = 0.25


class Stretch(NamedTuple):
    """Consecutive rows, each with its spectrum on `WIDE_FREQUENCIES`."""

    rows: Table = np.empty(0, ROW)
    spectra: Table = np.empty((0, len(WIDE_FREQUENCIES)), np.float32)


def coded(words: Table, names: Sequence[str]) -> Table:
    """Each word's place among the names; 0 for any other."""
    return np.asarray((words[:, None] == np.array(names)).argmax(axis=1))


def named(rows: Table) -> Table:
    """The rows as users get them."""
    table = np.empty(len(rows), TIMELINE_DTYPE)
    for name in ("time", "frequency", "heart_rate"):
        table[name] = rows[name]
    table["rhythm"] = np.array([*RHYTHMS, Rhythm.UNCLEAR.value])[rows["rhythm"]]
    table["af_probability"] = rows["af_probability"].astype(float).round(4)
    table["confidence"] = (rows["confidence"] * (rows["status"] == OK)).astype(float).round(4)
    table["status"] = np.array(STATUSES)[rows["status"]]
    table["analysable"] = rows["rhythm"] != UNREAD
    return table


def rows_of(table: Table) -> Table:
    """Updates as they stand, each in the row of its last 1.25 s; or rows that were `named`."""
    rows, names = np.zeros(len(table), ROW), table.dtype.names or ()
    for name in ROW.names or ():
        if ROW[name].kind == "f":
            rows[name] = table[name] if name in names else np.nan
    rhythm, status = coded(table["rhythm"], RHYTHMS), coded(table["status"], STATUSES)
    rows["flutter"], rows["af"] = rhythm == FLUTTER, (rhythm == AF) | (rhythm == FLUTTER)
    if "af" in names:
        rows["time"] -= HOP_S / 2
        rows["af"], rows["interference"] = table["af"], coded(table["interference"], INTERFERENCES)
    rows["rhythm"] = np.where(table["analysable"], rhythm, UNREAD)
    rows["status"], rows["peak"], rows["new_window"] = status, table["frequency"], True
    rows["peak_status"] = np.where((status == NO_AF) | (status == UNSURE), NO_PEAK, status)
    return rows


def judge(rows: Table, af: Any, otherwise: Any = OTHER) -> None:
    """Put rows in an episode, or else give them the rhythm `otherwise`, with all that follows."""
    read, found = rows["rhythm"] != UNREAD, rows["peak_status"]
    rows["af"] = af
    rhythm = np.where(af, np.where(rows["flutter"], FLUTTER, AF), otherwise)
    rows["rhythm"] = np.where(read, rhythm, UNREAD)
    doubt = np.where((found == INTERFERENCE) | (rows["interference"] > 0), INTERFERENCE, UNSURE)
    without = np.where(rhythm == OTHER, NO_AF, doubt)
    rows["status"] = np.where(rows["af"] | ~is_judged(found), found, without)
    rows["frequency"] = np.where(rows["status"] == OK, rows["peak"], np.nan)


def is_judged(status: Table) -> Table:
    """Which statuses come from a window that could be read."""
    return np.asarray((status != WARMING_UP) & (status != NOISE) & (status != NO_SIGNAL))


def spoilt(rows: Table) -> Table:
    """Which are in an episode, and lack a value because of interference."""
    return np.asarray((rows["status"] == INTERFERENCE) & rows["af"])


def swamped(values: Any, hidden: Any) -> Any:
    """Where interference hides most windows, those that it leaves may be the ones that it won."""
    return values < _BESIDE_INTERFERENCE * hidden


def between(rows: Table, start: float, end: float) -> Table:
    """A view of the rows whose middle lies in a span."""
    times = rows["time"]
    return rows[bisect_left(times, start) : bisect_left(times, end)]


def copied(rows: Table, into: Table | None = None) -> Table:
    """As `copy`, which is slow for structured rows. Memory that is `into` is used if it fits."""
    copy = into if into is not None and into.shape == rows.shape else np.empty_like(rows)
    copy.view(np.uint8)[:] = np.ascontiguousarray(rows).view(np.uint8)
    return copy
