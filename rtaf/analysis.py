"""`analyze`: the engine run over a whole file or array."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rtaf import __version__
from rtaf.batch import BEAT_DTYPE, Batch, Table, joined
from rtaf.errors import SettingsError
from rtaf.safe.times import parse_time
from rtaf.session import run
from rtaf.settings import Settings
from rtaf.sinks import Context, Sink
from rtaf.sinks.tables import with_clock
from rtaf.sources import open_source
from rtaf.sources.base import Source, SourceInfo
from rtaf.stages.timing import HOP_S
from rtaf.study import labels, marks
from rtaf.study.corrections import Corrections
from rtaf.study.options import Study
from rtaf.summary import Summary
from rtaf.summary.change import Change, change, with_conversion
from rtaf.summary.episodes import EPISODE_DTYPE
from rtaf.summary.plan import Plan
from rtaf.summary.rows import ROW, named
from rtaf.summary.trend import Trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Result", "analyze", "run", "run_study"]

_Path = str | os.PathLike[str]
_Times = tuple[float | str, float | str]


@dataclass(frozen=True)
class Result:
    """What a whole recording gave. The tables are structured arrays with the events' fields.

    `updates` is the log of what was known at each moment. Everything else comes from `timeline`.
    """

    frequency: float
    """Hz over the whole recording; NaN if there is none to give, and then `reason` says why."""
    af_burden: float
    """The share of the analysable time spent in AF or flutter, 0 to 1."""
    duration: float
    """Seconds."""
    reason: str
    """Why there is no frequency; empty if there is one."""
    beats: Table = field(repr=False)
    updates: Table = field(repr=False)
    episodes: Table = field(repr=False)
    gaps: Table = field(repr=False)
    summary: Summary = field(repr=False)
    info: SourceInfo = field(repr=False)
    settings: Settings = field(default_factory=Settings, repr=False)
    version: str = field(default=__version__, repr=False)
    """Of the rtaf that made it."""
    _rows: Table = field(default_factory=lambda: np.empty(0, ROW), repr=False)

    @classmethod
    def of(
        cls,
        info: SourceInfo,
        settings: Settings,
        summary: Summary,
        beats: Table,
        updates: Table,
        rows: Table,
    ) -> "Result":
        figures = (summary.frequency, summary.af_burden, summary.duration, summary.reason)
        episodes = with_clock(summary.episode_table, info.clock, (EPISODE_DTYPE.names or ())[4:])
        tables = (beats, updates, episodes, summary.gap_table)
        return cls(*figures, *tables, summary, info, settings, _rows=rows)

    @cached_property
    def timeline(self) -> Table:
        """A row for each 1.25 s, with hindsight and corrections. `time` is the row's middle."""
        return named(self._rows)

    @property
    def flutter_burden(self) -> float:
        """The share of the analysable time spent in flutter, which `af_burden` includes."""
        return self.summary.flutter_burden

    @property
    def unclear_share(self) -> float:
        """The share of the analysable time in which AF was neither found nor ruled out."""
        return self.summary.unclear_share

    @property
    def fpm(self) -> float:
        """The frequency in fibrillations per minute."""
        return 60 * self.frequency

    @property
    def marks(self) -> Table:
        """`time` and `note` of the recording's own marks and the user's."""
        return self.summary.mark_table

    def trend(self, every: float | str = 60.0) -> Table:
        """A row for each `every` seconds, with clock times if the recording has a start time."""
        if not HOP_S <= (seconds := parse_time(every)) < math.inf:
            raise SettingsError(f"a trend's interval must be {HOP_S} s or more, not {every!r}")
        return self.with_clock(Trend(seconds).add(self._rows, self.duration))

    def change(
        self,
        before: _Times | None = None,
        after: _Times | None = None,
        *,
        at: str | float | None = None,
    ) -> Change:
        """After minus before: between two spans `(start, end)`, or `at` a mark's note or a time.

        The spans around `at` are those chosen in `analyze`, whose `change_at` is the default.
        """
        plan = self.summary.plan
        if before is not None and after is not None and at is None:
            spans = np.clip([labels.span(before), labels.span(after)], 0, self.duration).tolist()
            first, second = map(tuple, spans)
            if max(first[0], second[0]) < min(first[1], second[1]):
                raise SettingsError(f"before {before} and after {after} overlap")
            return change(self._rows, first, second)
        if before is not None or after is not None or (at is None and not plan.change_at):
            raise SettingsError("give both before and after as (start, end), or else at")
        mark = plan.change_at if at is None else marks.chosen(self.summary.marks, at)
        if mark is None:
            raise SettingsError(marks.not_found(self.summary.marks, str(at)))
        found = change(self._rows, *plan.windows(mark.time, self.duration))
        return with_conversion(found, mark.time, self.summary.episodes_so_far, self.duration)

    def with_clock(self, table: Table) -> Table:
        """One of the tables, with clock times added as in its CSV file, if the start is known."""
        return with_clock(table, self.info.clock)

    def plot(self, start: float | str | None = None, end: float | str | None = None) -> "Figure":
        """The frequency, rhythm, heart rate and marks from `start` to `end`, with Matplotlib."""
        from rtaf.views.figure import plot

        first, last = labels.span((start or 0.0, math.inf if end is None else end))
        if first and first >= self.duration:
            raise SettingsError(f"{first:g} s is past the recording's end, at {self.duration:g} s")
        return plot(self.info, self.summary, self._rows, first, last)

    def methods(self) -> str:
        """A paragraph for a paper: the version, the settings, what was the user's, references."""
        from rtaf.views.paragraph import methods_paragraph

        return methods_paragraph(self.info, self.settings, self.summary, self.version)

    def _repr_html_(self) -> str:
        from rtaf.views.outputs import study_html

        return study_html(self.info, self.summary, self.settings.assume_af)


