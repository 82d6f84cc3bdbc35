"""All the beds of one process."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from rtaf.errors import RtafError
from rtaf.live.bed import Bed, Outputs
from rtaf.live.systemd import notify
from rtaf.settings import Settings
from rtaf.sources.lsl.connection import Overrides
from rtaf.sources.lsl.discovery import Finder, Follower, Selector, Stream, device_of, identity
from rtaf.sources.lsl.receiver import Receiver

MAX_BEDS = 256
_TURN_S = 0.1
_HEARTBEAT_S = 1.0
# No step of a healthy bed takes this long.
_HUNG_S = 30.0
# liblsl discards what a receiver has not yet taken when the outlet closes.
_LINGER_S = 0.5

log = logging.getLogger("rtaf")


class Ward:
    """A bed for each selector or, with `every`, for each stream that any of them matches."""

    def __init__(
        self,
        finder: Finder,
        selectors: Sequence[Selector],
        every: bool,
        overrides: Overrides,
        settings: Settings,
        outputs: Outputs,
    ) -> None:
        self._finder, self._selectors, self._every = finder, selectors, every
        self._overrides, self._settings, self._outputs = overrides, settings, outputs
        self._beds: list[Bed] = []
        self._refused: set[Bed] = set()
        self._admitted: set[tuple[str, str, str]] = set()
        self._labels: dict[tuple[str, str, str], str] = {}
        self._labelling = threading.Lock()

    def run(self, over: Callable[[], bool]) -> None:
        """Monitor until `over` says so, then flush."""
        try:
            if self._every:
                log.info("Waiting for %s; each gets a bed.", " or ".join(map(str, self._selectors)))
            else:
                for selector in self._selectors:
                    self._add(Follower(self._finder, selector), selector.name or "")
            notify("READY=1")
            heartbeat_at = 0.0
            while not over():
                if self._every and self._finder.settled:
                    self._admit()
                self._judge_faults()
                now = time.monotonic()
                if now > heartbeat_at and all(now < bed.alive_at + _HUNG_S for bed in self._beds):
                    notify("WATCHDOG=1")
                    heartbeat_at = now + _HEARTBEAT_S
                time.sleep(_TURN_S)
        finally:
            notify("STOPPING=1")
            for bed in self._beds:
                bed.stop()
            for bed in self._beds:
                bed.join()
        self._judge_faults()
        if any(bed.outlets and bed.outlets.heard for bed in self._beds):
            time.sleep(_LINGER_S)

    def _add(self, follower: Follower, name: str) -> None:
        views = [make(name) for make in self._outputs.views]
        receiver = Receiver(follower, self._overrides)
        label = self._label if len(self._selectors) > 1 or self._every else lambda s: s.name
        self._beds.append(Bed(receiver, self._settings, self._outputs, views, label))

    def _admit(self) -> None:
        for selector in self._selectors:
            streams = selector.matching(self._finder.streams())
            for stream in streams:
                if identity(stream) in self._admitted:
                    continue
                self._admitted.add(identity(stream))
                if len(self._beds) == MAX_BEDS:
                    log.warning("%s: not monitored; the limit is %d beds", stream.name, MAX_BEDS)
                    continue
                if sum(identity(other) == identity(stream) for other in streams) > 1:
                    log.warning(
                        "%s: several streams have this name and no source id to tell them apart, "
                        "so only one is monitored; give each its own",
                        stream.name,
                    )
                self._add(Follower(self._finder, selector, stream), self._label(stream))

    def _label(self, stream: Stream) -> str:
        """The stream's name, with its device added if another bed has that name."""
        with self._labelling:
            taken = stream.name in self._labels.values()
            label = f"{stream.name} ({device_of(stream)})" if taken else stream.name
            return self._labels.setdefault(identity(stream), label)

    def _judge_faults(self) -> None:
        """A fault ends the run only if it leaves nothing to monitor, or no one to read."""
        alone = len(self._beds) == 1 and not self._every
        for bed in self._beds:
            while bed.faults:
                fault = bed.faults.pop(0)
                if isinstance(fault, RtafError):
                    self._refused.add(bed)
                    hopeless = all(b in self._refused and not b.has_run for b in self._beds)
                    if hopeless and not self._every:
                        raise fault
                    log.warning("%s", fault)
                elif alone or isinstance(fault, BrokenPipeError):
                    raise fault
                else:
                    message = "%s: its analysis and recording failed, and start afresh in 10 s"
                    log.warning(message, bed.name or "a bed", exc_info=fault)
