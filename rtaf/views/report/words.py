"""The report's sentences and tables, as plain text."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rtaf.events import Status
from rtaf.sinks import Context
from rtaf.stages.timing import HOP_S, WINDOW_HOPS
from rtaf.text import printable
from rtaf.views.clock import Clock, duration
from rtaf.views.report.examples import STRIP_S, Example
from rtaf.views.report.findings import Findings
from rtaf.views.report.pauses import LONG_PAUSE_S, PAUSE_S

MOST_EPISODES = 100
MOST_GAPS = 20
MOST_MARKS = 500

_NONE = "\N{EN DASH}"
_HOURLY_FROM_S = 2 * 3600

Item = TypeVar("Item")


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


class Words:
    """One method for each part of `assets/report.html`."""

    def __init__(self, context: Context, findings: Findings) -> None:
        self._info, self._settings, self._summary = context.info, context.settings, context.summary
        self._findings = findings
        self._clock = Clock(context.info.clock)
        self.name = printable(context.info.name)

    def when(self, seconds: float) -> str:
        return self._clock.tell(seconds, with_day=self._summary.duration > 12 * 3600)

    def subtitle(self) -> str:
        start, offset = self._info.start_time, self._info.offset
        if start:
            return f"Starts {start.day} {start:%b %Y, %H:%M:%S %Z}".strip() + "."
        if self._info.time_of_day is not None:
            return f"Starts at {self._clock.tell(0)}, date unknown."
        where = f"{duration(offset)} into the recording" if offset else "the start"
        return f"No clock time is known, so times count from {where}."

    def verdict(self) -> tuple[str, str]:
        """The finding in a few words, and in a sentence."""
        summary = self._summary
        if summary.statuses.total() < WINDOW_HOPS:
            length = duration(summary.duration)
            return "Too short to analyse", f"There is {length} of signal, and a result takes 10 s."
        if not self.is_usable():
            cause = "too noisy" if summary.reason == Status.NOISE else "flat or missing"
            return "No usable signal", f"The ECG is {cause}, so nothing can be said about AF."
        readable = f"{duration(summary.analysable_time)} that could be analysed"
        if not summary.episodes:
            return "No AF found", f"None in the {readable}, so there is no atrial frequency."
        title, sentence = "AF found", f"AF in {duration(summary.af_time)} of the {readable}."
        if self._settings.assume_af:
            title, sentence = "AF assumed", f"The rhythm was not tested in the {readable}."
        if math.isnan(summary.frequency):
            return f"{title}, but no frequency", f"{sentence} No atrial peak was clear enough."
        return title, sentence

    def is_usable(self) -> bool:
        """Whether the rhythm was ever judged. The warm-up counts as analysable, but judges none."""
        judged = (Status.OK, Status.NO_AF, Status.NO_PEAK)
        return any(self._summary.statuses[status] for status in judged)

    def frequency(self) -> tuple[str, str, str] | None:
        """In Hz, in fpm, and what kind of figure it is."""
        hertz = self._summary.frequency
        if math.isnan(hertz):
            return None
        kind = "Median" if self._settings.method == "auto" else "Peak of the mean spectrum:"
        return f"{hertz:.1f}", f"{60 * hertz:.0f}", f"{kind} atrial frequency"

    def figures(self) -> list[tuple[str, str, str]]:
        """The summary: each figure's name, value and a detail."""
        summary, findings, pauses = self._summary, self._findings, self._findings.pauses
        share = summary.analysable_time / summary.duration if summary.duration else 0
        figures = [
            ("Length", duration(summary.duration), ""),
            ("Analysable", _percent(share), duration(summary.analysable_time)),
        ]
        if not self.is_usable():
            return figures
        longest = max((end - start for start, end, _ in summary.episodes), default=None)
        low, lower, median, upper, high = map(
            summary.frequencies.quantile, (0.05, 0.25, 0.5, 0.75, 0.95)
        )
        burden = ("AF burden", _percent(summary.af_burden), "of the analysable time")
        spread = ("Frequency spread", _NONE, "")
        if math.isfinite(median):
            detail = f"middle half; 90% in {_span(low, high, 1)}"
            spread = ("Frequency spread", f"{_span(lower, upper, 1)} Hz", detail)
        rate = ("Heart rate", _NONE, "")
        if math.isfinite(summary.heart_rate):
            detail = f"mean; {_span(findings.slowest, findings.fastest, 0)} over 10 s"
            rate = ("Heart rate", f"{summary.heart_rate:.0f} bpm", detail)
        pause = ""
        if pauses.longest:
            pause = f"longest {pauses.longest.length:.1f} s"
            pause += f"; {pauses.long_count} over {LONG_PAUSE_S:g} s" if pauses.long_count else ""
        return [
            *figures,
            ("AF burden", _NONE, "AF was assumed") if self._settings.assume_af else burden,
            (
                "Episodes",
                f"{len(summary.episodes):,}",
                f"longest {duration(longest)}" if longest else "",
            ),
            spread,
            ("AF time with a frequency", _percent(summary.coverage) if longest else _NONE, ""),
            rate,
            (f"Pauses of {PAUSE_S:g} s or more", f"{pauses.count:,}", pause),
        ]

    def episodes(self) -> Grid:
        episodes = self._summary.episodes
        shown = _longest(episodes, [end - start for start, end, _ in episodes], MOST_EPISODES)
        rows = [
            (
                str(number),
                self.when(start),
                self.when(end),
                duration(end - start),
                _number(hertz, 1),
                _number(60 * hertz, 0),
            )
            for number, (start, end, hertz) in shown
        ]
        header = ("Episode", "Start", "End", "Length", "Median Hz", "fpm")
        return Grid(header, rows, _cut_note(len(rows), len(episodes), "episodes.csv"))

    def hours(self) -> Grid | None:
        summary, columns = self._summary, self._findings.hours.columns()
        if summary.duration < _HOURLY_FROM_S or not self.is_usable():
            return None
        edges = columns.edges.clip(0, summary.duration)
        bounds = np.reshape(summary.episodes, (-1, 3))
        in_af = np.diff([(bounds[:, :2].clip(max=edge) @ [-1, 1]).sum() for edge in edges])
        readable = HOP_S * columns.sums["readable"] / np.diff(edges)
        lower, median, upper = map(columns.frequency, (0.25, 0.5, 0.75))
        rates = columns.heart_rate
        rows = [
            (
                self.when(edges[row])[:-3],
                _percent(readable[row]),
                duration(in_af[row]) if in_af[row] else _NONE,
                _number(median[row], 1),
                _span(lower[row], upper[row], 1),
                _number(rates[row], 0),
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

    def marks(self) -> list[tuple[str, str]]:
        marks = self._summary.marks[:MOST_MARKS]
        return [(self.when(mark.time), printable(mark.note)) for mark in marks]

    def caption(self, example: Example) -> str:
        assert example.strip is not None
        update, lead = example.update, printable(self._info.leads[example.strip.lead])
        parts = [self.when(max(example.end - STRIP_S, 0)), f"lead {lead}"]
        if update and math.isfinite(update.frequency):
            parts += [
                f"{update.frequency:.1f} Hz ({update.fpm:.0f} fpm)",
                f"confidence {update.confidence:.0%}",
            ]
        if update and update.analysable and math.isfinite(update.heart_rate):
            parts.append(f"{update.heart_rate:.0f} bpm")
        if update and update.lead == "separated":
            parts.append("f-waves from all leads")
        return " \N{MIDDLE DOT} ".join(parts)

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
                "counted as AF, without a frequency",
            ),
            ("Warming up", summary.statuses[Status.WARMING_UP], "no frequency yet"),
        )
        rows = [
            (cause, duration(hops * HOP_S), _percent(hops * HOP_S / summary.duration), effect)
            for cause, hops, effect in causes
            if hops
        ]
        return Grid(("Cause", "Time", "Share of the recording", "Effect"), rows)

    def gaps(self) -> Grid:
        gaps = self._summary.gaps
        rows = [
            (
                str(number),
                self.when(gap.time),
                self.when(gap.time + gap.duration),
                duration(gap.duration),
            )
            for number, gap in _longest(gaps, [gap.duration for gap in gaps], MOST_GAPS)
        ]
        header = ("Gap", "Start", "End", "Length")
        return Grid(header, rows, _cut_note(len(rows), len(gaps), "summary.json"))

    def settings(self) -> list[tuple[str, str]]:
        info, settings, summary = self._info, self._settings, self._summary
        rows = [
            ("Input", f"{printable(info.format)}, {info.fs:g} Hz"),
            ("Leads", printable(", ".join(info.leads))),
            ("Method", settings.method),
            ("Rhythm test", "off: AF was assumed" if settings.assume_af else "on"),
            ("Beats", f"{summary.beat_count:,}, of which {summary.ectopic_count:,} ectopic"),
        ]
        return rows + (
            [("Stages turned off", ", ".join(settings.without))] if settings.without else []
        )


def _percent(share: float) -> str:
    """Never rounds a little to none, or nearly all to all."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0 < share < 0.1 or 0.99 < share < 0.9995:
        return f"{share:.1%}"
    return f"{min(share, 1):.0%}"


def _number(value: float, digits: int) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else _NONE


def _span(low: float, high: float, digits: int) -> str:
    return f"{low:.{digits}f}\N{EN DASH}{high:.{digits}f}" if math.isfinite(low) else _NONE


def _longest(items: Sequence[Item], lengths: list[float], most: int) -> list[tuple[int, Item]]:
    """The longest items in their own order, each with its number among all."""
    return [(at + 1, items[at]) for at in sorted(np.argsort(lengths)[-most:].tolist())]


def _cut_note(shown: int, total: int, file: str) -> str:
    return f"The {shown} longest of {total:,}; {file} lists them all." if shown < total else ""
