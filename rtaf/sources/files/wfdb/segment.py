"""The chosen signals of one WFDB header that has signal files."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtaf.errors import SourceError
from rtaf.safe.text import printable
from rtaf.samples import millivolts_per
from rtaf.sources.base import Block, steps
from rtaf.sources.files.reader import calibrate
from rtaf.sources.files.wfdb.header import NULL, Header, Signal
from rtaf.sources.files.wfdb.storage import FORMATS, SignalFile, open_signal_file


class _Lead(NamedTuple):
    signal: Signal
    file: SignalFile
    columns: slice
    scale: float


class Segment:
    """`numbers` gives each lead's signal, or None if it is absent; `units` its wanted unit."""

    def __init__(
        self, header: Header, numbers: Sequence[int | None], units: Sequence[str], per_frame: int
    ) -> None:
        self._header, self._per_frame = header, per_frame
        self._files: dict[str, SignalFile] = {}
        self._leads = [self._lead(*lead) for lead in zip(numbers, units, strict=True)]
        lengths = [file.frames for file in self._files.values()]
        self.shortest, self.longest = min(lengths, default=0), max(lengths, default=0)
        """The frames in its signal files."""
        self.is_empty = not lengths
        wide = any(lead and lead.signal.format in (24, 32, 524) for lead in self._leads)
        self._type = np.float64 if wide else np.float32

    def read(self, first: int, stop: int) -> Iterator[Block]:
        leads = len(self._leads)
        width = max([leads * self._per_frame, *(file.width for file in self._files.values())])
        for start, count in steps(first, stop, width):
            block = np.empty((count * self._per_frame, leads), self._type)
            frames = {}
            for out, lead in zip(block.T, self._leads, strict=True):
                held = min(count, lead.file.frames - start - lead.signal.skew) if lead else 0
                out[max(held, 0) * self._per_frame :] = np.nan
                if lead and held > 0:
                    signal, file, columns, scale = lead
                    if (key := (file, signal.skew)) not in frames:
                        frames[key] = file.read(start + signal.skew, held)
                    out = out[: held * self._per_frame]
                    calibrate(out, frames[key][:, columns], signal.baseline, scale, file.invalid)
            yield block

    def _lead(self, number: int | None, unit: str) -> _Lead | None:
        header = self._header
        if number is None or (signal := header.signals[number]).file == NULL:
            return None
        if signal.fault or signal.format not in FORMATS:
            cause = signal.fault or f"WFDB has no sample format {signal.format}"
            raise SourceError(
                f"{header.path}: signal {number}: {cause}; mend the header, or choose other --leads"
            )
        if signal.file not in self._files:
            path = header.path.parent / signal.file
            if not path.is_file():
                raise SourceError(
                    f"{header.path}: its signal file {printable(signal.file)} is missing; "
                    "put it beside the header"
                )
            sharing = [other for other in header.signals if other.file == signal.file]
            self._files[signal.file] = open_signal_file(path, sharing, signal)
        file = self._files[signal.file]
        place = sum(other.file == signal.file for other in header.signals[:number])
        own, wanted = millivolts_per(signal.unit), millivolts_per(unit)
        conversion = own / wanted if own and wanted else 1.0
        return _Lead(signal, file, file.columns[place], conversion / signal.gain)
