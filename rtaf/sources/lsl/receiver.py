"""Follows one stream through stalls and restarts, on a thread that does nothing else.

liblsl discards its queue when a sender goes, so samples are taken from it as they come, however
busy the analysis is.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Literal, NamedTuple

from rtaf.errors import RtafError, SourceError
from rtaf.sources.base import SourceInfo
from rtaf.sources.lsl.connection import Connection, Disconnected, Overrides
from rtaf.sources.lsl.discovery import Follower, passed_over
from rtaf.sources.lsl.roster import Origin
from rtaf.sources.lsl.stream import Stream
from rtaf.sources.lsl.timeline import Stretch, Timeline
from rtaf.stages.timing import HOP_S, LAG_S

STALL_S = 2.0
POLL_S = 0.1
_LOOK_AROUND_S = 0.5
# An outlet that has gone stays listed for this long, and each try makes liblsl log an error.
_RETRY_S = 5.0
# A pulled cable can leave a connection open at this end only.
_REOPEN_S = 15.0
# Past this the receiver waits. liblsl then queues, and what it drops is reported as a loss.
_BACKLOG_BYTES = 32 << 20
_BYTES_PER_MESSAGE = 400

log = logging.getLogger("rtaf")


class Started(NamedTuple):
    """The samples that follow are a new recording, whose time starts at 0."""

    info: SourceInfo
    origin: Origin


State = Literal["receiving", "stalled", "idle", "closed"]
Message = Started | Origin | Stretch | State | Exception | Callable[[], None]
"""An `Origin` is news of the same patient's sender. An `RtafError` says why a stream is of no use,
and the search goes on; other errors are final."""


class Receiver:
    """Starts at once. One other thread takes the messages, up to `closed`."""

    def __init__(self, follower: Follower, overrides: Overrides) -> None:
        self._follower, self._overrides = follower, overrides
        self._messages: SimpleQueue[Message] = SimpleQueue()
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self._connection: Connection | None = None
        self._early: Connection | None = None
        self._started: Started | None = None
        self._timeline = Timeline("", 1)
        self._state = ""
        self._retry: tuple[Stream | None, float] = None, 0.0
        self._said = ""
        self._look_around_at = 0.0
        self._stopping = threading.Event()
        self.poll_s = POLL_S
        """The longest that samples wait to be passed on. One that completes a hop never does."""
        self.alive_at = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="receiver", daemon=True)
        self._thread.start()

    def get(self, timeout: float) -> Message:
        try:
            message = self._messages.get(timeout=timeout)
        except Empty:
            return "idle"
        if isinstance(message, Stretch):
            self._bytes_out += message.samples.nbytes + _BYTES_PER_MESSAGE
        return message

    def after_samples(self, job: Callable[[], None]) -> None:
        """Make `job` a message, which follows every sample that has come so far."""
        self._jobs.put(job)

    def stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self.alive_at = time.monotonic()
                if self._state == "stalled" or not self._connection:
                    self._search()
                if self._connection and self._started and self.alive_at > self._look_around_at:
                    self._look_around_at = self.alive_at + _LOOK_AROUND_S
                    self._look_around(self._connection, self._started)
                if self._connection and self._bytes_in - self._bytes_out < _BACKLOG_BYTES:
                    self._read(self._connection, self.poll_s)
                else:
                    self._stopping.wait(self.poll_s / 2)
                while not self._jobs.empty():
                    self._drain()
                    self._messages.put(self._jobs.get())
            if self._connection:
                self._read(self._connection, 0.0)
            self._disconnect()
        except Exception as error:
            self._messages.put(error)
        finally:
            self._messages.put("closed")

    def _read(self, connection: Connection, timeout: float) -> None:
        heard_before, asked_at = connection.heard_at, time.monotonic()
        try:
            chunks = connection.pull(self._until_next_hop(connection.info.fs), timeout)
        except Disconnected:
            self._follower.note_closed(connection.stream)
            self._disconnect()
            self._set_state("stalled", "the sender has gone; waiting for it to return")
            return
        now = time.monotonic()
        if connection.heard_at > heard_before:
            self._set_state("receiving")
            self._follower.note_alive(connection.stream, asked_at)
        elif now > connection.heard_at + STALL_S:
            self._set_state("stalled", f"no samples for {STALL_S:g} s")
        for chunk in chunks:
            self._pass_on(self._timeline.add(*chunk))
        if not chunks:
            self._pass_on(self._timeline.wait(now))

    def _drain(self) -> None:
        """Pass on all that has come, also what would wait for a backlog or for the clocks."""
        if self._connection:
            self._read(self._connection, 0.0)
        for chunk in self._connection.rest() if self._connection else ():
            self._pass_on(self._timeline.add(*chunk))
        self._pass_on(self._timeline.wait(math.inf))

    def _until_next_hop(self, fs: float) -> int:
        """Waking for the sample that completes a hop gives low latency without busy polling.

        Long gaps put the engine's count out by a fraction of a sample, so the samples on either
        side are taken singly.
        """
        taken = self._timeline.count + self._timeline.held
        return max(math.floor((LAG_S - (taken - 1) / fs) % HOP_S * fs) - 2, 1)

    def _pass_on(self, stretches: Iterable[Stretch]) -> None:
        for stretch in stretches:
            self._bytes_in += stretch.samples.nbytes + _BYTES_PER_MESSAGE
            self._messages.put(stretch)

    def _set_state(self, state: Literal["receiving", "stalled"], why: str = "") -> None:
        if state != self._state and self._started:
            if why:
                log.warning("%s: stalled: %s", self._started.info.name, why)
            elif self._state:
                log.info("%s: receiving again.", self._started.info.name)
            self._state = state
            self._messages.put(state)

    def _disconnect(self) -> None:
        if self._connection:
            for chunk in self._connection.rest():
                self._pass_on(self._timeline.add(*chunk))
            self._pass_on(self._timeline.interrupt())
            self._connection = None

    def _open_early(self) -> None:
        """Let the only match so far queue its samples, unread, until no rival can still answer."""
        found = self._follower.selector.matching(self._follower.finder.streams())
        if len(found) == 1 and not self._early:
            with suppress(Disconnected, RtafError):  # the search meets these again, and says so
                self._early = Connection(found[0], self._overrides)

    def _search(self) -> None:
        if not self._follower.finder.settled:
            self._open_early()
            return
        try:
            candidate = self._follower.candidate()
        except SourceError as error:
            self._early = None
            self._refuse(error)
            return
        if not candidate:
            if not self._started:
                self._announce_wait()
            return
        (sender, origin), early, self._early = candidate, self._early, None
        now, current, stream = time.monotonic(), self._connection, origin.stream
        fresh = current and stream == current.stream and now < current.heard_at + _REOPEN_S
        if fresh or (stream == self._retry[0] and now < self._retry[1]):
            return
        try:
            opened = early if early and early.stream == stream else None
            self._connect(opened or Connection(stream, self._overrides), origin)
            self._follower.follow(sender)
        except Disconnected:
            self._retry = stream, time.monotonic() + _RETRY_S
            if not self._started and self._is_news(stream._uid):
                log.info("%s: it is announced but takes no connection; trying on.", stream.name)
        except RtafError as error:
            self._retry = stream, math.inf
            self._refuse(error)

    def _connect(self, connection: Connection, origin: Origin) -> None:
        self._disconnect()
        self._connection, self._said = connection, ""
        info, before = connection.info, self._started
        if before is None:
            left_out = len(info.channels) > len(info.leads)
            among = f", of its {len(info.channels)} channels" * left_out
            log.info("%s: connected; %s%s.", info.name, _layout(info), among)
        elif before.origin.patient != origin.patient:
            why = origin.doubt or f"it comes from another device or computer: {origin.stream}"
            log.warning(
                "%s: it came back, but may be another patient's: %s; starting afresh at time 0, "
                "as a new run with %s",
                *(info.name, why, _layout(info)),
            )
        elif (before.info.fs, before.info.leads) != (info.fs, info.leads):
            change = f"{_layout(info)}, after {_layout(before.info)}"
            log.warning("%s: it came back with %s; starting afresh at time 0", info.name, change)
        else:
            return
        self._started, self._state = Started(info, origin), ""
        self._timeline = Timeline(info.name, info.fs)
        self._messages.put(self._started)

    def _look_around(self, connection: Connection, started: Started) -> None:
        """Pass on what has become known of the sender, and let go of an outlet that is not its."""
        origin = self._follower.origin
        if origin is None or origin.stream != connection.stream:
            self._disconnect()
        elif origin != started.origin:
            if origin.twinned and not started.origin.twinned:
                log.warning(
                    "%s: a second stream has its name, source id and host. That is another "
                    "patient's, and is kept apart; only --all monitors both. Give each kit a name "
                    "or id of its own, or a restart may begin a new recording",
                    started.info.name,
                )
            self._started = started._replace(origin=origin)
            self._messages.put(origin)

    def _announce_wait(self) -> None:
        finder, selector = self._follower.finder, self._follower.selector
        waiting = not finder.is_asking() and not selector.matching(finder.streams())
        if waiting and self._is_news(others := passed_over(finder, [selector])):
            log.info("Waiting for %s.%s", selector, others and f" In reach, but not taken:{others}")

    def _refuse(self, error: RtafError) -> None:
        if self._is_news(str(error)):
            self._messages.put(error)

    def _is_news(self, text: str) -> bool:
        said, self._said = self._said, f"said {text}"
        return said != self._said


def _layout(info: SourceInfo) -> str:
    return f"lead{'s' * (len(info.leads) > 1)} {', '.join(info.leads)} at {info.fs:g} Hz"
