"""The figure of a drug study: each patient's frequency around the mark, and who converted when."""

import csv
import math
from collections.abc import Sequence
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.batch import Table
from rtaf.cohort.table import Row

# Of a larger cohort, recordings at even steps are drawn. Every conversion still counts.
MOST_COURSES = 200
_POINTS, _LEAST_BIN_S = 120, 5.0
_FEWEST_FOR_MEDIAN = 3
_UNITS = (("h", 3600, 4 * 3600), ("min", 60, 240), ("s", 1, 0))


def courses(directory: Path, rows: Sequence[Row], names: Sequence[str]) -> dict[str, Any] | None:
    """For `cohort.html`. Places are in percent of the plot, from its upper left corner."""
    marked = [pair for pair in zip(rows, names, strict=True) if math.isfinite(pair[0].mark_time)]
    if not marked:
        return None
    conversions = sorted(row.conversion for row, _ in marked if math.isfinite(row.conversion))
    first = min(row.before_start - row.mark_time for row, _ in marked)
    last = max(row.after_end - row.mark_time for row, _ in marked)
    last = max(last, 1.05 * max(conversions, default=0), _LEAST_BIN_S)
    width = max((last - first) / _POINTS, _LEAST_BIN_S)
    edges = width * np.arange(math.floor(first / width), math.ceil(last / width) + 1)
    drawn = marked[:: math.ceil(len(marked) / MOST_COURSES)]
    hertz = np.array([_course(directory / row.folder, edges + row.mark_time) for row, _ in drawn])
    if not np.isfinite(hertz).any():
        return None

    levels = ticks(np.nanmin(hertz), np.nanmax(hertz))
    unit, seconds = next(one[:2] for one in _UNITS if edges[-1] - edges[0] >= one[2])
    span, heights = edges[[0, -1]], place(hertz, levels[-1], levels[0])
    across, median = place(edges[:-1] + width / 2, *span), _medians(heights.T, _FEWEST_FOR_MEDIAN)
    dots = []
    for (row, name), course in zip(drawn, heights, strict=True):
        known = course[np.isfinite(course) & (edges[:-1] < row.conversion)]
        dots += [(name, place(row.conversion, *span), last) for last in known[-1:]]
    steps = [
        f"H{place(time, *span)}V{place(count, len(marked), 0)}"
        for count, time in enumerate(conversions, 1)
    ]
    return {
        "lines": [
            (name, _path(across, one)) for (_, name), one in zip(drawn, heights, strict=True)
        ],
        "median": _path(across, median),
        "dots": dots,
        "steps": f"M{place(0, *span)} 100{''.join(steps)}H100",
        "converted": len(conversions),
        "marked": len(marked),
        "zero": place(0, *span),
        "unit": unit,
        "levels": [(level, place(level, levels[-1], levels[0])) for level in levels],
        "times": [(one, place(one * seconds, *span)) for one in ticks(*span / seconds)[1:-1]],
    }


def ticks(low: float, high: float) -> list[float]:
    """About five round values, of which the first and the last lie just outside."""
    steps = (digit * 10.0**power for power in range(-1, 9) for digit in (1, 2, 5))
    step = next(step for step in steps if high - low <= 5 * step)
    numbers = range(math.ceil(low / step - 1.01), math.floor(high / step + 1.01) + 1)
    return [round(number * step, 1) for number in numbers]


def place(value: Any, start: float, end: float) -> Any:
    """Along an axis, in percent."""
    return np.round(100 * (value - start) / (end - start), 2)


def _course(folder: Path, edges: Table) -> Table:
    """The median frequency between each two edges. Of a week's rows only those are parsed."""

    def time(line: str) -> float:
        return float(line.partition(",")[0])

    try:
        with (folder / "timeline.csv").open(encoding="utf-8") as file:
            column = next(csv.reader(file)).index("frequency")
            later = dropwhile(lambda line: time(line) < edges[0], file)
            rows = csv.reader(takewhile(lambda line: time(line) < edges[-1], later))
            given = np.array([(row[0], row[column]) for row in rows if row[column]], float)
    except (OSError, ValueError, IndexError, StopIteration):
        given = np.empty(0)  # one damaged folder must not cost the cohort its page
    times, values = given.reshape(-1, 2).T
    return _medians(np.split(values, times.searchsorted(edges[1:-1])), 1)


def _medians(groups: Any, fewest: int) -> Table:
    known = (group[np.isfinite(group)] for group in groups)
    return np.array([np.median(one) if len(one) >= fewest else np.nan for one in known])


def _path(across: Table, down: Table) -> str:
    """In SVG's words. The line breaks where there is no value, and a lone value is a dot."""
    known = np.isfinite(down)
    starts = np.diff(known, prepend=False)[known]
    points = zip(starts, across[known], down[known], strict=True)
    return "".join(f"M{x:g} {y:g}h0" if start else f"L{x:g} {y:g}" for start, x, y in points)
