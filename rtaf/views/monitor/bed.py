"""What the monitor remembers of each stream.

The engine's thread writes and the server's reads, each under a lock that is never held while
waiting for a browser. Nothing is queued for a page: each gets the latest state when it asks.
"""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.events import ChangeReading, Mark, MarkDeleted, Status, Update
from rtaf.safe.text import printable
from rtaf.sinks import Bedside, Context, Link, Sink
from rtaf.sources.files.bedside.past import read_past
from rtaf.stages.timing import HOP_S
from rtaf.summary.rows import Stretch, rows_of
from rtaf.views import drawing, wording
from rtaf.views.clock import Clock, duration
from rtaf.views.monitor.change import change_band, change_words
from rtaf.views.monitor.course import TILE_SPAN_S, Course
from rtaf.views.monitor.marks import Marks, typed_time
from rtaf.views.strips import Tail
from rtaf.views.trend import power_shares

# The page shows 10 s, and scrolls behind the newest sample.
_STRIP_S = 16.0
# How far a reader can scroll back. Each lead takes 1 MB, so over twelve of them get less.
_KEPT_S, _KEPT_LEADS = 600.0, 12
# The ECG shown is that of the best lead over this many updates, so that it does not flit about.
_LEAD_UPDATES = 48
# A tile's trend is drawn again after this many batches.
_TILE_VERSIONS = 4
_CLOCK_SLACK_S = 1.0
# A bed counts as being looked at for this long after a page has asked for its view.
_VIEWED_S = 10.0
_NO_UPDATE = Update(0, math.nan, 0, Status.WARMING_UP.value, math.nan, math.nan, math.nan, "")
_UNREADABLE = (Status.NOISE, Status.NO_SIGNAL, Status.INTERFERENCE)


class Request(NamedTuple):
    """What a page wants of the full view."""

    span: int
    lead: int | None = None
    """None for the best."""
    at: float | None = None
    """The time at the right edge of the paper, if it is paused."""


