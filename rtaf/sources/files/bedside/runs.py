"""One run as it lies on the disk: its description, and its pieces of ECG."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from rtaf.errors import SourceError
from rtaf.safe.text import printable
from rtaf.settings import checked_leads, checked_rate
from rtaf.sources.base import Block
from rtaf.sources.files.bedside.layout import MISSING, RUN_FILE, SAMPLE_TYPE, VERSION, read_run_file

Warn = Callable[[str], None]

_HEADER = re.compile(
    r"\.dat 32 (\S+)/mV .*# first_sample (\d+)\n# start (\S+)\n# drift (-?[\d.]+)", re.DOTALL
)


@dataclass(frozen=True)
class Piece:
    path: Path
    width: int
    first: int
    count: int
    gain: float
    start: datetime
    ended: float
    """The Unix time of its end, by the clock and not by its samples."""

    @property
    def started(self) -> float:
        return self.start.timestamp()

    def read(self, first: int, count: int) -> Block:
        """In mV, counted from its own first sample."""
        offset = first * self.width * SAMPLE_TYPE.itemsize
        count = min(count, self.count - first)
        counts = np.fromfile(self.path, SAMPLE_TYPE, count * self.width, offset=offset)
        return np.where(counts == MISSING, np.nan, counts / self.gain).reshape(-1, self.width)


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    version: int
    name: str
    fs: float
    leads: tuple[str, ...]
    pieces: list[Piece]
    """Empty if no sample was kept. The run may still hold marks."""

    @property
    def begin(self) -> float:
        """The run's time at its first sample."""
        return self.pieces[0].first / self.fs

    @property
    def end(self) -> float:
        return (self.pieces[-1].first + self.pieces[-1].count) / self.fs


def read_run(folder: Path, warn: Warn) -> Run | None:
    about = read_run_file(folder)
    if (version := about.get("version", 1)) not in range(1, VERSION + 1):
        raise SourceError(
            f"{folder}: recorded in format version {version!r}, but this rtaf reads "
            f"versions 1 to {VERSION}; upgrade rtaf"
        )
    try:
        name, fs, leads = about["stream"], checked_rate(about["fs"]), checked_leads(about["leads"])
    except (KeyError, ValueError):
        warn(f"{folder}: {RUN_FILE} is damaged, so this run is left out; its pieces open singly")
        return None
    found = (_read_piece(path, fs, len(leads), warn) for path in folder.glob("ecg_*.dat"))
    pieces = sorted(filter(None, found), key=lambda piece: piece.first)
    return Run(folder, version, printable(str(name)), fs, leads, pieces)


def _read_piece(path: Path, fs: float, width: int, warn: Warn) -> Piece | None:
    try:
        count = path.stat().st_size // (SAMPLE_TYPE.itemsize * width)
        header = path.with_suffix(".hea").read_text("ascii")
        fields, record = _HEADER.search(header), header.partition("\n")[0].split()
        if not fields or not float(fields[1]) > 0:
            raise ValueError
        start, drift = datetime.fromisoformat(fields[3]), float(fields[4])
        stated = int(record[3]) if len(record) > 3 else None
    except (OSError, ValueError):
        warn(f"{path}: its header is missing or damaged, so this piece is left out")
        return None
    if stated is None or count < stated:
        warn(f"{path}: cut short, or still being written; using the part that is there")
    ended = start.timestamp() + count / fs + drift
    piece = Piece(path, width, int(fields[2]), count, float(fields[1]), start, ended)
    return piece if count else None
