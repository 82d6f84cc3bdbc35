"""One stream's analysis, on a thread of its own."""

import logging
import secrets
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TextIO

from rtaf.events import Mark
from rtaf.live.analysis import Analysis
from rtaf.live.status import BedReport
from rtaf.session import Choice, Session
from rtaf.settings import Settings
from rtaf.sinks import Link, Refused, Sink
from rtaf.sinks.jsonl import JsonLines
from rtaf.sinks.outlets import Outlets
from rtaf.sinks.recorder import Recorder
from rtaf.sinks.recorder.disk import bytes_per_day, fault_words
from rtaf.sinks.recorder.folders import Kit, close_folder
from rtaf.sinks.recorder.retention import Retention
from rtaf.sources.files.bedside.layout import is_closed
from rtaf.sources.lsl.receiver import Message, Receiver, Started
from rtaf.sources.lsl.roster import Origin
from rtaf.sources.lsl.stream import device_of
from rtaf.sources.lsl.timeline import Stretch
from rtaf.views.wording import interference_words

_IDLE_S = 0.15
# A fault that recurs must not flood the log, or the disk with runs.
_RESTART_S = 10.0
_TEND_S = 1.0
_STUCK_S = 10.0

log = logging.getLogger("rtaf")
# On a bed's own thread, this has the `bed`.
_own = threading.local()


@contextmanager
def named_warnings() -> Iterator[None]:
    """Put the bed's name before its engine's warnings, since an engine knows of no bed."""
    show = warnings.showwarning

    def show_named(message: Warning | str, *where: Any, **more: Any) -> None:
        bed = getattr(_own, "bed", None)
        show(f"{bed.name}: {message}" if bed else message, *where, **more)

    warnings.showwarning = show_named
    try:
        yield
    finally:
        warnings.showwarning = show


@dataclass(frozen=True)
class Outputs:
    """Where the results of every bed go."""

    jsonl: TextIO | None = None
    record: Path | None = None
    publish: bool = False
    views: Sequence[Callable[[str], Sink]] = ()
    """Each makes a sink for one more bed, given its name if that is known."""
    retention: Retention = field(default_factory=Retention)
    absent_view: Callable[[], Sink] | None = None
    """Makes a sink for a bed that has an open folder and no stream."""
    choose: Choice | None = None
    """Picks the mark from which the change is read out."""


