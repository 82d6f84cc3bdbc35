"""Keeps two processes from recording one stream in one folder.

Each holds a locked file there that says which streams it takes. So a second may record other beds.
"""

import json
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import astuple
from pathlib import Path

from rtaf.errors import SettingsError
from rtaf.safe.text import printable
from rtaf.sinks.recorder.lock import FolderLock
from rtaf.sources.lsl.discovery import Selector

_PREFIX = ".lock-"
_PATIENCE_S = 2.0


@contextmanager
def claimed(directory: Path, selectors: Sequence[Selector]) -> Iterator[None]:
    """Raises `SettingsError` if a running process may take one of these streams."""
    with ExitStack() as held:
        with suppress(OSError):  # a full disk must not stop the monitoring
            door = FolderLock(directory)  # one newcomer at a time
            held.callback(door.release)
            if not door.alone(_PATIENCE_S):
                raise _refusal(directory, "")
            for path in directory.glob(f"{_PREFIX}*"):
                _judge(path, selectors)
            own = directory / f"{_PREFIX}{os.getpid()}-{secrets.token_hex(4)}"
            own.touch()  # if even this fails, the door stays shut
            held.callback(_remove, own)
            lock = FolderLock(own)
            held.callback(lock.release)
            lock.share()
            with suppress(OSError):
                own.chmod(0o644)  # so that another user can tell when it is stale
                own.write_text(json.dumps([astuple(selector) for selector in selectors]))
            door.release()
        yield


def _judge(path: Path, selectors: Sequence[Selector]) -> None:
    theirs = [Selector()]  # what cannot be read may be anything
    with suppress(OSError, ValueError, TypeError):
        if FolderLock(path).alone():
            _remove(path)
            return
        theirs = [Selector(*fields) for fields in json.loads(path.read_bytes())]
    if path.exists() and any(one.may_share(other) for one in selectors for other in theirs):
        process = path.name.removeprefix(_PREFIX).partition("-")[0]
        takes = " or ".join(map(str, theirs))
        raise _refusal(path.parent, printable(f" (process {process}, which takes {takes})"))


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _refusal(directory: Path, who: str) -> SettingsError:
    return SettingsError(
        f"another run of `rtaf live` is recording in {directory}{who}; stop it, choose another "
        "place, or give each run its own streams with --name"
    )
