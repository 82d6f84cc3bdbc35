"""One stream's analysis, on a thread of its own."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

import numpy as np

from rtaf.session import Session
from rtaf.settings import Settings
from rtaf.sinks import Link, Sink
from rtaf.sinks.jsonl import JsonLines
from rtaf.sinks.outlets import Outlets
from rtaf.sinks.recorder import Recorder
from rtaf.sources.lsl.clocks import SignalClock
from rtaf.sources.lsl.discovery import Stream, device_of, identity
from rtaf.sources.lsl.receiver import Message, Receiver, Started
from rtaf.sources.lsl.timeline import Stretch

_IDLE_S = 0.25
# A fault that recurs must not flood the log, or the disk with runs.
_RESTART_S = 10.0


@dataclass(frozen=True)
class Outputs:
    """Where the results of every bed go."""

    jsonl: TextIO | None = None
    record: Path | None = None
    publish: bool = False
    views: Sequence[Callable[[str], Sink]] = ()
    """Each makes a sink for one more bed, given its name if that is known."""


class Bed:
    """Analyses what a receiver delivers. A fault ends one analysis, and a new one follows."""

    def __init__(
        self,
        receiver: Receiver,
        settings: Settings,
        outputs: Outputs,
        views: Sequence[Sink],
        label: Callable[[Stream], str],
    ) -> None:
        self._receiver, self._settings, self._outputs = receiver, settings, outputs
        self._views, self._label = views, label
        self.faults: list[Exception] = []
        """For the ward to take and judge."""
        self.has_run = False
        self.outlets: Outlets | None = None
        self._started: Started | None = None
        self._analysis = ExitStack()
        self._session: Session | None = None
        self._recorder: Recorder | None = None
        self._link: Link = "waiting"
        self._clock, self._position = SignalClock(), 0
        self._alive_at, self._restart_at = time.monotonic(), 0.0
        self._thread = threading.Thread(target=self._run, name="bed", daemon=True)
        self._thread.start()

    @property
    def name(self) -> str:
        return self._label(self._started.stream) if self._started else ""

    @property
    def alive_at(self) -> float:
        """When both of its threads were last known to turn."""
        return min(self._alive_at, self._receiver.alive_at)

    def stop(self) -> None:
        self._receiver.stop()

    def join(self) -> None:
        """Wait until all that arrived is analysed and flushed."""
        self._thread.join()

    def _run(self) -> None:
        message: Message = "idle"
        while message != "closed":
            message, self._alive_at = self._receiver.get(_IDLE_S), time.monotonic()
            try:
                self._handle(message)
            except Exception as error:
                self._restart_at = time.monotonic() + _RESTART_S
                self._abort(error)
                self.faults.append(error)

    def _handle(self, message: Message) -> None:
        if isinstance(message, Stretch):
            if not self._session and time.monotonic() > self._restart_at:
                self._begin()
                message = message._replace(missing=0)
            if self._session:
                self._analyse(self._session, message)
        elif isinstance(message, Started):
            if self._started and identity(self._started.stream) != identity(message.stream):
                self.outlets = None
            self._started, self._link = message, "waiting"
            self._end()
            self._begin()
        elif isinstance(message, Exception):
            self.faults.append(message)
        elif message == "closed":
            self._end()
        elif message != "idle":
            self._link = message
            if self._session:
                self._session.link(message)
        elif self._session:  # marks go out even while no samples come
            self._session.push(np.empty((0, len(self._session.engine.leads))))

    def _analyse(self, session: Session, stretch: Stretch) -> None:
        first, fs = self._position + stretch.missing, session.engine.fs
        self._position = first + len(stretch.samples)
        self._clock.note(first / fs, stretch.stamp)
        if self._recorder:
            self._recorder.add(first, stretch.samples)
        if stretch.missing:
            session.skip(max(first / fs - session.engine.time, 0))
        session.push(stretch.samples)

    def _begin(self) -> None:
        assert self._started
        info, stream = self._started
        outputs, name, device = self._outputs, self.name, device_of(stream)
        self._clock, self._position = SignalClock(), 0
        if outputs.publish and not self.outlets:
            self.outlets = Outlets(stream.name, device, lambda time: self._clock.stamp(time))
        self._recorder = Recorder(outputs.record, stream.name, device) if outputs.record else None
        lines = JsonLines(outputs.jsonl, name) if outputs.jsonl else None
        sinks = [*filter(None, (self.outlets, lines, self._recorder)), *self._views]
        session = Session(replace(info, name=name), self._settings, sinks)
        self._session, self.has_run = self._analysis.enter_context(session), True
        session.link(self._link)

    def _end(self) -> None:
        self._session = None
        self._analysis.close()

    def _abort(self, error: Exception) -> None:
        self._session = None
        try:
            self._analysis.__exit__(type(error), error, error.__traceback__)
        except Exception as further:
            self.faults.append(further)