class Bed:
    """Analyses what a receiver delivers. A fault ends one analysis, and a new one follows.

    It is the `Bedside` of its views.
    """

    def __init__(
        self,
        receiver: Receiver,
        settings: Settings,
        outputs: Outputs,
        name: str,
        label: Callable[[Origin], str],
        compiled: threading.Event,
    ) -> None:
        """It goes by `name` until there is a stream to `label` it by."""
        self._receiver, self._settings, self._outputs = receiver, settings, outputs
        self.name, self._label, self._compiled = name, label, compiled
        self._views = [make(name) for make in outputs.views]
        self.faults: list[Exception] = []
        """For the ward to take and judge."""
        self.has_run = False
        self.outlets: Outlets | None = None
        self.recording_fault = ""
        self._started: Started | None = None
        self._kit, self._tag = Kit(), ""
        self._unclosed: list[Path] = []
        """The folders of patients who have left, until the disk has taken that."""
        self._recorder: Recorder | None = None
        self._analysis: Analysis | None = None
        self._link: Link = "waiting"
        self._failure = ""
        self._requests: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._stamp: Callable[[float], float] = float
        self._last_sample: float | None = None
        self._alive_at, self._restart_at, self._tend_at = time.monotonic(), 0.0, 0.0
        for view in self._views:
            view.attend(self)
        self._thread = threading.Thread(target=self._run, name="bed", daemon=True)
        self._thread.start()

    @property
    def alive_at(self) -> float:
        """When both of its threads were last known to turn."""
        return min(self._alive_at, self._receiver.alive_at)

    def report(self) -> BedReport:
        state, fault = "recording" if self._outputs.record else "monitoring", ""
        if time.monotonic() > self.alive_at + _STUCK_S:
            state, fault = "failed", "it does not respond"
        elif self._failure:
            state, fault = "failed", self._failure
        elif self._started and not self._analysis:
            state = "vacant"
        elif self.recording_fault:
            state, fault = "not recording", self.recording_fault
        elif self._link == "stalled":
            state, fault = "stalled", "no samples are arriving"
        elif self._link == "waiting":
            state, fault = "waiting", "no samples have come yet"
        info, folder = self._started and self._started.info, self._kit.folder
        rate = bytes_per_day(info.fs, len(info.leads)) if info else 0.0
        name = self.name or "(unnamed)"
        return BedReport(name, state, fault, folder.name if folder else "", self._last_sample, rate)

    def mark(self, note: str) -> "Future[str]":
        analysis = self._analysis
        return self._request(analysis, None, Mark(analysis.now() if analysis else 0.0, note))

    def amend(self, old: Mark | None, new: Mark | None) -> "Future[str]":
        return self._request(self._analysis, old, new)

    def discharge(self) -> "Future[str]":
        self._receiver.after_samples(partial(self._discharge, self._kit, done := _promise()))
        return done

    def earlier_runs(self) -> list[Path]:
        return self._recorder.earlier_runs() if self._recorder else []

    def stop(self) -> None:
        self._receiver.stop()

    def join(self) -> None:
        """Wait until all that arrived is analysed and flushed."""
        self._thread.join()

    def _request(self, meant: Analysis | None, old: Mark | None, new: Mark | None) -> "Future[str]":
        def amend() -> None:
            if meant and meant is self._analysis:
                meant.amend(old, new, stored)
            else:
                stored.set_exception(Refused("This stream is not being analysed."))

        stored = _promise()
        self._requests.put(amend)
        return stored

    def _run(self) -> None:
        _own.bed = self
        message: Message = "idle"
        while message != "closed":
            message = self._receiver.get(self._receiver.poll_s + _IDLE_S)
            self._alive_at = time.monotonic()
            try:
                while not self._requests.empty():
                    self._requests.get()()
                if self._alive_at > self._tend_at:
                    self._tend_at = self._alive_at + _TEND_S
                    self._tend()
            except Exception as error:
                self._abort(error)
            try:
                self._handle(message)
            except Exception as error:
                self._abort(error)
        self._close_folders()
        self._kit.let_go()

    def _handle(self, message: Message) -> None:
        if isinstance(message, Stretch):
            self._last_sample = time.time()
            if not self._analysis and time.monotonic() > self._restart_at:
                self._begin()
            if self._analysis:
                self._analysis.add(message)
        elif isinstance(message, Started):
            self._start(message)
        elif isinstance(message, Origin):
            self._note(message)
        elif isinstance(message, Exception):
            self._fail(message)
        elif callable(message):
            message()
        elif message == "closed":
            self._end()
        else:
            if message != "idle":
                self._link = message
                self._failure = "" if self._analysis else self._failure
            if self._analysis:
                self._analysis.link(self._link)

    def _start(self, started: Started) -> None:
        before, origin, left = self._started, started.origin, self._kit
        self._started, self._link = started, "waiting"
        if not before or before.origin.patient != origin.patient:
            is_new = bool(before and origin.doubt)
            self._change_patient(origin.tag, Kit(is_new=is_new))
            left.let_go()
            self.name = self._label(origin)
        self._note(origin)
        self._end()
        self._begin()

    def _note(self, origin: Origin) -> None:
        kit, stream = self._kit, origin.stream
        kit.type, kit.host, kit.outlet = stream.type, stream.host, stream._uid
        kit.twinned |= origin.twinned

    def _change_patient(self, tag: str, kit: Kit) -> None:
        """Nothing of the last patient's is used again. If `kit` is new, their folder is closed."""
        left = self._kit
        try:
            self._end()
        finally:
            self._kit, self._tag, self.outlets = kit, tag, None
            kit.bed = left.bed
            self._unclosed += [left.folder] if kit.is_new and left.folder else []
            if why := self._close_folders():
                log.warning("%s: cannot close %s yet: %s", self.name, left.folder, why)

    def _close_folders(self) -> str:
        """Gives why one is still open. A restart would then go on in it with the next patient."""
        try:
            while self._unclosed:
                with suppress(FileNotFoundError):
                    close_folder(self._unclosed[0])
                del self._unclosed[0]
        except OSError as error:
            return fault_words(error)
        return ""

    def _discharge(self, left: Kit, done: "Future[str]") -> None:
        """Whoever waits for the old folder, or for `done`, finds the new one there."""
        try:
            if self._started and left is self._kit:
                # A program that records the outlets reconnects to one that has the same source id.
                tag = f"{device_of(self._started.origin.stream)}#{secrets.token_hex(3)}"
                self._change_patient(tag, left.successor())
                self.recording_fault = ""
                log.info("%s: discharged; what comes from now on is a new patient's.", self.name)
                if self._link == "receiving" and (recorder := self._begin().recorder):
                    recorder.wait(_STUCK_S / 2)
        finally:
            left.let_go()
            done.set_result(self._close_folders())

    def _tend(self) -> None:
        self._close_folders()
        analysis, folder = self._analysis, self._kit.folder
        if analysis and (recorder := analysis.recorder):
            recorder.tend()
            if (fault := recorder.fault) != self.recording_fault:
                self.recording_fault = fault
                for sink in analysis.sinks:
                    sink.recording(fault)
            has_left = recorder.run.is_closed
        else:
            has_left = bool(folder and is_closed(folder))
        if has_left:
            self.discharge()

    def _begin(self) -> Analysis:
        assert self._started
        info, stream, outputs = self._started.info, self._started.origin.stream, self._outputs
        if outputs.publish and not self.outlets:
            self.outlets = Outlets(
                stream.name, self._tag, lambda time: self._stamp(time), interference_words
            )
        recorder = None
        if outputs.record:
            recorder = Recorder(outputs.record, stream.name, device_of(stream), self._kit)
        # The monitor asks for the earlier runs as it opens, before the analysis is there.
        self._recorder = recorder
        lines = JsonLines(outputs.jsonl, self.name) if outputs.jsonl else None
        sinks = [*filter(None, (self.outlets, lines, recorder)), *self._views]
        info = replace(info, name=self.name, start_time=datetime.now().astimezone())
        session = Session(info, self._settings, sinks, choose=outputs.choose)
        analysis = self._analysis = Analysis(self.name, session, sinks, recorder, self._compiled)
        self._stamp, self.has_run = analysis.stamp, True
        self._failure, self._tend_at = "", time.monotonic() + _TEND_S / 2
        analysis.link(self._link)
        for sink in sinks if self.recording_fault else ():
            sink.recording(self.recording_fault)
        return analysis

    def _end(self, error: Exception | None = None) -> None:
        ending, self._analysis = self._analysis, None
        if ending:
            ending.close(error)
            self.recording_fault = ending.recorder.fault if ending.recorder else ""

    def _abort(self, error: Exception) -> None:
        self._restart_at = time.monotonic() + _RESTART_S
        try:
            self._end(error)
        except Exception as further:
            self.faults.append(further)
        self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._failure = str(error).partition("\n")[0] or repr(error)
        self.faults.append(error)


def _promise() -> "Future[str]":
    promise: Future[str] = Future()
    promise.set_running_or_notify_cancel()  # so that giving up on it does not cancel it
    return promise
