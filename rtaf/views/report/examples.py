"""Chooses the report's strips as the recording goes by: good ones, typical ones and poor ones."""

from dataclasses import dataclass

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.events import EpisodeStart, Status, Update
from rtaf.stages.timing import RATE, WINDOW
from rtaf.views.report.pauses import Pause
from rtaf.views.strips import Strip, Tail

STRIP_S = WINDOW / RATE

# An episode's start is dated back by less than this.
_MEMORY_S = 120.0
# The atrial signal trails the ECG by less than this.
_TRAIL_S = 5.0


@dataclass
class Example:
    """The 10 s before `end`, with the update that was made of them if that is the point."""

    end: float
    update: Update | None = None
    strip: Strip | None = None


def _example(row: Table) -> Example:
    update = Update(*row.tolist())
    return Example(update.time, update)


class _Sample:
    """Evenly spaced examples from a series whose length is not known beforehand."""

    def __init__(self, most: int) -> None:
        self.kept: list[Example] = []
        self._most = most
        self._seen = 0
        self._stride = 1

    def offer(self, updates: Table, rows: Table) -> None:
        while self._seen + len(rows) > self._most * self._stride:
            self.kept, self._stride = self.kept[::2], 2 * self._stride
        due = rows[-self._seen % self._stride :: self._stride]
        self.kept += [_example(updates[row]) for row in due]
        self._seen += len(rows)


class Examples:
    def __init__(self, leads: tuple[str, ...]) -> None:
        self._tail = Tail(leads, _MEMORY_S)
        self._samples = {
            Status.OK: _Sample(48),
            Status.NO_PEAK: _Sample(4),
            Status.NO_AF: _Sample(8),
            Status.NOISE: _Sample(4),
        }
        self._extremes: dict[str, tuple[float, Example]] = {}

    def add(self, batch: Batch, longest_pause: Pause | None) -> None:
        self._tail.add(batch)
        updates = batch.updates
        for status, sample in self._samples.items():
            sample.offer(updates, np.flatnonzero(updates["status"] == status.value))
        given = np.flatnonzero(np.isfinite(updates["frequency"]))
        if len(given):
            clarity = updates["confidence"][given] + np.nan_to_num(updates["concentration"][given])
            best, worst = given[clarity.argmax()], given[clarity.argmin()]
            self._contest("clearest", clarity.max(), _example(updates[best]))
            self._contest("weakest", -clarity.min(), _example(updates[worst]))
        for _, event in batch.others:
            if isinstance(event, EpisodeStart) and event.time > STRIP_S:
                self._contest("onset", -event.time, Example(event.time + STRIP_S / 2))
        if longest_pause:
            length, start = longest_pause
            self._contest("pause", length, Example(start + length + max(STRIP_S - length, 2) / 2))
        self._cut(self._tail.end - _TRAIL_S)

    def finish(self) -> None:
        self._cut(np.inf)

    def chosen(self, median_hz: float) -> list[tuple[str, Example]]:
        """Examples with their titles. None shows much the same 10 s as an earlier one."""
        extremes = {name: example for name, (_, example) in self._extremes.items()}
        wanted = (
            ("Typical AF", self._typical(median_hz)),
            ("Clearest f-waves", extremes.get("clearest")),
            ("Poorest f-waves that got a frequency", extremes.get("weakest")),
            ("Poor: no clear atrial peak, so no frequency", self._middle(Status.NO_PEAK)),
            ("Poor: too noisy, so not analysed", self._middle(Status.NOISE)),
            ("No AF", self._middle(Status.NO_AF)),
        )
        chosen: list[tuple[str, Example]] = []
        for title, example in wanted:
            if example and all(abs(example.end - other.end) > STRIP_S / 2 for _, other in chosen):
                chosen.append((title, example))
        events = (("First onset of AF, at mid-strip", "onset"), ("Longest pause", "pause"))
        chosen += [(title, extremes[name]) for title, name in events if name in extremes]
        return chosen

    def _contest(self, name: str, score: float, example: Example) -> None:
        if name not in self._extremes or score > self._extremes[name][0]:
            self._extremes[name] = (score, example)

    def _cut(self, until: float) -> None:
        sampled = [example for sample in self._samples.values() for example in sample.kept]
        for example in [*sampled, *(example for _, example in self._extremes.values())]:
            if example.strip is None and example.end <= until:
                lead = example.update.lead if example.update else ""
                example.strip = self._tail.cut(max(example.end, STRIP_S), STRIP_S, lead)

    def _middle(self, status: Status) -> Example | None:
        kept = self._samples[status].kept
        return kept[len(kept) // 2] if kept else None

    def _typical(self, median_hz: float) -> Example | None:
        """Of the third that lie nearest the median frequency, the one of middling confidence."""
        kept = [(one.update, one) for one in self._samples[Status.OK].kept if one.update]
        kept.sort(key=lambda pair: abs(pair[0].frequency - median_hz))
        near = sorted(kept[: len(kept) // 3 + 1], key=lambda pair: pair[0].confidence)
        return near[len(near) // 2][1] if near else None
