"""`index.html`: the cohort on one page, which links to the reports and opens offline."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtaf.cohort.courses import courses, place, ticks
from rtaf.cohort.effect import MeanChange, mean_change
from rtaf.cohort.table import Row
from rtaf.safe.files import atomic
from rtaf.safe.text import printable
from rtaf.settings import Settings
from rtaf.stages.timing import HIGH_HZ, SLOWEST_HZ
from rtaf.views.clock import Clock
from rtaf.views.look import render

# More rows are shown on request, since a browser takes a minute to lay out 100,000.
_OPEN_ROWS = 1000
_PLOTTED_CHANGES = 100
_BIN_HZ = 0.25
# A frequency from less of a recording than this stands out.
_LITTLE_ANALYSABLE = 0.5
_NOTABLE = 0.1


class _Cell(NamedTuple):
    text: str
    key: float
    """What it is sorted by."""


def write_overview(
    path: Path,
    rows: Sequence[Row],
    settings: Settings,
    change_at: str | float | None = None,
    reports: bool = True,
) -> None:
    done, root = [row for row in rows if not row.error], _shared_folder(rows)
    given = [row for row in done if math.isfinite(row.frequency)]
    mean = mean_change(done)
    page = render(
        "cohort.html",
        count=len(rows),
        root=printable(root),
        failed=[(_name(row, root), printable(row.error)) for row in rows if row.error],
        lines=[_line(row, root, change_at is not None, settings.assume_af) for row in done],
        open_rows=_OPEN_ROWS,
        reports=reports,
        given=len(given),
        median=statistics.median(row.frequency for row in given) if given else None,
        histogram=_histogram(given),
        change_at=None if change_at is None else printable(str(change_at)),
        mean=mean,
        unknown=sum(math.isnan(row.change) and math.isnan(row.conversion) for row in done),
        forest=_forest(done, root, mean),
        courses=courses(path.parent, done, [_name(row, root) for row in done]),
        settings=settings,
    )
    with atomic(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _name(row: Row, root: str) -> str:
    return printable(row.path.removeprefix(root))


def _shared_folder(rows: Sequence[Row]) -> str:
    """The start that all paths share, up to a separator."""
    first, last = min(row.path for row in rows), max(row.path for row in rows)
    while not last.startswith(first):
        first = first[:-1]
    end = max(first.rfind("/"), first.rfind("\\"))
    return first[: end + 1] if end > 0 else ""


def _cell(value: float, style: str) -> _Cell:
    return _Cell(format(value, style) if math.isfinite(value) else "\N{EN DASH}", value)


def _line(row: Row, root: str, with_change: bool, assume_af: bool) -> dict[str, Any]:
    analysable = row.analysable_time / row.duration if row.duration else math.nan
    unclear = row.unclear_time / row.analysable_time if row.analysable_time else math.nan
    cells = {
        "Hz": _cell(row.frequency, ".2f"),
        "Analysable": _cell(analysable, ".0%"),
        **({"Change": _cell(row.change, "+.2f")} if with_change else {}),
        "AF burden": _cell(math.nan if assume_af else row.af_burden, ".1%"),
        "Flutter": _cell(row.flutter_burden, ".1%"),
        "Unclear": _cell(unclear, ".0%"),
        "Episodes": _cell(row.episode_count or 0, ","),
        "Length": _Cell(Clock(None).tell(row.duration), row.duration),
        "Heart rate": _cell(row.heart_rate, ".0f"),
    }
    # Where AF, flutter, unclear rhythm and the analysable time end, along a bar of the recording.
    af, flutter, unclear = np.nan_to_num([row.af_burden, row.flutter_burden, unclear])
    stops = np.array([af - flutter, af, af + unclear, 1]) * np.nan_to_num(100 * analysable)
    change = f"change: {row.change_note}" * bool(row.change_note)
    spoilt = f"{row.interference} for {row.interference_share:.0%} of the time"
    notes = (row.reason, spoilt * (row.interference_share >= _NOTABLE), change, row.warnings)
    return {
        "name": _name(row, root),
        "folder": row.folder,
        "cells": cells,
        "little": analysable < _LITTLE_ANALYSABLE,
        "stops": stops.round(1).tolist(),
        "note": printable("; ".join(filter(None, notes))),
    }


def _histogram(rows: Sequence[Row]) -> dict[str, Any]:
    """For each bin, how many recordings are mostly in AF, and how many mostly in flutter."""
    edges = np.arange(SLOWEST_HZ, HIGH_HZ + _BIN_HZ / 2, _BIN_HZ)
    values = np.clip([row.frequency for row in rows], edges[0], edges[-1])
    flutter = np.array([row.flutter_burden > row.af_burden / 2 for row in rows], bool)
    counts = np.array([np.histogram(values[kind], edges)[0] for kind in (~flutter, flutter)])
    return {
        "bins": list(zip(edges.tolist(), *counts.tolist(), strict=False)),
        "tallest": int(counts.sum(axis=0).max()),
        "ticks": [
            (hz, place(hz, edges[0], edges[-1])) for hz in (SLOWEST_HZ, *range(4, HIGH_HZ + 1))
        ],
    }


def _forest(rows: Sequence[Row], root: str, mean: MeanChange) -> dict[str, Any] | None:
    """Each change with its interval, in order of size. Of many, some at even steps."""
    known = sorted((row for row in rows if math.isfinite(row.change)), key=lambda row: row.change)
    if not known:
        return None
    picks = np.linspace(0, len(known) - 1, min(len(known), _PLOTTED_CHANGES)).round().astype(int)
    # There is little room, and the end of a path says most.
    distinct = len({Path(row.path).name for row in known}) == len(known)
    lines = [
        (
            printable(Path(row.path).name) if distinct else _name(row, root),
            row.change_low,
            row.change,
            row.change_high,
            "turned" * ("rhythm changed" in row.change_note),
        )
        for row in (known[pick] for pick in picks)
    ]
    if mean.recordings > 1:
        lines.append(("Mean", mean.low, mean.difference, mean.high, "mean"))
    low, high = min(0, *(line[1] for line in lines)), max(0, *(line[3] for line in lines))
    marks = ticks(low, high)
    ends = marks[0], marks[-1]
    return {
        "lines": [
            (name, kind, [place(value, *ends) for value in values], values)
            for name, *values, kind in lines
        ],
        "zero": place(0, *ends),
        "ticks": [(tick, place(tick, *ends)) for tick in marks],
        "shown": len(picks),
    }
