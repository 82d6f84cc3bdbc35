"""What a reader's corrections, and the shortest episode that counts, make of rows and episodes.

Each changes the rows that it names and no others, so it may be applied to any stretch alone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.events import Reason, Rhythm
from rtaf.summary.plan import Edits, Episode
from rtaf.summary.rows import NO_SIGNAL, UNCLEAR, UNREAD, between, judge

JOINED_S = 45.0
"""An episode goes on across a gap or a doubt of up to this length."""
# Tables give times to the millisecond.
_SAME_S = 1e-3


class Bounds(NamedTuple):
    """Of an episode. One that is still open has no end, and no reason for it."""

    start: float
    end: float = np.inf
    start_reason: str = ""
    end_reason: str = ""
    review: str = ""


def label_rows(rows: Table, spans: Sequence[Episode]) -> None:
    """Put spans into episodes. Without a stated rhythm, each row keeps the kind that was found."""
    for (first, stop), span in zip(_places(rows, spans), spans, strict=True):
        rows["af"][first:stop] = span[2:] != (Rhythm.UNCLEAR,)
        if span[2:]:
            rows["flutter"][first:stop] = span[2:] == (Rhythm.FLUTTER,)
    named = _named(rows, spans)
    part = rows.take(named)
    judge(part, part["af"], UNCLEAR)
    rows.put(named, part)


def correct_rows(rows: Table, edits: Edits) -> None:
    rejected = _named(rows, edits.rejected)
    part = rows.take(rejected)
    judge(part, False)
    part["af_probability"][part["rhythm"] != UNREAD] = 0
    rows.put(rejected, part)

    label_rows(rows, edits.added)
    added = _named(rows, edits.added)
    rows["af_probability"][added[rows["af"][added] & (rows["rhythm"][added] != UNREAD)]] = 1

    excluded = _named(rows, edits.excluded)
    part = rows.take(excluded)
    part["rhythm"], part["peak_status"], part["interference"] = UNREAD, NO_SIGNAL, 0
    part["heart_rate"] = part["af_probability"] = np.nan
    judge(part, False)
    rows.put(excluded, part)


def _places(rows: Table, spans: Sequence[Episode]) -> list[list[int]]:
    """Each span's first row, and the row after its last."""
    times = np.reshape([span[:2] for span in spans], (-1, 2))
    return list(rows["time"].searchsorted(times).tolist()) if len(times) else []


def _named(rows: Table, spans: Sequence[Episode]) -> Table:
    named = np.zeros(len(rows), bool)
    for first, stop in _places(rows, spans):
        named[first:stop] = True
    return np.flatnonzero(named)


def correct_bounds(found: Sequence[Bounds], edits: Edits, duration: float) -> list[Bounds]:
    """In order, and cut at `duration`. An edge that stays in its place keeps its reason."""
    if edits.rejected or edits.added or edits.excluded or edits.confirmed:
        found = _edited(found, edits)
    kept = [one for one in found if one.start < duration]
    if kept and kept[-1].end > duration:
        last = kept[-1]
        kept[-1] = last._replace(
            end=duration, end_reason=last.end_reason and Reason.RECORDING.value
        )
    return kept


def drop_short(
    rows: Table, episodes: Sequence[Bounds], least: float
) -> tuple[list[Bounds], list[Bounds]]:
    """The episodes that last at least so long, and the others, whose rows become `no AF`."""
    short = [one for one in episodes if one.end - one.start < least]
    for one in short:
        judge(between(rows, one.start, one.end), False)
    return [one for one in episodes if one.end - one.start >= least], short


def without_excluded_beats(batch: Batch, edits: Edits) -> Batch:
    if not edits.excluded or not len(batch.beats):
        return batch
    kept = merged(edits.excluded).ravel().searchsorted(batch.beats["time"], "right") % 2 == 0
    before = np.r_[0, kept.cumsum()].take(batch.beats_before, mode="clip")
    return replace(batch, beats=batch.beats[kept], beats_before=before)


def painted(layers: Iterable[tuple[Any, ...]]) -> Table:
    """The runs that are covered in the end, when each `(start, end, covers)` overrules the last."""
    table = np.array(list(layers), float).reshape(-1, 3)
    edges, places = np.unique(table[:, :2], return_inverse=True)
    covered = np.zeros(len(edges), bool)
    for (first, stop), covers in zip(places.reshape(-1, 2).tolist(), table[:, 2], strict=True):
        covered[first:stop] = covers
    runs = edges[np.diff(covered, prepend=False)].reshape(-1, 2)
    return np.asarray(runs[runs[:, 1] - runs[:, 0] > _SAME_S])


def merged(spans: Iterable[Sequence[Any]]) -> Table:
    """Starts and ends, in order and apart."""
    return painted((span[0], span[1], True) for span in spans)


def overlapping(spans: Table, others: Table) -> Table:
    """Which spans share time with one of the `merged` others."""
    return np.asarray(
        others[:, 0].searchsorted(spans[:, 1]) > others[:, 1].searchsorted(spans[:, 0], "right")
    )


def _within(spans: Table, others: Table, slack: float) -> Table:
    ends = np.append(others[:, 1], -np.inf)
    holder = others[:, 0].searchsorted(spans[:, 0] + slack, "right") - 1
    return np.asarray(spans[:, 1] - slack <= ends[holder])


def _is_among(times: Table, others: Table) -> Table:
    return np.asarray(
        others.searchsorted(times - _SAME_S) < others.searchsorted(times + _SAME_S, "right")
    )


def _edited(found: Sequence[Bounds], edits: Edits) -> list[Bounds]:
    layers = [
        *((one.start, one.end, True) for one in found),
        *((*span, False) for span in edits.rejected),
        *((start, end, rhythm != [Rhythm.UNCLEAR]) for start, end, *rhythm in edits.added),
    ]
    spans, holes = painted(layers), merged(edits.excluded)
    holes = holes[~(_within(holes, spans, -_SAME_S) & (holes[:, 1] - holes[:, 0] <= JOINED_S))]
    if len(holes):
        spans = painted([*layers, *((*hole, False) for hole in holes.tolist())])
    reasons, moved = [], overlapping(spans, merged(edits.added))
    for side, times in enumerate(spans.T):
        old = np.array([one[side] for one in found])
        words = np.array([*(one[2 + side] for one in found), ""])
        stays, at_hole = _is_among(times, old), _is_among(times, holes[:, 1 - side])
        new = np.where(at_hole, Reason.SIGNAL.value, Reason.USER.value)
        reasons.append(np.where(stays, words[old.searchsorted(times - _SAME_S)], new).tolist())
        moved |= ~stays & ~at_hole
    confirmed = _within(spans, merged(edits.confirmed), _SAME_S)
    review = np.select([moved, confirmed], ["added", "confirmed"], "").tolist()
    return list(map(Bounds, *spans.T.tolist(), *reasons, review))
