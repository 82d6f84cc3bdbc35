"""Locks that need no room on the disk, and die with their process. See flock(2)."""

import os
import sys
import time
import weakref
from pathlib import Path

_TURN_S = 0.02


class FolderLock:
    """On a folder or a file. Where the system has no locks, every one is granted."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(os.devnull if sys.platform == "win32" else path, os.O_RDONLY)
        self.release = weakref.finalize(self, os.close, self._descriptor)

    def share(self) -> None:
        """Hold it beside others. Whoever takes it alone does so for a moment only."""
        self._take(False, 1.0)

    def alone(self, patience_s: float = 0.0) -> bool:
        """Hold it alone, if all others let go in time."""
        return self._take(True, patience_s)

    def _take(self, alone: bool, patience_s: float) -> bool:
        if sys.platform == "win32":
            return True
        import fcntl

        kind, until = fcntl.LOCK_EX if alone else fcntl.LOCK_SH, time.monotonic() + patience_s
        while True:
            try:
                fcntl.flock(self._descriptor, kind | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() >= until:
                    return False
                time.sleep(_TURN_S)
                continue
            except OSError:
                pass
            return True


def is_taken(folder: Path) -> bool:
    """Whether a recorder has this patient's folder."""
    try:
        return not FolderLock(folder).alone()
    except OSError:
        return False
