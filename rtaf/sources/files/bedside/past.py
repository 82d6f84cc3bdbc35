"""The timeline of a patient's earlier runs, from their recorded events. Those hold no spectra."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import MISSING, fields
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.batch import Batch, joined, update_dtype
from rtaf.errors import RtafError
from rtaf.events import EpisodeEnd, EpisodeStart, Gap, Rare, Reason, Rhythm, Status, Update
from rtaf.sources.files.bedside.history import History
from rtaf.stages.timing import HOP_S
from rtaf.summary import Summary
from rtaf.summary.watch import Past

_DAY_S = 86_400.0
_READ_AT_ONCE = 4096
_KINDS = [kind.type for kind in (Update, EpisodeStart, EpisodeEnd, Gap)]
_FIELDS = [(f.name, None if f.default is MISSING else f.default) for f in fields(Update)[1:]]

log = logging.getLogger("rtaf")
# A ward's beds read their past one by one, to leave time for the present.
_reading = threading.Lock()


def read_past(name: str, runs: Sequence[Path], now: float) -> Past | None:
    """The day before the Unix time `now`, which becomes the time 0. A fault is only logged."""
    try:
        with _reading:
            return _read(runs, now)
    except (OSError, RtafError, LookupError, TypeError, ValueError) as error:
        log.warning("%s: what was recorded before the restart cannot be read: %r", name, error)
        return None


def _read(runs: Sequence[Path], now: float) -> Past:
    history, nothing = History(runs).count_from(now), Summary()
    rows, episodes, last = [nothing.new.rows], [nothing.episodes_so_far], 0.0
    gaps: list[tuple[float, float]] = []
    for events in history.events(_KINDS, -_DAY_S):
        summary, start = Summary(), None
        while chunk := list(islice(events, _READ_AT_ONCE)):
            updates = [event for event in chunk if event["type"] == Update.type]
            if start is None and updates:
                start = updates[0]["time"] - HOP_S
                gaps += [(last, start)] * (len(episodes) > 1)
                if updates[0]["af"]:  # the day may begin in the middle of an episode
                    chunk.insert(0, {"type": EpisodeStart.type, "time": start})
            if start is not None:
                last = updates[-1]["time"] if updates else last
                summary.add(_batch(chunk, start), last - start)
                rows.append(_later(summary.new.rows, start, "time"))
        if start is not None:
            rows.append(_later(summary.rest.rows, start, "time"))
            episodes.append(_later(summary.episodes_so_far, start, "start", "end"))
            gaps += [(start + gap.time, start + gap.time + gap.duration) for gap in summary.gaps]
    gaps += [(last, 0.0)] * (len(episodes) > 1)
    marks = [mark for mark in history.marks(-_DAY_S) if mark.time > -_DAY_S]
    return Past(joined(rows), np.concatenate(episodes), gaps, marks, history.end)


def _later(table: Any, seconds: float, *columns: str) -> Any:
    table = table.copy()
    for column in columns:
        table[column] += seconds
    return table


def _batch(events: list[dict[str, Any]], start: float) -> Batch:
    rows: list[tuple[Any, ...]] = []
    others: list[Rare] = []
    for event in events:
        kind, time = event["type"], event["time"] - start
        if kind == Update.type:
            if "rhythm" not in event:  # as release 0.1.0 wrote it
                no_af = Rhythm.OTHER if event["status"] == Status.NO_AF else Rhythm.UNCLEAR
                event["rhythm"] = (Rhythm.AF if event["af"] else no_af).value
            rows.append((time, *(event.get(name, usual) for name, usual in _FIELDS)))
        elif kind == EpisodeStart.type:
            others.append(EpisodeStart(time, event.get("reason", Reason.UNCLEAR.value)))
        elif kind == EpisodeEnd.type:
            others.append(EpisodeEnd(time, reason=event.get("reason", Reason.UNCLEAR.value)))
        else:
            others.append(Gap(time, event["duration"]))
    return Batch(updates=np.array(rows, update_dtype(1)), others=tuple((0, one) for one in others))
