"""WFDB records, read in chunks."""

from collections.abc import Iterator
from pathlib import Path

from rtaf.errors import SourceError
from rtaf.sources.base import Block, Source, SourceInfo

_BLOCK_VALUES = 1 << 19


class WfdbSource(Source):
    def __init__(self, path: Path) -> None:
        import wfdb

        self._record = str(path.absolute()).removesuffix(".hea")
        if not Path(f"{self._record}.hea").is_file():
            raise SourceError(f"{path}: no such record; check the path")
        header = wfdb.rdheader(self._record)
        self._channels = [i for i, name in enumerate(header.sig_name) if not name.startswith("CS")]
        leads = tuple(header.sig_name[i] for i in self._channels)
        self.info = SourceInfo(Path(self._record).name, "WFDB", header.fs, leads, header.sig_len)

    def blocks(self) -> Iterator[Block]:
        import wfdb

        step, length = _BLOCK_VALUES // len(self._channels), self.info.samples or 0
        for start in range(0, length, step):
            yield wfdb.rdrecord(
                self._record, start, min(start + step, length), self._channels
            ).p_signal
