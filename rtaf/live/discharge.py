"""`rtaf discharge`: closes the folder of a bed's patient, and waits for its recorder to go."""

from pathlib import Path
from typing import Any

from rtaf.errors import SourceError
from rtaf.safe.text import file_name
from rtaf.sinks.recorder.folders import close_folder
from rtaf.sinks.recorder.lock import FolderLock, is_taken
from rtaf.sources.files.bedside import layout

# A recorder looks each second, and gives a disk that does not answer 10 s.
_PATIENCE_S = 30.0


def vacate(folder: Path) -> bool:
    """Close a patient's folder. False if something still records into it."""
    close_folder(folder)
    return FolderLock(folder).alone(_PATIENCE_S)


def discharge(given: Path) -> tuple[bool, str]:
    """Whether the bed is ready for its next patient, and what was done, in words."""
    if given.name in ("", "..") or given.is_symlink():
        given = given.resolve()
    patients = layout.patients(given.parent)
    beds = {folder: layout.bed_name(folder, about) for folder, about in patients.items()}
    bed = beds.get(given, file_name(given.name))
    if bed not in beds.values():
        listed = ", ".join(map(str, layout.runs_by_bed(given)))
        hint = f"give one of {listed}" if listed else "`rtaf status DIR` lists them"
        raise SourceError(f"{given}: not the folder of a bed; {hint}")
    before = _open(patients, bed)
    if not (chosen := _current(given, before)):
        names = {about.get("stream") for folder, about in patients.items() if beds[folder] == bed}
        alike = [f for f, about in patients.items() if about.get("stream") in names]
        others = _names([folder for folder in alike if not layout.is_closed(folder)])
        return False, f"Nothing was closed: {given} has no open folder." + (
            others and f" Other kits of that name have {others}."
        )
    if stuck := [folder for folder in chosen if not vacate(folder)]:
        return False, (
            f"{_names(stuck)} is marked as closed, but `rtaf live` does not answer and still "
            "records into it. Restart it before the next patient is connected."
        )
    after = [folder for folder in _open(layout.patients(given.parent), bed) if folder not in before]
    then = (
        f"The bed now records in {_names(after)}." if after else "Its next ECG opens a new folder."
    )
    return True, f"Closed {_names(chosen)}. {then}"


def _open(patients: dict[Path, dict[str, Any]], bed: str) -> list[Path]:
    own = (folder for folder, about in patients.items() if layout.bed_name(folder, about) == bed)
    return [folder for folder in own if not layout.is_closed(folder)]


def _current(given: Path, folders: list[Path]) -> list[Path]:
    """A bed has more than one open folder if another device has taken the place of its own."""
    recording = list(filter(is_taken, folders))
    if given in recording or (given in folders and len(recording) > 1):
        return [given]
    if len(recording) > 1:
        raise SourceError(f"{given}: that could be any of {_names(recording)}; give one of them")
    return folders


def _names(folders: list[Path]) -> str:
    return " and ".join(map(str, folders))
