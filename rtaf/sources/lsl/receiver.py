"""Follows one stream through stalls and restarts, on a thread that does nothing else.

liblsl discards its queue when a sender goes, so samples are taken from it as they come, however
busy the analysis is.
"""

import logging
import math
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Literal, NamedTuple

from rtaf.errors import RtafError, SourceError
from rtaf.sources.base import SourceInfo
from rtaf.sources.lsl.connection import Connection, Disconnected, Overrides
from rtaf.sources.lsl.discovery import Follower, Stream, identity, listing
from rtaf.sources.lsl.timeline import Stretch, Timeline
from rtaf.stages.timing import HOP_S, LAG_S

STALL_S = 2.0
_POLL_S = 0.1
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
    stream: Stream


Message = Started | Stretch | Literal["receiving", "stalled", "idle", "closed"] | Exception
"""An `RtafError` says why a stream is of no use, and the search goes on. Others are final."""


class Receiver:
    """Starts at once. One other thread takes the messages, up to `closed`."""

    def __init__(self, follower: Follower, overrides: Overrides) -> None:
        self._follower, self._overrides = follower, overrides
        self._messages: SimpleQueue[Message] = SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self._connection: Connection | None = None
        self._early: Connection | None = None
        self._started: Started | None = None
        self._timeline = Timeline("", 1)
        self._state = ""
        self._retry_at: dict[str, float] = {}
        self._said = ""
        self._look_around_at = 0.0
        self._stopping = threading.Event()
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
                if self._connection and self._bytes_in - self._bytes_out < _BACKLOG_BYTES:
                    self._read(self._connection, _POLL_S)
                else:
                    self._stopping.wait(_POLL_S / 2)
            if self._connection:
                self._read(self._connection, 0.0)
            self._disconnect()
        except Exception as error:
            self._messages.put(error)
        finally:
            self._messages.put("closed")

    def _read(self, connection: Connection, timeout: float) -> None:
        heard_before = connection.heard_at
        try:
            chunks = connection.pull(self._until_next_hop(connection.info.fs), timeout)
        except Disconnected:
            self._disconnect()
            self._set_state("stalled", "the sender has gone; waiting for it to return")
            return
        now = time.monotonic()
        if connection.heard_at > heard_before:
            self._set_state("receiving")
            if now > self._look_around_at:
                self._look_around_at = now + STALL_S
                self._follower.note_neighbours()
        elif now > connection.heard_at + STALL_S:
            self._set_state("stalled", f"no samples for {STALL_S:g} s")
        for chunk in chunks:
            self._pass_on(self._timeline.add(*chunk))
        if not chunks:
            self._pass_on(self._timeline.wait(now))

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
        early, self._early = self._early, None
        try:
            candidates = self._follower.candidates()
        except SourceError as error:
            self._refuse(error)
            return
        if not candidates and not self._started:
            self._announce_wait()
        now, current = time.monotonic(), self._connection
        self._retry_at = {s._uid: self._retry_at.get(s._uid, 0.0) for s in candidates}
        for stream in sorted(candidates, key=lambda stream: self._retry_at[stream._uid]):
            fresh = current and stream == current.stream and now < current.heard_at + _REOPEN_S
            if fresh or now < self._retry_at[stream._uid]:
                continue
            try:
                opened = early if early and early.stream == stream else None
                self._connect(opened or Connection(stream, self._overrides))
            except Disconnected:
                self._retry_at[stream._uid] = time.monotonic() + _RETRY_S
                if not self._started and self._is_news(stream._uid):
                    log.info("%s: it is announced but takes no connection; trying on.", stream.name)
            except RtafError as error:
                self._retry_at[stream._uid] = math.inf
                self._refuse(error)
            return

    def _connect(self, connection: Connection) -> None:
        self._disconnect()
        self._connection, self._said = connection, ""
        stream, info, before = connection.stream, connection.info, self._started
        self._follower.follow(stream)
        if before and (identity(before.stream), before.info.fs, before.info.leads) == (
            identity(stream),
            info.fs,
            info.leads,
        ):
            return
        if before:
            device = "" if identity(before.stream) == identity(stream) else " from another device"
            change = f"{device} with {_layout(info)}, after {_layout(before.info)}"
            log.warning("%s: it came back%s; starting afresh at time 0", info.name, change)
        else:
            log.info("%s: connected; %s.", info.name, _layout(info))
        self._started, self._state = Started(info, stream), ""
        self._timeline = Timeline(info.name, info.fs)
        self._messages.put(self._started)

    def _announce_wait(self) -> None:
        finder = self._follower.finder
        others = listing(finder.streams())
        if finder.settled and self._is_news(others):
            hint = f" These are in reach, and --name selects one:{others}" if others else ""
            log.info("Waiting for %s.%s", self._follower.selector, hint)

    def _refuse(self, error: RtafError) -> None:
        if self._is_news(str(error)):
            self._messages.put(error)

    def _is_news(self, text: str) -> bool:
        said, self._said = self._said, f"said {text}"
        return said != self._said


def _layout(info: SourceInfo) -> str:
    return f"lead{'s' * (len(info.leads) > 1)} {', '.join(info.leads)} at {info.fs:g} Hz"
