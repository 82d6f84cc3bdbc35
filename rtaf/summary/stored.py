"""The summary of a recording that was analysed before, from what its results folder holds."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.batch import Batch, Table, joined
from rtaf.events import EpisodeEnd, EpisodeStart, Gap, Mark, Reason
from rtaf.stages.timing import HOP_S, WINDOW_HOPS
from rtaf.summary import Present, Summary
from rtaf.summary.corrected import Bounds
from rtaf.summary.episodes import EPISODE_DTYPE, Described
from rtaf.summary.plan import Plan
from rtaf.summary.relabelled import in_hindsight
from rtaf.summary.rows import OTHER, UNREAD, Stretch, between, rows_of
from rtaf.summary.tally import Totals

_AT_ONCE = 8192
_WINDOW_S = WINDOW_HOPS * HOP_S


def _as_stored(name: str) -> Any:
    """A figure that is read as its release gave it. One that it lacked is worked out."""

    def read(summary: "StoredSummary") -> Any:
        if name in summary.document:
            return _number(summary.document[name])
        return getattr(Summary, name).fget(summary)

    return property(read)


class StoredSummary(Summary):
    """`document` is the folder's `summary.json`. Releases up to 0.2.0 stored no `timeline`."""

    frequency, second_frequency = _as_stored("frequency"), _as_stored("second_frequency")
    af_burden, flutter_burden = _as_stored("af_burden"), _as_stored("flutter_burden")
    af_time, analysable_time = _as_stored("af_time"), _as_stored("analysable_time")
    unclear_share, coverage = _as_stored("unclear_share"), _as_stored("coverage")
    heart_rate = _as_stored("heart_rate")

    def __init__(
        self, document: dict[str, Any], beats: Table, updates: Table, timeline: Table | None
    ) -> None:
        marks = [Mark(float(one["time"]), str(one["note"])) for one in document["marks"]]
        super().__init__(document["settings"]["method"], _plan(document, beats, marks))
        self.document, self.duration = document, float(document["duration"])
        self.beat_count, self.ectopic_count = document["beat_count"], document["ectopic_count"]
        self.statuses.update(document["statuses"])
        self.warnings = list(document.get("warnings", ()))
        self._gaps = [Gap(one["time"], one["duration"]) for one in document["gaps"]]
        self._log = updates
        for mark in marks:
            self._add_mark(mark)
        edges = np.ravel([(one["start"], one["end"]) for one in document["episodes"]])
        rows = self._rebuilt(beats, edges) if timeline is None else rows_of(timeline)
        rows["af"] = edges.searchsorted(rows["time"], "right") % 2
        episodes = np.array(
            [self._episode(one, rows) for one in document["episodes"]], EPISODE_DTYPE
        )
        (totals := Totals()).add(rows)
        self._present = Present(self.duration, Stretch(rows), totals, episodes, False)

    @property
    def reason(self) -> str:
        return self.document["reason"] or ""

    @property
    def quartiles(self) -> tuple[float, float]:
        lower, upper = map(_number, self.document["frequency_quartiles"])
        return lower, upper

    @property
    def interference(self) -> tuple[str, float, float]:
        found = self.document.get("interference") or {"kind": "", "frequency": None, "share": 0.0}
        return found["kind"], _number(found["frequency"]), found["share"]

    @property
    def unsettled(self) -> Table:
        return self.in_hindsight(self._log)

    def _rebuilt(self, beats: Table, edges: Table) -> Table:
        """With as much hindsight as the updates allow."""
        summary, rows = Summary(self.method), []
        kinds = (EpisodeStart, EpisodeEnd)
        events = [kinds[at % 2](time) for at, time in enumerate(edges.tolist())]
        summary.add(Batch(beats, others=tuple((0, one) for one in (*events, *self._gaps))), 0.0)
        seen = in_hindsight(self._log, list(zip(edges[::2], edges[1::2], strict=True)))
        for first in range(0, len(seen), _AT_ONCE):
            summary.add(Batch(updates=seen[first : first + _AT_ONCE]), self.duration)
            rows.append(summary.new.rows)
        return joined([*rows, summary.rest.rows])

    def _episode(self, stored: dict[str, Any], rows: Table) -> tuple[Any, ...]:
        names = EPISODE_DTYPE.names or ()
        if not stored.keys() >= set(names):
            start, end = stored["start"], stored["end"]
            began = self._reason(between(rows, start - _WINDOW_S, start), Reason.ONSET)
            ended = self._reason(between(rows, end, end + _WINDOW_S), Reason.TERMINATION)
            found = Described().add(between(rows, start, end)).row(Bounds(start, end, began, ended))
            stored = dict(zip(names, found, strict=True)) | stored
        return tuple(_number(stored[name]) for name in names)

    def _reason(self, beyond: Table, seen: Reason) -> str:
        """Early releases gave none, so it is told by the rows beyond the edge."""
        if self.plan.episodes is not None or not len(beyond):
            return (Reason.USER if len(beyond) else Reason.RECORDING).value
        if np.mean(beyond["rhythm"] == UNREAD) >= 0.5:
            return Reason.SIGNAL.value
        return (seen if np.mean(beyond["rhythm"] == OTHER) >= 0.5 else Reason.UNCLEAR).value


def _plan(document: dict[str, Any], beats: Table, marks: list[Mark]) -> Plan:
    study, change = document.get("study", {}), document.get("change")
    episodes = tuple((one["start"], one["end"]) for one in document["episodes"])
    lengths = ("min_episode", "before", "after", "delay")
    return Plan(
        beats=beats if study.get("own_beats") else None,
        episodes=episodes if study.get("own_episodes") else None,
        exclude=tuple((one["start"], one["end"]) for one in study.get("exclude", ())),
        change_at=Mark(change["at"]["time"], change["at"]["note"]) if change else None,
        corrected=study.get("corrected", False),
        comments=frozenset(marks[at] for at in document.get("comments", ())),
        files={option: Path(name) for option, name in study.get("files", {}).items()},
        **{name: study[name] for name in lengths if name in study},
    )


def _number(value: Any) -> Any:
    return math.nan if value is None else value
