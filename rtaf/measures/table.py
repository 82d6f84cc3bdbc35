"""`measure`: a row for each lead and each stretch of a recording."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.errors import InputError, SettingsError
from rtaf.extraction import Recording
from rtaf.measures.residuals import chosen_spans
from rtaf.measures.windows import FAULTS, MEASURES, ROUGH, SHORTEST_S, WINDOW_S, Meter, Window
from rtaf.safe.times import parse_time
from rtaf.session import Session
from rtaf.settings import Settings
from rtaf.sinks import Context, Sink
from rtaf.sources import open_source
from rtaf.sources.base import Source
from rtaf.stages.timing import HOP_S
from rtaf.study import labels, marks
from rtaf.study.corrections import Corrections
from rtaf.study.options import Study
from rtaf.summary.plan import Plan, Span
from rtaf.summary.rows import AF, FLUTTER, OK, RHYTHMS, UNCLEAR, UNREAD

FIRST_COLUMNS = ("lead", "frequency", "cycle_length_ms", *MEASURES[1:], "coverage", "reason")
LATER_COLUMNS = ("start", "end", "rhythm", "confidence", "common_frequency")
# The windows' measures are kept, for their medians: 16 MB at most.
LONGEST_LEAD_HOURS = 24 * 7 * 4

# Fewer windows with a peak than this share are what chance gives.
_LEAST_COVERAGE = 0.25
# So many windows make an episode of 30 s.
_EPISODE_WINDOWS = 3


def measure(
    recording: Recording,
    fs: float | None = None,
    *,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    every: float | str | None = None,
    assume_af: bool = False,
    marks: Any = (),
    beats: Any = None,
    episodes: Any = None,
    exclude: Any = (),
    corrections: Corrections | str | os.PathLike[str] | None = None,
    min_episode: float = Plan.min_episode,
    change_at: str | float | None = None,
    before: float = Plan.before,
    after: float = Plan.after,
    delay: float = Plan.delay,
) -> Table:
    """A row for each lead of a file, or of an array of `(samples, leads)` at `fs` Hz.

    Each figure is the median over windows of 10 s, or NaN with a `reason`; docs/measures.md defines
    them. Whatever the rhythm, the waves are measured: `rhythm` says if they are AF or flutter.

    With `every`, the leads get rows for each stretch of so many seconds, and with `change_at` for
    the times before and after it. With `episodes`, only those are measured. The options other than
    `every` are those of `analyze`.
    """
    study = Study(
        marks, beats, episodes, exclude, corrections, min_episode, change_at, before, after, delay
    )
    every = checked_every(every)
    source = open_source(recording, fs=fs, leads=leads, units=units, start=start, duration=duration)
    return measure_source(source, study, every, assume_af)


def checked_every(every: float | str | None) -> float | None:
    seconds = None if every is None else parse_time(every)
    if seconds is not None and not seconds >= SHORTEST_S:
        raise SettingsError(f"every must be {SHORTEST_S} s or more, not {seconds:g}")
    return seconds


def measure_source(
    source: Source,
    study: Study,
    every: float | None = None,
    assume_af: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Table:
    """`progress` is told the share that is done."""
    settings = Settings(assume_af=bool(assume_af))
    source, plan = study.applied(source, settings)
    if study.change_at is not None and plan.change_at is None:
        raise SettingsError(marks.not_found(source.info.marks, study.change_at))
    names, longest = source.info.leads, 3600 * LONGEST_LEAD_HOURS / len(source.info.leads)
    length = longest if source.info.duration is None else source.info.duration
    if length > longest:
        raise InputError(
            f"measure takes {longest / 3600:g} hours of {len(names)} leads at most; choose a part "
            "with start and duration"
        )
    stretches = _stretches(plan, length, every)
    windows = [window for _, own in stretches for window in own]
    meter, timeline = Meter(source, plan, windows), _Rhythms()
    with Session(source.info, settings, [timeline], plan) as session:
        for block in source.blocks():
            session.push(block)
            meter.feed(block)
            if progress and length:
                progress(min(session.engine.time / length, 1))
    meter.finish()
    rhythms, done = timeline.of(windows), 0
    tables: list[Table] = []
    for (start, end), own in stretches:
        end = min(end, session.engine.time)
        read = slice(done, done + sum(window.start < end for window in own))
        done += len(own)
        if start < end or not tables:
            tables.append(_rows(names, (start, end), meter.figures[read], rhythms[read]))
    return np.concatenate(tables)


def _stretches(plan: Plan, length: float, every: float | None) -> list[tuple[Span, list[Window]]]:
    """Those that get rows, in order, each with its windows. There is at least one."""
    spans = labels.without(chosen_spans(plan), length, math.inf)
    spans = [span[:2] for span in spans if span[1] - span[0] >= plan.min_episode]
    whole = (spans[0][0], spans[-1][1]) if spans and plan.episodes is not None else (0.0, length)
    frames = [whole]
    if plan.change_at:
        frames = list(plan.windows(plan.change_at.time, length))
    elif every and plan.episodes is not None:
        own = labels.overlaid(plan.episodes, plan.edits.added)
        frames = [span[:2] for span in labels.without(own, length, math.inf)]
    if every:
        frames = [
            (float(at), min(at + every, end))
            for start, end in frames
            for at in np.arange(start, end, every)
        ]
    edges = np.reshape(spans, (-1, 2))
    found = [(frame, list(_windows(edges, *frame))) for frame in frames]
    return [one for one in found if one[1] or not every] or [(whole, [])]


def _windows(spans: Table, start: float, end: float) -> Iterator[Window]:
    touching = spans[spans[:, 1].searchsorted(start) : spans[:, 0].searchsorted(end)]
    for first, last in touching.clip(start, end).tolist():
        if last - first >= SHORTEST_S:
            edges = np.linspace(first, last, max(round((last - first) / WINDOW_S), 1) + 1)
            yield from (Window(*pair, (first, last)) for pair in pairwise(edges.tolist()))


class _Rhythms(Sink):
    """Keeps the rhythm of each row of the timeline."""

    def open(self, context: Context) -> None:
        self._summary, self._codes = context.summary, bytearray()

    def write(self, batch: Batch) -> None:
        self._codes += self._summary.new.rows["rhythm"].tobytes()

    def close(self) -> None:
        self._codes += self._summary.rest.rows["rhythm"].tobytes()

    def of(self, windows: Sequence[Window]) -> Table:
        codes = np.frombuffer(self._codes, np.int8)
        parts = (codes[round(start / HOP_S) : round(end / HOP_S)] for start, end, _ in windows)
        return np.array([_commonest(part[part != UNREAD], UNCLEAR) for part in parts], int)


def _commonest(codes: Table, otherwise: int) -> int:
    return int(np.bincount(codes).argmax()) if len(codes) else otherwise


def _rows(names: tuple[str, ...], stretch: Span, figures: Table, rhythms: Table) -> Table:
    """From the windows in AF or flutter if there are enough, and else from all."""
    atrial = np.isin(rhythms, (AF, FLUTTER))
    if atrial.sum() >= min(_EPISODE_WINDOWS, len(rhythms) / 2):
        figures, rhythms = figures[atrial], rhythms[atrial]
    texts = {"lead": f"U{max(map(len, names), default=1)}", "reason": "U60", "rhythm": "U7"}
    columns = [(name, texts.get(name, "f8")) for name in (*FIRST_COLUMNS, *LATER_COLUMNS)]
    table = np.zeros(len(names), columns)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN slices
        for name in (*MEASURES, "confidence", "common_frequency"):
            table[name] = np.nanmedian(figures[name], axis=0)
    coverage = {
        name: np.isfinite(figures[name]).sum(axis=0) / max(len(figures), 1)
        for name in ("frequency", "common_frequency")
    }
    for name in ("frequency", "harmonic_decay", "organisation", "common_frequency"):
        table[name][coverage.get(name, coverage["frequency"]) < _LEAST_COVERAGE] = np.nan
    table["confidence"][np.isnan(table["frequency"])] = 0
    table["lead"], table["cycle_length_ms"] = names, 1000 / table["frequency"]
    table["coverage"], (table["start"], table["end"]) = coverage["frequency"], stretch
    table["rhythm"] = RHYTHMS[_commonest(rhythms, UNCLEAR)]
    for row, faults in zip(table, figures["fault"].T, strict=True):
        if np.isnan(row["frequency"] + row["rms"]):
            row["reason"] = FAULTS[_commonest(faults[faults != OK], OK)]
        elif _commonest(faults, OK) == ROUGH:
            row["reason"] = FAULTS[ROUGH]
    if not len(figures):
        table["reason"] = f"too short: it takes {SHORTEST_S} s in one piece"
    return table
