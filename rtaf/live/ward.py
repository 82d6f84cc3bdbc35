"""All the beds of one process."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from rtaf.errors import RtafError
from rtaf.live.absent import Absentees
from rtaf.live.bed import Bed, Outputs
from rtaf.live.keeper import Keeper
from rtaf.live.status import BedReport
from rtaf.live.systemd import notify, status_line
from rtaf.settings import Settings
from rtaf.sources.lsl.connection import Overrides
from rtaf.sources.lsl.discovery import Finder, Follower, Selector, passed_over
from rtaf.sources.lsl.receiver import POLL_S, Receiver
from rtaf.sources.lsl.roster import Origin, Sender
from rtaf.stages.timing import HOP_S

# pylsl lists no more than 1,024 streams.
MAX_BEDS = 1000
# Each look at an inlet costs the same, however little has come. A large ward makes this many a
# second in all, but at least two for each bed and hop.
_POLLS_PER_S = 160
_LONGEST_POLL_S = 0.52 * HOP_S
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
        compiled: threading.Event | None = None,
    ) -> None:
        """Until the kernels are `compiled`, samples are recorded and their analysis waits."""
        self._compiled = compiled or threading.Event()
        if not compiled:
            self._compiled.set()
        self._finder, self._selectors, self._every = finder, selectors, every
        self._overrides, self._settings, self._outputs = overrides, settings, outputs
        self._beds: list[Bed] = []
        self._receivers: list[Receiver] = []
        self._refused: set[Bed] = set()
        self._admitted: set[Sender] = set()
        self._labels: dict[tuple[str, str, str], str] = {}
        self._labelling = threading.Lock()
        self._passed_over: str | None = None
        self._heartbeat_at, self._status = 0.0, ""

    @property
    def recording_failed(self) -> bool:
        return any(bed.recording_fault for bed in self._beds)

    def reports(self) -> list[BedReport]:
        return [bed.report() for bed in self._beds]

    def run(self, over: Callable[[], bool]) -> None:
        """Monitor until `over` says so, then flush."""
        try:
            for selector in () if self._every else self._selectors:
                self._add(Follower(self._finder, selector), selector.name)
            with self._keeper():
                notify("READY=1")
                while not over():
                    if self._every and self._finder.settled:
                        self._admit()
                    self._judge_faults()
                    self._report_to_systemd()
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

    def _keeper(self) -> AbstractContextManager[object]:
        if not self._outputs.record:
            return nullcontext()
        key = hashlib.sha256(repr((self._selectors, self._every)).encode()).hexdigest()[:8]
        directory, view = self._outputs.record, self._outputs.absent_view
        absentees = Absentees(directory, view) if view else None
        return Keeper(directory, key, self._outputs.retention, self.reports, absentees)

    def _report_to_systemd(self) -> None:
        """The watchdog is fed through a fault that a restart would not mend."""
        if (now := time.monotonic()) > self._heartbeat_at:
            self._heartbeat_at = now + _HEARTBEAT_S
            if all(now < bed.alive_at + _HUNG_S for bed in self._beds):
                notify("WATCHDOG=1")
            if (status := status_line(self.reports())) != self._status and notify(
                f"STATUS={status}"
            ):
                self._status = status

    def _add(self, follower: Follower, name: str | None) -> None:
        self._receivers.append(receiver := Receiver(follower, self._overrides))
        poll_s = min(max(len(self._receivers) / _POLLS_PER_S, POLL_S), _LONGEST_POLL_S)
        for each in self._receivers:
            each.poll_s = poll_s
        several = self._every or len(self._selectors) > 1
        label = self._label if several else lambda origin: origin.stream.name
        bed = Bed(receiver, self._settings, self._outputs, name or "", label, self._compiled)
        self._beds.append(bed)

    def _admit(self) -> None:
        senders, streams = self._finder.senders(), self._finder.streams()
        if newcomers := [one for one in senders if one.listed and one not in self._admitted]:
            asking = self._finder.is_asking()
            for selector in self._selectors:
                matches = set(selector.matching(streams, every=True))
                for sender in newcomers:
                    stream = sender.origin.stream
                    # A namesake of this one may yet turn out to be the ECG.
                    undecided = asking and Selector().why_not(stream)
                    if stream in matches and not undecided and sender not in self._admitted:
                        self._give_bed(selector, sender)
        if not self._beds and not self._finder.is_asking():
            others = passed_over(self._finder, self._selectors)
            if others != self._passed_over:
                self._passed_over, wanted = others, " or ".join(map(str, self._selectors))
                others = others and f" In reach, but not taken:{others}"
                log.info("Waiting for %s; each gets a bed.%s", wanted, others)

    def _give_bed(self, selector: Selector, sender: Sender) -> None:
        self._admitted.add(sender)
        if len(self._beds) == MAX_BEDS:
            name = sender.origin.stream.name
            log.warning("%s: not monitored; the limit is %d beds", name, MAX_BEDS)
        else:
            self._add(Follower(self._finder, selector, sender), self._label(sender.origin))

    def _label(self, origin: Origin) -> str:
        """The stream's name, with its device added if another bed has that name."""
        with self._labelling:
            name = origin.stream.name
            label = f"{name} ({origin.tag})" if name in self._labels.values() else name
            return self._labels.setdefault(origin.patient, label)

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
