"""`--record`: keeps a live stream's raw ECG and its events, for `sources.files.bedside`."""

import io
import json
import logging
import math
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from rtaf import __version__
from rtaf.batch import Batch
from rtaf.events import Mark, MarkDeleted
from rtaf.sinks import Context, Sink
from rtaf.sinks.jsonl import JsonLines
from rtaf.sinks.recorder.folders import Kit
from rtaf.sinks.recorder.run import Run
from rtaf.sinks.spool import Spool
from rtaf.sources.base import Block
from rtaf.sources.files.bedside import layout

# Ten minutes of twelve leads at 500 Hz.
_BACKLOG_BYTES = 16 << 20
_BYTES_PER_JOB = 400
_REMINDER_S = 60.0
_PATIENCE_S = 10.0
_STUCK_S = 8.0

log = logging.getLogger("rtaf")


class Recorder(Sink):
    """One run of one bed. All the disk work is on a thread of its own, and no fault is raised."""

    def __init__(self, directory: Path, stream: str, device: str, kit: Kit | None = None) -> None:
        """`stream`, `device` and `kit` tell this bed's earlier runs from those of a namesake."""
        self._directory, self._bed = directory, {"stream": stream, "device": device}
        self._kit = kit or Kit()
        self._remind_at = -math.inf
        self._dropped_s = self._told_lost_s = self._now = 0.0
        self._told = ""

    def open(self, context: Context) -> None:
        self._info, settings = context.info, context.settings
        about = {
            "format": layout.FORMAT,
            "version": layout.VERSION,
            "rtaf": __version__,
            **self._bed,
            "fs": self._info.fs,
            "leads": self._info.leads,
            "method": settings.method,
            "assume_af": settings.assume_af,
        }
        self.run = Run(self._directory, about, self._kit, self._info)
        self._spool = Spool("recorder", _BACKLOG_BYTES)
        self._spool.put(self.run.tend)
        # The Unix time of the run's time 0, going by its last sample.
        self._zero_at = time.time() - (context.now() if context.now else 0.0)

    @property
    def fault(self) -> str:
        """Why nothing is being kept; empty while all is well."""
        if self._spool.error:
            return f"the recorder failed ({self._spool.error!r})"
        return "the disk does not answer" if self._spool.busy_s > _STUCK_S else self.run.fault

    def add(self, first: int, block: Block, age: float = 0.0) -> None:
        """Keep raw samples, of which the first has the number `first`. The last is `age` s old."""
        arrived = time.time() - age
        self._zero_at = arrived - (first + len(block)) / self._info.fs
        job = partial(self.run.write_ecg, first, block, arrived)
        if not self._spool.put(job, block.nbytes + _BYTES_PER_JOB):
            self._dropped_s += len(block) / self._info.fs
            self._tell()

    def write(self, batch: Batch) -> None:
        if marks := tuple(pair for pair in batch.others if isinstance(pair[1], Mark | MarkDeleted)):
            lines = self._lines(Batch(others=marks))
            dated = b"".join(map(self._dated, lines.splitlines()))
            self._spool.put(partial(self.run.write_mark, lines, dated))
        others = tuple(pair for pair in batch.others if pair not in marks)
        if len(batch.updates):
            self._now = float(batch.updates["time"][0])
        if data := self._lines(replace(batch, others=others)):
            job = partial(self.run.write_events, data, self._now)
            self._spool.put(job, len(data) + _BYTES_PER_JOB)

    def confirm_marks(self, stored: "Future[str]") -> None:
        """Once the disk has had all so far, gives why a mark is not on it, or nothing."""
        run = self.run
        if not self._spool.put(lambda: stored.set_result(run.fault * run.has_unstored_marks)):
            stored.set_result(self.fault)

    def wait(self, patience_s: float) -> None:
        """Until the disk has had all so far."""
        self.confirm_marks(done := Future[str]())
        with suppress(TimeoutError):
            done.result(patience_s)

    def earlier_runs(self) -> list[Path]:
        """This patient's, before the present one. It waits for the disk."""
        self.wait(_PATIENCE_S)
        runs = layout.run_folders(self._kit.folder) if self._kit.folder else []
        return [run for run in runs if run != self.run.folder]

    def tend(self) -> None:
        """Call every second, whether samples come or not. Raises a fault that is not the disk's."""
        if self._spool.error:
            raise self._spool.error
        self._spool.put(self.run.tend, _BYTES_PER_JOB)
        self._tell()

    def close(self) -> None:
        self._spool.put(self.run.close)
        if not self._spool.close(_PATIENCE_S):
            log.error("%s: RECORDING CUT SHORT: the disk does not answer.", self._info.name)
            return
        self._remind_at = -math.inf
        self._tell()
        if self.run.has_unstored_marks:
            log.error("%s: marks that were waiting for the disk are lost.", self._info.name)

    def abort(self) -> None:
        """The ECG is worth keeping, whatever became of its analysis."""
        self.close()

    def _lines(self, batch: Batch) -> bytes:
        text = io.StringIO()
        JsonLines(text, self._info.name).write(batch)
        return text.getvalue().encode()

    def _dated(self, line: bytes) -> bytes:
        """With the marked moment by the clock, and the moment at which the user entered it."""
        event = json.loads(line)
        for key, at in (("clock", self._zero_at + event["time"]), ("entered", time.time())):
            event[key] = datetime.fromtimestamp(at).astimezone().isoformat(timespec="milliseconds")
        return json.dumps(event).encode() + b"\n"

    def _tell(self) -> None:
        """Say when the state changes, and each minute while ECG is being lost."""
        fault, lost_s, name = self.fault, self._dropped_s + self.run.lost_s, self._info.name
        due = time.monotonic() >= self._remind_at and (fault or lost_s > self._told_lost_s)
        if fault == self._told and not due:
            return
        if fault:
            log.warning(
                "%s: RECORDING STOPPED in %s: %s. Monitoring goes on, and recording resumes by "
                "itself once that is mended.",
                *(name, self._directory, fault),
            )
        elif self._told:
            log.warning("%s: recording resumed; %.1f s of ECG so far were not kept.", name, lost_s)
        else:
            log.warning(
                "%s: RECORDING HAS HOLES: the disk of %s did not keep up, and events and %.1f s of "
                "ECG so far were not kept. Monitoring goes on.",
                *(name, self._directory, lost_s),
            )
        self._told, self._told_lost_s = fault, lost_s
        self._remind_at = time.monotonic() + _REMINDER_S
