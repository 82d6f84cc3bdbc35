"""The report's tables, as plain text. Each has a limit on its rows."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rtaf.events import Status
from rtaf.stages.timing import HOP_S
from rtaf.summary import Summary
from rtaf.views.clock import Clock, duration
from rtaf.views.report.findings import Findings
from rtaf.views.report.numbers import NONE, decimal, percent, span

MOST_EPISODES = 100
MOST_GAPS = 20

_HOURLY_FROM_S = 2 * 3600

Item = TypeVar("Item")


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


class Tables:
    def __init__(self, summary: Summary, findings: Findings, clock: Clock) -> None:
        self._summary, self._findings, self._clock = summary, findings, clock

    def episodes(self) -> Grid:
        episodes = self._summary.episodes
        shown = _longest(episodes, [end - start for start, end, _ in episodes], MOST_EPISODES)
        rows = [
            (
                str(number),
                self._clock.tell(start),
                self._clock.tell(end),
                duration(end - start),
                decimal(hertz, 1),
                decimal(60 * hertz, 0),
            )
            for number, (start, end, hertz) in shown
        ]
        header = ("Episode", "Start", "End", "Length", "Median Hz", "fpm")
        return Grid(header, rows, _cut_note(len(rows), len(episodes), "episodes.csv"))

    def hours(self) -> Grid | None:
        summary, columns = self._summary, self._findings.hours.columns()
        if summary.duration < _HOURLY_FROM_S:
            return None
        edges = columns.edges.clip(0, summary.duration)
        bounds = np.reshape(summary.episodes, (-1, 3))
        in_af = np.diff([(bounds[:, :2].clip(max=edge) @ [-1, 1]).sum() for edge in edges])
        readable = HOP_S * columns.sums["readable"] / np.diff(edges)
        lower, median, upper = map(columns.frequency, (0.25, 0.5, 0.75))
        rates = columns.heart_rate
        rows = [
            (
                self._clock.tell(edges[row])[:-3],
                percent(readable[row]),
                duration(in_af[row]) if in_af[row] else NONE,
                decimal(median[row], 1),
                span(lower[row], upper[row], 1),
                decimal(rates[row], 0),
            )
            for row in range(len(rates))
        ]
        header = (
            "From",
            "Analysable",
            "In AF episodes",
            "Median Hz",
            "Middle half, Hz",
            "Heart rate",
        )
        merged = f"Each row covers {duration(columns.width)}." if columns.width > 3600 else ""
        return Grid(header, rows, merged)

    def left_out(self) -> Grid:
        summary = self._summary
        skipped = max(summary.duration // HOP_S - summary.statuses.total(), 0)
        causes = (
            ("Noise", summary.statuses[Status.NOISE], "not analysed"),
            (
                "No signal, gaps included",
                summary.statuses[Status.NO_SIGNAL] + skipped,
                "not analysed",
            ),
            (
                "No clear atrial peak",
                summary.statuses[Status.NO_PEAK],
                "no frequency",
            ),
            ("Warming up", summary.statuses[Status.WARMING_UP], "no frequency yet"),
        )
        rows = [
            (cause, duration(hops * HOP_S), percent(hops * HOP_S / summary.duration), effect)
            for cause, hops, effect in causes
            if hops
        ]
        return Grid(("Cause", "Time", "Share of the recording", "Effect"), rows)

    def gaps(self) -> Grid:
        gaps = self._summary.gaps
        rows = [
            (
                str(number),
                self._clock.tell(gap.time),
                self._clock.tell(gap.time + gap.duration),
                duration(gap.duration),
            )
            for number, gap in _longest(gaps, [gap.duration for gap in gaps], MOST_GAPS)
        ]
        header = ("Gap", "Start", "End", "Length")
        return Grid(header, rows, _cut_note(len(rows), len(gaps), "summary.json"))


def _longest(items: Sequence[Item], lengths: list[float], most: int) -> list[tuple[int, Item]]:
    """The longest items in their own order, each with its number among all."""
    return [(at + 1, items[at]) for at in sorted(np.argsort(lengths)[-most:].tolist())]


def _cut_note(shown: int, total: int, file: str) -> str:
    return f"The {shown} longest of {total:,}; {file} lists them all." if shown < total else ""