class _Tables(Sink):
    def __init__(self) -> None:
        self.beats = [np.empty(0, BEAT_DTYPE)]
        self.updates = [Batch().updates]
        self.rows: list[Table] = []

    def open(self, context: Context) -> None:
        self._summary = context.summary

    def write(self, batch: Batch) -> None:
        self.beats.append(batch.beats)
        self.updates.append(batch.updates)
        self.rows.append(self._summary.new.rows)


def run_study(
    source: Source,
    settings: Settings,
    study: Study,
    sinks: Sequence[Sink] = (),
    progress: Callable[[float], None] | None = None,
) -> tuple[SourceInfo, Summary]:
    """`run` with the user's marks and labels. A change at a mark that is not there is refused."""
    source, plan = study.applied(source, settings)
    if study.change_at is not None and plan.change_at is None:
        raise SettingsError(marks.not_found(source.info.marks, study.change_at))
    return source.info, run(source, settings, sinks, progress, plan)


def analyze(
    recording: _Path | Source | ArrayLike,
    fs: float | None = None,
    *,
    method: str = "auto",
    assume_af: bool = False,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    without: Sequence[str] = (),
    out: _Path | None = None,
    marks: Any = (),
    beats: Any = None,
    episodes: Any = None,
    exclude: Any = (),
    corrections: Corrections | _Path | None = None,
    min_episode: float = Plan.min_episode,
    change_at: str | float | None = None,
    before: float = Plan.before,
    after: float = Plan.after,
    delay: float = Plan.delay,
) -> Result:
    """Analyse a file, or an array of `(samples,)` or `(samples, leads)` at `fs` Hz.

    `leads`, `units`, `start` and `duration` are as for `open_source`, and `method`, `assume_af` and
    `without` as for `Engine`. Times that you give count from `start`, as the results' do.

    Args:
        out: A folder for the tables, the annotations and the report.
        marks: Pairs of time and note to add to the recording's own, or the path of a table.
        beats: Seconds to use in place of rtaf's beats; or a table, a WFDB annotation file or a
            `wfdb.Annotation`, whose kinds are kept.
        episodes: Likewise: `(start, end)`, or `(start, end, rhythm)` with `af` or `flutter`.
        exclude: Likewise: `(start, end)` of spans to leave out. They become gaps.
        corrections: The file that `rtaf view` saved.
        min_episode: Seconds under which an episode does not count.
        change_at: The note or the time at which `Result.change` and the outputs compare.
        before: The length in seconds of the window before that mark.
        after: The length of the window after it.
        delay: The seconds from the mark to the start of that window.
    """
    settings = Settings(method, bool(assume_af), tuple(without))
    study = Study(
        marks, beats, episodes, exclude, corrections, min_episode, change_at, before, after, delay
    )
    source = open_source(recording, fs=fs, leads=leads, units=units, start=start, duration=duration)
    tables = _Tables()
    sinks: list[Sink] = [tables]
    if out is not None:
        from rtaf.views.outputs import output_sinks

        sinks += output_sinks(Path(out))
    info, summary = run_study(source, settings, study, sinks)
    beats, updates = np.concatenate(tables.beats), np.concatenate(tables.updates)
    rows = joined([*tables.rows, summary.rest.rows])
    return Result.of(info, settings, summary, beats, updates, rows)