class Bed:
    """The recent history of one stream, from its opening to its end."""

    def __init__(self, context: Context, bedside: Bedside | None = None) -> None:
        info = context.info
        self.name = printable(info.name) or "unnamed"
        self.bedside, self._context = bedside, context
        self.link: str = "receiving"
        """A `Link`, or `ended` or `failed`."""
        self._info, self._settings, self._clock = info, context.settings, Clock(info.clock)
        self._lock = threading.Lock()
        self.opened_at = self._written_at = time.monotonic()
        self._version = 0
        self._recording_fault, self._unsaved_marks = "", 0
        self._kept_s = _KEPT_S * min(_KEPT_LEADS / len(info.leads), 1)
        self._tail = Tail(info.leads, self._kept_s)
        # Each update with its spectrum, if that is of f-waves.
        self._moments: deque[tuple[Update, Table | None]] = deque(
            [(_NO_UPDATE, None)], round(self._kept_s / HOP_S)
        )
        self._readable_at = 0.0
        self._best_leads: deque[str] = deque(maxlen=_LEAD_UPDATES)
        self._course, self._marks = Course(context.summary), Marks()
        self._chosen: list[float] = []
        """The time of `--change-at`, which need not be that of a mark."""
        self._viewed_at = -math.inf
        self._heard_at: float | None = None
        """The Unix time of the last update or, before that, of an earlier run's last sample."""
        self._tile: tuple[int, dict[str, Any]] = (-_TILE_VERSIONS, {})
        self._zero_at = self._past_at = info.start_time.timestamp() if info.start_time else math.nan
        self._recall()

    @property
    def is_open(self) -> bool:
        return self.link not in ("ended", "failed")

    def _now(self) -> float:
        """The signal's present time. A live bed's clock is set by it, since senders drift."""
        if not self._context.now:
            return self._course.last
        now = self._context.now()
        if self.bedside and abs(time.time() - now - self._zero_at) > _CLOCK_SLACK_S:
            self._zero_at = time.time() - now
            self._clock = Clock(datetime.fromtimestamp(self._zero_at))
        return now

    def _recall(self) -> None:
        if self.bedside and math.isfinite(self._zero_at):
            work = self.bedside, self._zero_at
            threading.Thread(target=self._read_past, args=work, name="past", daemon=True).start()

    def _read_past(self, bedside: Bedside, now: float) -> None:
        past = read_past(self.name, bedside.earlier_runs(), now)
        with self._lock:
            if past and now == self._past_at:
                self._marks.go_on_from(past.marks, self._clock)
                self._course.go_on_from(past)
                if self._heard_at is None and math.isfinite(past.end):
                    self._heard_at = now + past.end
                self._version += _TILE_VERSIONS

    def mark(self, note: str | None, when: str = "", key: object = None) -> "Future[str]":
        """Mark the present, or the time that was typed. Raises `ValueError`, with the cause.

        With a `key` it takes that mark's place, and without a note it only deletes that.
        """
        made: Future[str] = Future()
        made.set_result("")  # a replay has no disk to wait for
        if key is None and not when and note is not None:
            return (self.bedside or self._context).mark(note) or made
        with self._lock:
            now, old = self._now(), next((e for e in self._marks.entries if e.key == key), None)
        if key is not None and not old:
            raise ValueError("That mark has been changed or deleted meanwhile.")
        if old and when in ("", old.clock):
            at = old.mark.time
        else:
            at = typed_time(when, self._clock, now, -math.inf if self.bedside else 0.0)
        new = None if note is None else Mark(at, note)
        return (self.bedside or self._context).amend(old.mark if old else None, new) or made

    def note_storage(self, stored: bool) -> None:
        """Whether the marks so far are on the disk."""
        with self._lock:
            self._unsaved_marks = 0 if stored else self._unsaved_marks + 1
            self._version += 1

    def note_recording(self, fault: str) -> None:
        self._recording_fault = printable(fault)
        if not fault:
            self.note_storage(True)

    def add(self, batch: Batch) -> None:
        rows, shares = power_shares(Stretch(rows_of(batch.updates), batch.wide_spectra))
        spectra = dict(zip(rows.tolist(), shares, strict=True))
        with self._lock:
            self._version += 1
            self._tail.add(batch)
            self._now()
            if len(batch.updates):
                # A first sample that comes late moves time 0, and so all that came before.
                is_first = not self._course.last and not self._marks.is_touched
                if is_first and self._zero_at > self._past_at:
                    self._past_at = self._zero_at
                    self._recall()
                self._heard_at = time.time()
            for _, event in batch.others:
                if isinstance(event, Mark | MarkDeleted):
                    self._marks.add(event, self._clock)
                    self._chosen = [] if isinstance(event, MarkDeleted) else self._chosen
                elif isinstance(event, ChangeReading):
                    self._chosen = [event.mark]
            for row, values in enumerate(batch.updates.tolist()):
                update, self._written_at = Update(*values), time.monotonic()
                self._moments.append((update, spectra.get(row)))
                if update.lead:
                    self._best_leads.append(update.lead)
                if update.status not in _UNREADABLE:
                    self._readable_at = update.time
            comments = self._context.summary.plan.comments
            marks = [mark.time for mark in self._marks.standing if mark not in comments]
            eager = bool(batch.others) or time.monotonic() < self._viewed_at + _VIEWED_S
            self._course.follow(self._moments[-1][0].time, sorted(marks + self._chosen), eager)

    def headline(self) -> dict[str, Any]:
        """What a tile shows. `age` is the seconds since the last update came."""
        with self._lock:
            update, since = self._moments[-1][0], self._course.af_since
            lasts = update.af and since is not None and not self._settings.assume_af
            return {
                **self._reading(update),
                "lasting": duration(max(round(update.time - (since or 0)), 1)) if lasts else "",
                "is_live": self._info.samples is None,
                "link": self.link,
                "age": time.monotonic() - self._written_at,
                "heard": self._heard_at and _since(self._heard_at),
                "version": self._version,
                "recording_fault": self._recording_fault,
                "unreadable_for": update.time - self._readable_at,
                "change": change_words(self._course.change, self._marks, self._clock),
                "usual_span": self._course.usual_span,
            }

    def _reading(self, update: Update) -> dict[str, Any]:
        look = wording.rhythm_look(update, self._settings.assume_af)
        return {
            **{key: None if value != value else value for key, value in asdict(update).items()},
            "lead": printable(update.lead),
            "reason": wording.reason(update),
            "rhythm": "" if look.colour == "unreadable" else wording.sentence_case(look.name),
            "clock": self._clock.tell(update.time),
            "colour": look.colour,
            "remarks": wording.sentence_case("; ".join(wording.remarks(update))),
        }

    def tile_trend(self) -> dict[str, Any]:
        """The frequency and the rhythm of the last half hour, on an axis from 0 to 1."""
        with self._lock:
            if self._version >= self._tile[0] + _TILE_VERSIONS:
                course = self._course
                columns, left = course.columns(TILE_SPAN_S), course.window(TILE_SPAN_S)[0]
                bands = drawing.rhythm_spans(columns, course.episodes)
                trend = {
                    "version": self._version,
                    "x": np.float32((columns.edges[:-1] + columns.width / 2 - left) / TILE_SPAN_S),
                    "hertz": np.float32(columns.frequency()),
                    "bands": {
                        name: ((shown - left) / TILE_SPAN_S).clip(0, 1).round(3).tolist()
                        for name, spans in bands.items()
                        if len(shown := spans[spans[:, 1] > left])
                    },
                }
                self._tile = self._version, trend
            return self._tile[1]

    def view(self, request: Request) -> dict[str, Any]:
        """What the full view draws."""
        with self._lock:
            tail, course, lead = self._tail, self._course, request.lead
            trailing = tail.atrial_end and tail.end - tail.atrial_end < _STRIP_S / 4
            end = min(tail.end, tail.atrial_end) if trailing else tail.end
            oldest = max(tail.end - self._kept_s, 0.0)
            best = Counter(self._best_leads).most_common(1)
            shown: int | str = best[0][0] if best else ""
            if lead is not None and 0 <= lead < len(self._info.leads):
                shown = lead
            if request.at is None:
                strip, (update, spectrum) = tail.cut(tail.end, _STRIP_S, shown), self._moments[-1]
            else:
                # With paper to spare on both sides, for dragging.
                at = min(max(request.at, oldest), end)
                strip = tail.cut(at + 10, 30, shown)
                update, spectrum = min(self._moments, key=lambda moment: abs(moment[0].time - at))
            entries, first_mark = list(self._marks.entries), self._marks.first_number
            marks, saved = self._marks.standing, self._marks.count - self._unsaved_marks
            columns = course.columns(request.span)
            # The axis grows by the minute until it has the span that was asked for.
            span = min(request.span, 60 * ((course.last - course.first) // 60 + 2))
            window = course.window(span, marks[-1].time if marks else 0.0)
            episodes, gaps = course.episodes, course.gaps
            change, self._viewed_at = course.change, time.monotonic()
        if not update.af:  # the filter would draw waves out of any noise
            strip = strip._replace(atrial=np.full_like(strip.atrial, np.nan))
        flags = [(mark.time, f"mark {number}") for number, mark in enumerate(marks, first_mark)]
        timeline = drawing.timeline_data(
            columns, self._clock, window, episodes, gaps, marks, first_mark
        )
        timeline["data"]["baseline"] = change_band(change, window[1], self._clock)
        return {
            "sheet": {**drawing.strip_sheet(strip, self._info.leads, self._clock), "flags": flags},
            "spectrum": drawing.spectrum_data(spectrum, update.frequency, update.second_frequency),
            "timeline": timeline,
            "end": end,
            "oldest": oldest,
            "at": request.at,
            "moment": self._reading(update),
            "has_atrial": bool(trailing),
            "lead": strip.lead,
            "leads": [printable(name) for name in self._info.leads],
            "about": f"{self._info.fs:g} Hz, method {self._settings.method}",
            "can_discharge": self.bedside is not None,
            "marks": [
                {
                    "number": number,
                    "key": key,
                    "clock": clock,
                    "note": mark.note,
                    "saved": key <= max(saved, 0),
                }
                for number, (mark, key, clock) in enumerate(entries, first_mark)
            ],
        }


def _since(moment: float) -> str:
    """A time of day, with its date unless that is today."""
    then = datetime.fromtimestamp(moment)
    return Clock(then, with_day=then.date() != datetime.now().date()).tell(0)


class BedSink(Sink):
    """Feeds a bed. It may be opened again after it was closed, and then starts a new one."""

    wants_signals = True

    def __init__(self, admit: Callable[[Bed, Bed | None], None]) -> None:
        self._admit = admit
        self._bed: Bed | None = None
        self._bedside: Bedside | None = None

    def attend(self, bed: Bedside) -> None:
        self._bedside = bed

    def open(self, context: Context) -> None:
        earlier, self._bed = self._bed, Bed(context, self._bedside)
        self._admit(self._bed, earlier)

    def write(self, batch: Batch) -> None:
        if self._bed:
            self._bed.add(batch)

    def link(self, state: Link) -> None:
        self._tell(state)

    def recording(self, fault: str) -> None:
        if self._bed:
            self._bed.note_recording(fault)

    def close(self) -> None:
        self._tell("ended")

    def abort(self) -> None:
        self._tell("failed")

    def _tell(self, link: str) -> None:
        if self._bed:
            self._bed.link = link
