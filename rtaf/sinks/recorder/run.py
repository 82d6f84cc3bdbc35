"""The files of one run. A fault of the disk makes a hole in them, and writing resumes after it."""

import gzip
import json
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

from rtaf.sinks.recorder.disk import append, check_room, create, fault_words, write_whole
from rtaf.sinks.recorder.folders import Kit, bed_folder, new_run_folder, resume
from rtaf.sinks.recorder.pieces import Pieces
from rtaf.sources.base import Block, SourceInfo
from rtaf.sources.files.bedside import layout

# Each write survives `kill -9`. Only a power cut needs a sync, and each one wears flash memory.
_SYNC_S = 5.0
_RETRY_S = 3.0

log = logging.getLogger("rtaf")
_claiming = threading.Lock()


class Run:
    """One thread calls the methods, none of which raises `OSError`. Any may read the attributes."""

    def __init__(self, directory: Path, about: dict[str, Any], kit: Kit, info: SourceInfo) -> None:
        self._directory, self._about, self._kit, self._info = directory, about, kit, info
        self.fault = ""
        """Why nothing is being kept; empty while all is well."""
        self.lost_s = 0.0
        self.is_closed = False
        """Whether someone has closed the bed's folder."""
        self.folder: Path | None = None
        self._described: dict[str, Any] = {}
        self._pieces = Pieces(info.fs, info.leads)
        self._events: FileIO | None = None
        self._hour = 0
        self._marks: list[tuple[bytes, bytes]] = []
        self._sync_at = self._retry_at = 0.0

    @property
    def has_unstored_marks(self) -> bool:
        return bool(self._marks)

    def write_ecg(self, first: int, block: Block, arrived: float) -> None:
        if not self._attempt(lambda run: self._pieces.write(run, first, block, arrived)):
            self.lost_s += len(block) / self._info.fs

    def write_events(self, data: bytes, now: float) -> None:
        """`now` is the run's time at which they became known."""
        self._attempt(lambda run: self._append_events(run, data, int(now // layout.PIECE_S)))

    def write_mark(self, lines: bytes, dated: bytes) -> None:
        """For the events, and for the marks' own file. Unlike the rest, they wait for the disk."""
        self._marks.append((lines, dated))
        self._retry_at = 0.0
        self._attempt(self._sync)

    def tend(self) -> None:
        """Call every second, whether samples come or not."""
        self._attempt(self._look_after)
        with suppress(OSError):
            self.is_closed = bool(self._kit.folder and layout.is_closed(self._kit.folder))

    def close(self) -> None:
        self._retry_at = 0.0
        self._attempt(self._finish)
        self._let_go()

    def _attempt(self, job: Callable[[Path], None]) -> bool:
        if self.fault and time.monotonic() < self._retry_at:
            return False
        try:
            run = self.folder if self.folder and self._events else self._open()
            if self._marks:
                self._store_marks(run)
            job(run)
        except OSError as error:
            self.fault, self._retry_at = fault_words(error), time.monotonic() + _RETRY_S
            self._let_go()
            return False
        self.fault = ""
        return True

    def _open(self) -> Path:
        stream, device = self._about["stream"], self._about["device"]
        with _claiming:
            # This needs no room, and a patient who leaves while the disk is full has a folder too.
            resume(self._directory, stream, device, self._kit)
        check_room(self._directory)
        with _claiming:
            if not (self.folder and self.folder.is_dir()):
                self.folder = new_run_folder(bed_folder(self._directory, stream, self._kit))
                log.info("%s: recording in %s", self._info.name, self.folder)
            self._described = {}
            self._describe(self.folder)
        self._pieces.finish_headers()
        self._events = create(self.folder / layout.EVENTS_FILE, "a")
        return self.folder

    def _describe(self, run: Path) -> None:
        if (about := self._about | self._kit.as_dict()) != self._described:
            write_whole(run / layout.RUN_FILE, json.dumps(about, indent=2).encode() + b"\n")
            self._described = about

    def _look_after(self, run: Path) -> None:
        # Writing to a file that someone has deleted, to make room perhaps, raises no error.
        if self._pieces.has_vanished() or not (run / layout.EVENTS_FILE).exists():
            log.warning("%s: files were taken from %s; recording goes on", self._info.name, run)
            self._let_go()
            run = self._open()
        self._describe(run)
        if time.monotonic() > self._sync_at:
            self._sync(run)

    def _sync(self, run: Path) -> None:
        assert self._events
        self._pieces.sync()
        os.fsync(self._events.fileno())
        self._sync_at = time.monotonic() + _SYNC_S

    def _store_marks(self, run: Path) -> None:
        assert self._events
        lines, dated = map(b"".join, zip(*self._marks, strict=True))
        with create(run / layout.MARKS_FILE, "a") as file:
            append(file, dated)
            os.fsync(file.fileno())
        self._marks = []
        append(self._events, lines)

    def _append_events(self, run: Path, data: bytes, hour: int) -> None:
        assert self._events
        if hour > self._hour:
            self._events.close()
            plain = (run / layout.EVENTS_FILE).replace(layout.hour_file(run, self._hour))
            self._hour, self._events = hour, create(run / layout.EVENTS_FILE, "a")
            write_whole(plain.with_suffix(".jsonl.gz"), gzip.compress(plain.read_bytes(), 6))
            plain.unlink()
        append(self._events, data)

    def _finish(self, run: Path) -> None:
        self._describe(run)
        self._sync(run)
        self._pieces.close()

    def _let_go(self) -> None:
        events, self._events = self._events, None
        with suppress(OSError):
            self._pieces.close()
        with suppress(OSError):
            if events:
                events.close()
