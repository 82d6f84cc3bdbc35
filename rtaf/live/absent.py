"""Beds whose folder is open while their stream is away. They get a tile, to be missed."""

import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from rtaf.errors import RtafError
from rtaf.events import Mark
from rtaf.live.discharge import vacate
from rtaf.session import amendment
from rtaf.settings import Settings
from rtaf.sinks import Context, Refused, Sink
from rtaf.sinks.recorder import Recorder
from rtaf.sinks.recorder.disk import fault_words
from rtaf.sinks.recorder.folders import Kit
from rtaf.sinks.recorder.lock import is_taken
from rtaf.sources.base import SourceInfo
from rtaf.sources.files.bedside import layout
from rtaf.sources.files.bedside.runs import read_run
from rtaf.summary import Summary


class Absentees:
    """Keeps a view open for each. It waits for the disk."""

    def __init__(self, directory: Path, view: Callable[[], Sink]) -> None:
        self._directory, self._view = directory, view
        self._beds: dict[Path, _Absent] = {}

    def call_roll(self, attended: Collection[str]) -> None:
        """`attended` names the folders of this process. Those of another are locked."""
        away = [
            folder
            for folder in self._directory.iterdir()
            if folder.name not in attended and folder.is_dir() and not layout.is_closed(folder)
        ]
        away = [folder for folder in away if not is_taken(folder)]
        for folder in self._beds.keys() - away:
            self._beds.pop(folder).view.close()
        for folder in set(away) - self._beds.keys():
            with suppress(RtafError):
                runs = [run for run in layout.run_folders(folder) if run.parent == folder]
                for run in filter(None, (read_run(one, lambda text: None) for one in runs[::-1])):
                    start = datetime.now().astimezone()
                    info = SourceInfo(run.name, "LSL", run.fs, run.leads, start_time=start)
                    about = layout.read_run_file(run.folder)
                    self._beds[folder] = _Absent(folder, about, info, self._view())
                    break


class _Absent:
    """The `Bedside` of one of them. A mark is stored as a run that has no samples."""

    def __init__(self, folder: Path, about: dict[str, Any], info: SourceInfo, view: Sink) -> None:
        self._folder, self._about, self.view = folder, about, view
        began = time.monotonic()
        self._now = lambda: time.monotonic() - began
        self._context = Context(info, Settings(), Summary(), lambda note: None, now=self._now)
        self._disk = ThreadPoolExecutor(1, "absent")
        view.attend(self)
        view.open(self._context)
        view.link("stalled")

    def mark(self, note: str) -> "Future[str]":
        return self.amend(None, Mark(self._now(), note))

    def amend(self, old: Mark | None, new: Mark | None) -> "Future[str]":
        return self._disk.submit(self._store, old, new)

    def discharge(self) -> "Future[str]":
        return self._disk.submit(self._close)

    def earlier_runs(self) -> list[Path]:
        return layout.run_folders(self._folder)

    def _store(self, old: Mark | None, new: Mark | None) -> str:
        if layout.is_closed(self._folder):
            raise Refused("This patient has left.")
        about, stored = self._about, Future[str]()
        kit = Kit(**{key: about[key] for key in Kit().as_dict() if key in about})
        kit.folder = self._folder
        recorder = Recorder(self._folder.parent, about["stream"], about.get("device", ""), kit)
        recorder.open(self._context)
        recorder.write(batch := amendment(old, new))
        recorder.confirm_marks(stored)
        why = stored.result()
        recorder.close()
        if why and recorder.run.has_unstored_marks:
            raise Refused(f"It cannot be stored: {why}.")
        self.view.write(batch)
        return ""

    def _close(self) -> str:
        try:
            return "" if vacate(self._folder) else "its recorder does not answer"
        except OSError as error:
            return fault_words(error)
