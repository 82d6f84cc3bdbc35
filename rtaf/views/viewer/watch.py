"""Notices that a recording's files are no longer those that were analysed."""

from pathlib import Path

from rtaf.errors import SourceError
from rtaf.sources.base import SourceInfo
from rtaf.sources.files.bedside.layout import FORMAT
from rtaf.study import fingerprint


class Watch:
    def __init__(self, info: SourceInfo) -> None:
        # A bedside folder may still be recorded into, which leaves its past as it is.
        self._files, self._still = info.files, () if info.format == FORMAT else info.files
        self.signal, self._stamps = fingerprint.of(info.files), self._stamped()
        self._has_changed = False

    def check(self) -> None:
        """Raises `SourceError` from the first change on."""
        try:
            self._has_changed |= self._stamped() != self._stamps
            if self.signal:
                self._has_changed |= not fingerprint.matches(self.signal, self._files)
        except OSError as error:
            raise SourceError(f"the recording cannot be read: {error.strerror}") from None
        if self._has_changed:
            raise SourceError(
                "the recording's file has changed since it was analysed; start rtaf view again"
            )

    def _stamped(self) -> list[tuple[int, int]]:
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, self._still)]
