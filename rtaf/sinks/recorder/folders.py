"""Gives each patient a folder, and never one that may be another's."""

import itertools
import logging
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rtaf.safe.text import file_name
from rtaf.sinks.recorder.disk import create, make_folder, sync_folder
from rtaf.sinks.recorder.lock import FolderLock, is_taken
from rtaf.sources.files.bedside import layout

log = logging.getLogger("rtaf")


@dataclass
class Kit:
    """What tells one patient's sender from its namesakes. All that patient's runs share it."""

    type: str = ""
    host: str = ""
    outlet: str = ""
    """LSL's id for the outlet, which lasts until its sender restarts."""
    twinned: bool = False
    """Whether another kit has been seen with the same name, device and host."""
    is_new: bool = False
    """Whether no earlier folder can be this patient's."""
    bed: str = ""
    """The name that passes from patient to patient."""
    folder: Path | None = None
    _lock: FolderLock | None = field(default=None, repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("type", "host", "outlet", "twinned", "bed")}

    def successor(self) -> "Kit":
        """The same device, on the next patient."""
        return Kit(**self.as_dict(), is_new=True)

    def take(self, folder: Path) -> None:
        """`rtaf discharge` waits for as long as a folder is taken."""
        self._lock, self.folder = FolderLock(folder), folder
        self._lock.share()

    def let_go(self) -> None:
        if self._lock:
            self._lock.release()


def resume(directory: Path, stream: str, device: str, kit: Kit) -> None:
    """Give the kit the folder that its patient had before a restart, if there is one."""
    if not (kit.is_new or kit.folder):
        patients = layout.patients(directory)
        if earlier := _earlier_folder(patients, stream, device, kit):
            kit.bed = layout.bed_name(earlier, patients[earlier])
            kit.take(earlier)
            if layout.is_closed(earlier):  # just now, by one who found it untaken
                kit.let_go()
                kit.folder = None
        kit.is_new = True


def bed_folder(directory: Path, stream: str, kit: Kit) -> Path:
    """The patient's folder, made if need be."""
    if kit.folder and kit.folder.is_dir():
        return kit.folder
    name = file_name(stream)
    folder = _new_folder(directory, name)
    if not kit.bed:
        # It is a bed of its own if it lies beside a namesake, and not in its place.
        beside = any(
            layout.bed_name(other, about) == name and (kit.twinned or is_taken(other))
            for other, about in layout.patients(directory).items()
        )
        kit.bed = folder.name if beside else name
    kit.take(folder)
    return folder


def close_folder(bed: Path) -> None:
    """No run is added to it from now on. The sign is an empty file, which a full disk takes."""
    create(bed / layout.CLOSED_FILE).close()


def new_run_folder(bed: Path) -> Path:
    """Making the folder fails if it exists, so nothing is ever overwritten."""
    number = max(map(layout.run_number, bed.iterdir()), default=0)
    while True:
        number += 1
        folder = bed / f"{number:04d}_{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        with suppress(FileExistsError):
            folder.mkdir()
            sync_folder(bed)
            return folder


def _earlier_folder(
    patients: dict[Path, dict[str, Any]], stream: str, device: str, kit: Kit
) -> Path | None:
    wanted = {"stream": stream, "device": device, "type": kit.type, "host": kit.host}
    alike = {}
    for bed, owner in patients.items():
        # Version 1 gives neither type nor host.
        same = all((owner.get(key) or value) == value for key, value in wanted.items())
        if same and "stream" in owner and not layout.is_closed(bed):
            alike[bed] = owner
    for bed, owner in alike.items():
        if kit.outlet and owner.get("outlet") == kit.outlet:
            kit.twinned |= bool(owner.get("twinned"))
            return bed
    if (
        len(alike) == 1
        and not kit.twinned
        and not any(one.get("twinned") for one in alike.values())
    ):
        return next(iter(alike))
    if alike:
        log.info(
            "%s: it gets a new folder, since several kits have its name, source id and host, and "
            "what is in %s may be another patient's.",
            *(stream, " and ".join(bed.name for bed in alike)),
        )
    return None


def _new_folder(directory: Path, name: str) -> Path:
    for number in itertools.count(1):
        folder = directory / (name if number == 1 else f"{name}_{number}")
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            break
    make_folder(folder)
    return folder
