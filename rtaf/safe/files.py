"""Writes files whole or not at all, and never over an input."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from rtaf.errors import SettingsError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Gives an empty file to fill, which becomes `path` if the block ends without an exception.

    Missing folders are made. Raises `SettingsError` on entry if `path` cannot be written, or is
    one of `inputs`. An `OSError` from writing or replacing the file names `path`.
    """
    target = Path(os.path.realpath(path))
    refuse_overwrite([Path(path)], inputs)
    draft = _beside(target)
    try:
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "a device or pipe"
            raise SettingsError(f"cannot write {path}: it is {kind}; name a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where its folder should be" if in_the_way else error.strerror
        raise SettingsError(f"cannot write {path}: {cause}; choose another place") from None
    try:
        yield draft
        # Without this, a power cut can leave the new name on an empty file.
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        unnamed = error.filename is None and error.errno in (*NO_ROOM, errno.EIO, errno.EROFS)
        if not unnamed and str(error.filename) != str(draft):
            raise
        cause = error.strerror
        if isinstance(error, PermissionError):
            cause = f"{cause}; close it if it is open in another program, such as Excel"
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def all_or_none(paths: Iterable[Path]) -> Iterator[None]:
    """If the block fails, each of these files is as it was before, or missing again."""
    kept: dict[Path, Path | None] = {}
    try:
        for path in (Path(os.path.realpath(path)) for path in paths):
            spare = _beside(path) if path.is_file() else None
            kept[path] = spare
            if spare:
                try:
                    os.link(path, spare)
                except OSError:  # not every file system has links
                    shutil.copy2(path, spare)
        try:
            yield
        except BaseException:
            for path, spare in kept.items():
                # The one that could not be replaced cannot be now, and need not be.
                with suppress(OSError):
                    spare.replace(path) if spare else path.unlink()
            raise
    finally:
        for spare in filter(None, kept.values()):
            with suppress(OSError):
                spare.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


class _NamedFile(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.name) from None


def open_draft(draft: Path) -> BinaryIO:
    """Opens a draft for writing. Among several that are open, a failure names the right one."""
    return io.BufferedWriter(_NamedFile(draft, "w"))


def refuse_overwrite(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raises `SettingsError` if an output is an input, under any name or link."""
    existing = {_identity(path): path for path in outputs}
    existing.pop(None, None)
    for path in inputs if existing else ():
        if clash := existing.get(_identity(path)):
            raise SettingsError(f"writing {clash} would overwrite the input; choose another place")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
