"""A `Result` as a figure."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from rtaf.batch import Table
from rtaf.events import Mark
from rtaf.safe.text import printable
from rtaf.sources.base import SourceInfo
from rtaf.stages.timing import HIGH_HZ, HOP_S, SLOWEST_HZ
from rtaf.summary import Summary
from rtaf.summary.trend import Trend
from rtaf.views.clock import Clock
from rtaf.views.wording import COLOURS, RHYTHMS

_MOST_POINTS = 600
# A mark's label takes this share of the time axis, and this many letters fit the plot's height.
_LABEL_SHARE, _LABEL_LETTERS = 0.02, 34
_TICKS_S = (2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 86_400)


class _Figure(Figure):
    """Shows itself in a notebook, where a figure that pyplot did not make would not."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def plot(
    info: SourceInfo,
    summary: Summary,
    rows: Table,
    start: float | None = None,
    end: float | None = None,
) -> Figure:
    """The timeline's `rows` from `start` to `end`, which are the recording's by default."""
    start, end = start or 0.0, summary.duration if end is None else min(end, summary.duration)
    trend = _trend(rows, start, end)
    middles = (trend["start"] + trend["end"]) / 2
    figure = _Figure(figsize=(9, 4.6), dpi=100, layout="constrained")
    hertz, band, rate = figure.subplots(3, sharex=True, height_ratios=(10, 0.8, 3.5))
    title = printable(info.name)
    colour = COLOURS["frequency"]
    hertz.vlines(middles, trend["frequency_q1"], trend["frequency_q3"], color=colour, alpha=0.25)
    hertz.plot(middles, trend["frequency"], ".", color=colour, markersize=3)
    hertz.set_ylabel("Atrial frequency (Hz)")
    low, high = hertz.get_ylim()
    if np.isfinite(trend["frequency"]).any():
        hertz.set_ylim(min(low, (low + high - 1) / 2), max(high, (low + high + 1) / 2))
    else:
        hertz.set_ylim(SLOWEST_HZ, HIGH_HZ)
        title += f": {summary.reason or 'no frequency in this stretch'}"
    hertz.set_title(title, loc="left", parse_math=False)
    _marks(hertz, summary, start, end)
    figure.legend(handles=_band(band, trend), loc="outside upper right", ncols=5, frameon=False)
    rate.plot(middles, trend["heart_rate"], color=COLOURS["rate"], linewidth=0.8)
    rate.set_ylabel("Heart rate\n(bpm)")
    _time_axis(rate, info, start, end)
    for axis in (hertz, rate):
        axis.spines[["top", "right"]].set_visible(False)
    return figure


def _trend(rows: Table, start: float, end: float) -> Table:
    every = HOP_S * max(math.ceil((end - start) / HOP_S / _MOST_POINTS), 1)
    first = every * (start // every)
    rows = rows[(rows["time"] > first) & (rows["time"] <= end)]
    rows["time"] -= first
    trend = Trend(every).add(rows, max(end - first, 0))
    trend["start"] += first
    trend["end"] += first
    return trend


def _marks(axis: Any, summary: Summary, start: float, end: float) -> None:
    """Marks that stand too close for a label each share one, which names a tested one if it can.

    That one has the level of the windows before and after it.
    """
    colour, changes = COLOURS["mark"], dict(summary.changes)
    marks = sorted({*summary.marks, *changes}, key=lambda mark: (mark.time, mark.note))
    marks = [mark for mark in marks if start <= mark.time <= end]
    upright = axis.get_xaxis_transform()
    axis.vlines(
        [one.time for one in marks], 0, 1, color=colour, lw=0.8, transform=upright, zorder=0
    )
    width = _LABEL_SHARE * (end - start)
    groups: list[tuple[float, list[Mark]]] = []
    for mark in marks:
        place = min(mark.time, end - width)
        if not groups or place >= groups[-1][0] + width:
            groups.append((place, []))
        groups[-1][1].append(mark)
    for place, group in groups:
        tested = [mark for mark in group if mark in changes and not changes[mark].reason]
        mark = max(tested or group, key=lambda mark: mark == summary.plan.change_at)
        ending = f", {len(group) - 1} more" * (len(group) > 1)
        if tested:
            change = changes[mark]
            ending = f" {change.difference:+.2f} Hz{ending}"
            for side in (change.before, change.after):
                axis.hlines(side.frequency, side.start, side.end, color=colour, linestyle="--")
        label = printable(mark.note)[: _LABEL_LETTERS - len(ending)] + ending
        look = {"color": colour, "fontsize": 8, "rotation": 90, "va": "bottom", "parse_math": False}
        look |= {
            "bbox": {"color": "white", "pad": 0},
            "zorder": 1,
        }  # over the lines, under the data
        axis.text(place + width / 6, 0.02, label, transform=upright, clip_on=True, **look)


def _band(axis: Any, trend: Table) -> list[Patch]:
    trend = trend[trend["end"] - trend["start"] > 0.99 * HOP_S]  # the last may hold no update
    read = trend["analysable"] >= 0.5
    kinds = [(*look, read & (trend["rhythm"] == rhythm)) for rhythm, look in RHYTHMS.items()]
    keys = []
    for name, colour, rows in [*kinds, ("not analysable", "unreadable", ~read)]:
        if rows.any():
            spans = np.column_stack([trend["start"], trend["end"] - trend["start"]])[rows]
            axis.broken_barh(spans, (0, 1), color=COLOURS[colour], antialiased=False)
            keys.append(Patch(color=COLOURS[colour], label=name))
    axis.set_axis_off()
    return keys


def _time_axis(axis: Any, info: SourceInfo, start: float, end: float) -> None:
    clock, duration = Clock(info.clock, with_day=end > 86_400), end - start
    most = 5 if end > 86_400 else 7  # a time with its day is twice as wide
    days = math.ceil(duration / 86_400 / most)
    step = next((step for step in _TICKS_S if duration <= most * step), 86_400 * days)
    axis.xaxis.set_major_locator(MultipleLocator(step, offset=-clock.origin % step))
    axis.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock.tell(round(seconds))))
    axis.set_xlim(start, start + max(duration, HOP_S))
    axis.set_xlabel("Time from the start" if info.clock is None else "Clock time")
