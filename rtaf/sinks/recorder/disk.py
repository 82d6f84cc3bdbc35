"""Writing that leaves every file readable when the disk fills up, and what there is room for."""

import errno
import os
import sys
import tempfile
from io import FileIO
from pathlib import Path

from rtaf.errors import SettingsError
from rtaf.safe.files import atomic
from rtaf.sources.files.bedside.layout import SAMPLE_TYPE

_FULL = (errno.ENOSPC, errno.EDQUOT)
# A header, its draft, and a first block each of samples and of events.
_LEAST_ROOM_BYTES = 16 << 10
# Compressed, at 100 beats a minute.
_EVENT_BYTES_PER_DAY = 4e6


def check_directory(directory: Path) -> None:
    """Refuse a place that can never hold a recording. A full disk must not stop the monitoring."""
    try:
        check_room(directory)
    except OSError as error:
        if error.errno not in _FULL:
            raise SettingsError(
                f"cannot record in {directory}: {error.strerror}; give --record a writable folder"
            ) from None


def check_room(directory: Path) -> None:
    """Raises `OSError` unless a piece could be begun. Only trying knows of quotas and faults."""
    make_folder(directory)
    with tempfile.TemporaryFile(dir=directory) as trial:
        trial.write(os.urandom(_LEAST_ROOM_BYTES))


def fault_words(error: OSError) -> str:
    cause = error.strerror or error
    return f"the disk is full ({cause})" if error.errno in _FULL else f"cannot write ({cause})"


def bytes_per_day(fs: float, leads: int) -> float:
    return 86_400 * fs * leads * SAMPLE_TYPE.itemsize + _EVENT_BYTES_PER_DAY


def sync_folder(folder: Path) -> None:
    """A new name outlasts a power cut only once its folder is synced too. See fsync(2)."""
    if sys.platform == "win32":  # where a folder cannot be opened
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # from a file system that has no use for it
            raise
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def create(path: Path, mode: str = "a") -> FileIO:
    """Open a file that may be new."""
    file = FileIO(path, mode)
    try:
        sync_folder(path.parent)
    except OSError:
        file.close()
        raise
    return file


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that a crash leaves the old or the new. Raises `OSError`."""
    path.parent.stat()  # a folder that was moved away must not be made again
    try:
        with atomic(path) as draft:
            draft.write_bytes(data)
    except SettingsError as error:
        cause = error.__context__
        raise cause if isinstance(cause, OSError) else OSError(str(error)) from None
    sync_folder(path.parent)


def append(file: FileIO, data: bytes) -> None:
    """Write all of `data` or, if the disk fills up, none of it."""
    before, done = file.tell(), 0
    try:
        while done < len(data):
            done += file.write(data[done:])
    except OSError:
        file.truncate(file.seek(before))
        raise
