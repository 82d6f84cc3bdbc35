"""The report's tables, as plain text. Each has a limit on its rows."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rtaf.events import Mark
from rtaf.safe.text import printable
from rtaf.stages.timing import HOP_S
from rtaf.summary import Summary
from rtaf.summary.change import Change
from rtaf.summary.rows import INTERFERENCE, NO_PEAK, NO_SIGNAL, UNREAD, WARMING_UP
from rtaf.views.clock import Clock, duration
from rtaf.views.report.findings import Findings
from rtaf.views.report.numbers import NONE, decimal, percent, signed, span
from rtaf.views.report.pauses import PAUSE_S
from rtaf.views.wording import ENDS, STARTS, interference_words, sentence_case

MOST_EPISODES = 500
MOST_MARKS = 500
MOST_GAPS = 20

# A longer table of episodes shows this many, and folds the rest away.
_OPEN_EPISODES = 10
_HOURLY_FROM_S = 2 * 3600

Item = TypeVar("Item")


class Cell(NamedTuple):
    """Text that is more than a figure: it leads to the strip of an `anchor`, or is `prose`."""

    text: str
    anchor: str = ""
    prose: bool = False


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""


class Tables:
    def __init__(
        self,
        summary: Summary,
        findings: Findings,
        clock: Clock,
        anchors: set[str],
        rhythms: list[str],
    ) -> None:
        self._summary, self._findings, self._clock = summary, findings, clock
        self._anchors, self._rhythms = anchors, rhythms

    def marks(self) -> Grid:
        summary, changes = self._summary, dict(self._summary.changes)
        numbered = [(str(at), mark) for at, mark in enumerate(summary.marks[:MOST_MARKS], 1)]
        if (chosen := summary.plan.change_at) and chosen not in summary.marks[:MOST_MARKS]:
            numbered.insert(0, ("", chosen))
        rows = [self._mark_row(number, mark, changes.get(mark)) for number, mark in numbered]
        plan = summary.plan
        later = f", from {duration(plan.delay)} on" if plan.delay else ""
        note = (
            f"The atrial frequency in Hz over the {duration(plan.before)} before each mark and the "
            f"{duration(plan.after)} after it{later}, as far as the recording reaches. "
            "Where the interval includes 0, the change cannot be told from the usual wander."
        )
        if any(mark not in changes for _, mark in numbered):
            note += " A comment in the file is tested only if you name it, with --change-at."
        if len(summary.marks) > MOST_MARKS:
            note += f" These are the first {MOST_MARKS} of {len(summary.marks):,} marks."
        header = ("Mark", "Time", "Note", "Before", "After", "Change", "95% interval", "")
        return Grid(header, rows, note)

    def _mark_row(self, number: str, mark: Mark, change: Change | None) -> list[str | Cell]:
        row: list[str | Cell] = [number, self._time(mark.time, f"mark-{number}")]
        row.append(Cell(printable(mark.note), prose=True))
        if change is None:
            return [*row, *[""] * 5]
        return [
            *row,
            decimal(change.before.frequency, 2),
            decimal(change.after.frequency, 2),
            signed(change.difference),
            NONE if change.reason else f"{signed(change.low)} to {signed(change.high)}",
            Cell(change.note, prose=True),
        ]

    def episodes(self) -> tuple[Grid, Grid | None]:
        """The table that is in view and, where there are many episodes, one that is folded."""
        count = len(self._summary.episodes)
        if count <= _OPEN_EPISODES + 2:
            return self._episodes(count), None
        shown, folded = self._episodes(_OPEN_EPISODES), self._episodes(MOST_EPISODES)
        note = _cut_note(len(folded.rows), count, "episodes.csv")
        longest = f"The {_OPEN_EPISODES} longest of {count:,}."
        return shown._replace(note=longest), folded._replace(note=note)

    def _episodes(self, most: int) -> Grid:
        episodes = self._summary.episode_table
        lengths = (episodes["end"] - episodes["start"]).tolist()
        columns = ("No.", "Rhythm", "Start", "End", "Length", "Median Hz", "fpm", "Heart rate")
        header = (*columns, "Begins", "Ends", *["Review"] * self._summary.plan.corrected)
        rows = [
            (
                str(number),
                self._rhythms[number - 1],
                self._time(one["start"], f"start-{number}"),
                self._time(one["end"], f"end-{number}", one["start"]),
                duration(lengths[number - 1]),
                decimal(one["frequency"], 1),
                decimal(60 * one["frequency"], 0),
                decimal(one["heart_rate"], 0),
                Cell(STARTS[one["start_reason"]], prose=True),
                Cell(ENDS[one["end_reason"]] + _pause(one["pause"]), prose=True),
                Cell(str(one["review"]) or "not read", prose=True),
            )[: len(header)]
            for number, one in _longest(list(episodes), lengths, most)
        ]
        return Grid(header, rows)

    def _time(self, seconds: float, anchor: str, since: float | None = None) -> Cell:
        return Cell(self._clock.tell(seconds, since), anchor if anchor in self._anchors else "")

    def hours(self) -> Grid | None:
        summary, columns = self._summary, self._findings.hours.columns()
        if summary.duration < _HOURLY_FROM_S:
            return None
        edges = columns.edges.clip(0, summary.duration)
        readable = HOP_S * columns.sums["readable"] / np.diff(edges)
        lower, median, upper = map(columns.frequency, (0.25, 0.5, 0.75))
        rates = columns.heart_rate
        in_af, flutter, unclear = (
            HOP_S * columns.sums[name] for name in ("af", "flutter", "unclear")
        )
        rows = [
            (
                self._clock.tell(edges[row])[:-3],
                percent(readable[row]),
                *(duration(at[row]) if at[row] else NONE for at in (in_af, flutter, unclear)),
                decimal(median[row], 1),
                span(lower[row], upper[row], 1),
                decimal(rates[row], 0),
            )
            for row in range(len(rates))
        ]
        header = (
            "From",
            "Analysable",
            "In episodes",
            "Flutter",
            "Unclear",
            "Median Hz",
            "Middle half, Hz",
            "Heart rate",
        )
        merged = f"Each row covers {duration(columns.width)}." if columns.width > 3600 else ""
        return Grid(header, rows, merged)

    def left_out(self) -> Grid:
        """The time that does not count as analysable."""
        summary, totals = self._summary, self._summary.totals
        lost = summary.duration - summary.analysable_time
        noisy = HOP_S * (totals.rhythms[UNREAD] - totals.statuses[:, [NO_SIGNAL, WARMING_UP]].sum())
        name = "No signal, gaps" + (
            " and spans left out by the user" if summary.plan.left_out else " included"
        )
        if summary.is_too_short:
            return self._times("Not analysable", {"Too short": lost})
        return self._times("Not analysable", {"Noise": noisy, name: lost - noisy})

    def withheld(self) -> Grid:
        statuses = self._summary.totals.statuses.sum(axis=0)
        causes = {
            "Rhythm unclear": self._summary.unclear_time,
            "No clear atrial peak": statuses[NO_PEAK] * HOP_S,
            "Interference": statuses[INTERFERENCE] * HOP_S,
        }
        return self._times("Analysed, but without a frequency", causes)

    def _times(self, heading: str, causes: dict[str, float]) -> Grid:
        rows = [
            (Cell(cause, prose=True), duration(time), percent(time / self._summary.duration))
            for cause, time in causes.items()
            if time >= HOP_S / 2
        ]
        return Grid((heading, "Time", "Share of the recording"), rows)

    def interference(self) -> Grid:
        rows = [
            (
                Cell(sentence_case(interference_words(kind, rate)), prose=True),
                duration(seconds),
                duration(hiding) if hiding else NONE,
            )
            for kind, rate, seconds, hiding in self._summary.totals.nuisances()
        ]
        return Grid(("What interfered", "Seen for", "Hid the frequency for"), rows)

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


def _pause(seconds: float) -> str:
    return f", with a pause of {seconds:.1f} s" if seconds >= PAUSE_S else ""


def _longest(items: Sequence[Item], lengths: list[float], most: int) -> list[tuple[int, Item]]:
    """The longest items in their own order, each with its number among all."""
    return [(at + 1, items[at]) for at in sorted(np.argsort(lengths)[-most:].tolist())]


def _cut_note(shown: int, total: int, file: str) -> str:
    return f"The {shown} longest of {total:,}; {file} lists them all." if shown < total else ""
