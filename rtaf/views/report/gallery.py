"""The report's strips of ECG paper, each with its title and caption."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtaf.batch import Table
from rtaf.events import Reason, Rhythm, Status
from rtaf.safe.text import printable
from rtaf.sinks import Context
from rtaf.stages.timing import RATE
from rtaf.views import drawing
from rtaf.views.clock import Clock, duration
from rtaf.views.report.examples import Example
from rtaf.views.report.findings import Findings
from rtaf.views.report.moments import MOST_MARKS
from rtaf.views.strips import Strip
from rtaf.views.wording import ENDS, FLUTTER_CAUTION, STARTS, interference_words, remarks


class Exhibit(NamedTuple):
    anchor: str
    title: str
    caption: str
    sheet: drawing.Data


class Gallery:
    """`groups` holds the exhibits under their headings. The tables link to their anchors."""

    def __init__(
        self, context: Context, findings: Findings, clock: Clock, rhythms: list[str]
    ) -> None:
        """`rhythms` has the name of each episode's."""
        self._rhythms = rhythms
        self._context, self._findings, self._clock = context, findings, clock
        groups = {
            "Example strips": self._examples(),
            "Strips at the marks": self._marks(),
            "Strips of the longest episodes": self._episodes(),
        }
        self.groups = {name: found for name, each in groups.items() if (found := list(each))}
        self.exhibits = {one.anchor: one for group in self.groups.values() for one in group}

    def _examples(self) -> Iterator[Exhibit]:
        findings = self._findings
        summary = self._context.summary
        episodes = [episode[:2] for episode in summary.episodes]
        chosen = findings.examples.chosen(episodes, summary.plan.edits.excluded)
        for number, (title, example) in enumerate(chosen, 1):
            if self._context.settings.assume_af:
                title = title.replace("Typical AF", "Typical f-waves")
            yield from self._exhibit(f"example-{number}", title, example)
        for onset in set(findings.moments.first_onset()) - set(findings.moments.longest()):
            if number := self._number(onset.start):
                title = f"First onset: episode {number}"
                yield from self._moment(f"start-{number}", title, onset.start, "start")
        if findings.pause:
            pause, example = findings.pause
            yield from self._exhibit("pause", f"Longest pause, {pause.length:.1f} s", example)

    def _marks(self) -> Iterator[Exhibit]:
        for number, mark in enumerate(self._context.summary.marks[:MOST_MARKS], 1):
            title = ": ".join(filter(None, [f"Mark {number}", printable(mark.note)]))
            yield from self._moment(f"mark-{number}", title, mark.time, f"mark {number}")

    def _episodes(self) -> Iterator[Exhibit]:
        if self._context.settings.assume_af:
            return
        for start, end, began, ended, _ in self._findings.moments.longest():
            if number := self._number(start):
                name = f"Episode {number} ({self._rhythms[number - 1]}, {duration(end - start)})"
                for which, time, words in (
                    ("start", start, f"start ({STARTS[began]})"),
                    ("end", end, f"end ({ENDS[ended or Reason.RECORDING]})"),
                ):
                    yield from self._moment(f"{which}-{number}", f"{name}: {words}", time, which)

    def _number(self, start: float) -> int:
        """Of the episode, from 1; 0 for one that was too short to count."""
        starts = self._context.summary.episode_table["start"].tolist()
        return starts.index(start) + 1 if start in starts else 0

    def _moment(self, anchor: str, title: str, time: float, flag: str) -> Iterator[Exhibit]:
        return self._exhibit(anchor, title, self._findings.moments.around(time), time, flag)

    def _exhibit(
        self, anchor: str, title: str, example: Example, time: float = 0, flag: str = ""
    ) -> Iterator[Exhibit]:
        """Nothing, where there is no ECG to show."""
        if (strip := self._findings.strip(example)) and np.isfinite(strip.ecg).any():
            strip = strip._replace(
                atrial=np.where(self._has_waves(strip, example), strip.atrial, np.nan)
            )
            sheet = drawing.strip_sheet(strip, self._context.info.leads, self._clock)
            sheet["flags"] = [(time, flag)] if flag else []
            told = self._clock.tell(time if flag else strip.start)
            yield Exhibit(anchor, title, caption(told, example), sheet)

    def _has_waves(self, strip: Strip, example: Example) -> Table:
        """For each sample. The filter makes a wave of anything, P waves and noise included."""
        if example.update:
            return np.full(len(strip.ecg), math.isfinite(example.update.frequency))
        edges = np.ravel([episode[:2] for episode in self._context.summary.episodes])
        return edges.searchsorted(strip.start + np.arange(len(strip.ecg)) / RATE, "right") % 2 == 1


def caption(when: str, example: Example) -> str:
    parts = [when]
    if update := example.update:
        if math.isfinite(update.frequency):
            parts += [
                f"{update.frequency:.1f} Hz ({update.fpm:.0f} fpm)",
                f"confidence {update.confidence:.0%}",
            ]
        if update.analysable and math.isfinite(update.heart_rate):
            parts.append(f"{update.heart_rate:.0f} bpm")
        if update.lead:
            source = "all leads" if update.lead == "separated" else f"lead {update.lead}"
            parts.append(f"f-wave from {printable(source)}")
        if update.status == Status.INTERFERENCE:
            parts.append(interference_words(update.interference, update.interference_frequency))
        parts += remarks(update)
        if update.rhythm == Rhythm.FLUTTER and update.status == Status.OK:
            parts.append(FLUTTER_CAUTION)
    return " \N{MIDDLE DOT} ".join(filter(None, parts))
