"""One run of a bed: its samples go to the recorder at once, and to the engine once it is ready."""

import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from threading import Event, Thread

from rtaf.events import Mark
from rtaf.session import Session
from rtaf.sinks import Link, Sink
from rtaf.sinks.recorder import Recorder
from rtaf.sources.base import Block
from rtaf.sources.files.bedside.past import read_past
from rtaf.sources.lsl.clocks import SignalClock
from rtaf.sources.lsl.library import load_pylsl
from rtaf.sources.lsl.timeline import Stretch
from rtaf.summary.watch import Past

# Twenty minutes of twelve leads at 500 Hz. Past this the oldest are recorded, but not analysed.
_BACKLOG_BYTES = 32 << 20
_BYTES_PER_BLOCK = 200
# Catching up gives way to new samples and marks after this long.
_TURN_S = 0.2

log = logging.getLogger("rtaf")


class Analysis:
    """Its time 0 is its first sample or, if a mark comes sooner, the moment at which it began."""

    def __init__(
        self,
        name: str,
        session: Session,
        sinks: Sequence[Sink],
        recorder: Recorder | None,
        compiled: Event,
    ) -> None:
        self._name, self._session, self._compiled = name, session, compiled
        self.sinks, self.recorder = sinks, recorder
        self._clock = SignalClock()
        self._clock.note(0.0, load_pylsl().local_clock())
        self._link: Link = "waiting"
        self._told: Link | None = None
        self._zero_at = time.monotonic()
        self._received = self._analysed = self._backlog_bytes = 0
        self._backlog: deque[tuple[int, Block]] = deque()
        self._is_marked = False
        self._past: list[Past] = []
        session.now = self.now
        session.__enter__()

    def now(self) -> float:
        """The time of the last sample, and all that has passed since it came. For any thread."""
        return time.monotonic() - self._zero_at

    def stamp(self, time: float) -> float:
        """The LSL clock at a time of the signal."""
        return self._clock.stamp(time)

    def add(self, stretch: Stretch) -> None:
        fs, count, first = self._session.engine.fs, len(stretch.samples), self._received
        if first:
            first += stretch.missing
        elif self._is_marked:
            first = max(round((stretch.arrived - self._zero_at) * fs) - count, 0)
        if not first:
            self._clock = SignalClock()
        is_first, self._received = not self._received, first + count
        self._zero_at = stretch.arrived - self._received / fs
        if is_first and self.recorder and self._session.engine.readings:
            work = self.recorder, time.time() - self.now()
            Thread(target=self._recall, args=work, name="past", daemon=True).start()
        self._clock.note(first / fs, stretch.stamp)
        if self.recorder:
            self.recorder.add(first, stretch.samples, time.monotonic() - stretch.arrived)
        self._backlog.append((first, stretch.samples))
        self._backlog_bytes += stretch.samples.nbytes + _BYTES_PER_BLOCK
        while self._backlog_bytes > _BACKLOG_BYTES:
            self._take()
        self.link(self._link)

    def link(self, state: Link, seconds: float = _TURN_S) -> None:
        """Also catches up with the samples, if it can, for about so many seconds."""
        self._link, session, until = state, self._session, time.monotonic() + seconds
        if self._past:
            session.go_on_from(self._past.pop())
        while self._backlog and self._compiled.is_set():
            first, samples = self._take()
            if first > self._analysed:
                session.skip(max(first / session.engine.fs - session.engine.time, 0))
            session.push(samples)
            self._analysed = first + len(samples)
            if time.monotonic() > until:
                break
        shown: Link = "compiling" if self._backlog and state == "receiving" else state
        if shown != self._told:
            self._told = shown
            session.link(shown)
        session.send_marks()

    def amend(self, old: Mark | None, new: Mark | None, stored: "Future[str]") -> None:
        self._is_marked = True
        self._session.amend(old, new)
        self._session.send_marks()
        if self.recorder:
            self.recorder.confirm_marks(stored)
        else:
            stored.set_result("")

    def close(self, error: Exception | None = None) -> None:
        if error:
            self._session.__exit__(type(error), error, error.__traceback__)
            return
        try:
            self.link(self._link, math.inf)
        finally:
            self._session.__exit__(None, None, None)
        if self._backlog and self.recorder:
            log.info("%s: its ECG is recorded, but was not analysed while compiling.", self._name)

    def _recall(self, recorder: Recorder, zero_at: float) -> None:
        """The mark and its baseline may lie before a restart."""
        self._past += filter(None, [read_past(self._name, recorder.earlier_runs(), zero_at)])

    def _take(self) -> tuple[int, Block]:
        first, samples = self._backlog.popleft()
        self._backlog_bytes -= samples.nbytes + _BYTES_PER_BLOCK
        return first, samples
