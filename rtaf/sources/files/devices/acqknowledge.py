"""BIOPAC AcqKnowledge files, through bioread."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.sources.channels import Channel
from rtaf.sources.files.libraries import failures_explained, library, limit_size, silenced
from rtaf.sources.files.parts import in_parts
from rtaf.sources.files.reader import Recording, Track
from rtaf.sources.files.spool import Spool
from rtaf.sources.files.tables.cells import from_unix, instant

MOST_COMPRESSED_BYTES = 2 << 30
_SPOOLED_ROWS = 1 << 16


class AcqFile(Recording):
    format = "AcqKnowledge"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._bioread = library("bioread", self)
        with failures_explained(self), silenced("bioread"):
            self._file = self._bioread.read_headers(self.path)
            self.channels = [
                Channel(one.name, one.units, fs=one.samples_per_second)
                for one in self._file.channels
            ]

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        channels = [self._file.channels[number] for number in picked]
        if len({one.samples_per_second for one in channels}) > 1:
            raise self.error("its ECG channels differ in rate; choose those of one with --leads")
        rate, spool = channels[0].samples_per_second, Spool(self, len(picked))
        with failures_explained(self), silenced("bioread"):
            for counts in self._counts(list(picked)):
                for at in range(0, length := min(map(len, counts)), _SPOOLED_ROWS):
                    rows = slice(at, min(at + _SPOOLED_ROWS, length))
                    leads = [
                        lead[rows].astype(float) * one.raw_scale_factor + one.raw_offset
                        for lead, one in zip(counts, channels, strict=True)
                    ]
                    spool.add(np.column_stack(leads), None)
        markers = self._file.event_markers or ()
        # Before version 4.4, only its label shows where recording began again, and not when.
        appended = {
            round(one.time_index * rate): one.date_created_utc
            for one in markers
            if one.type_code == "apnd" or re.match(r"Segment \d", one.text)
        }
        if began := appended.get(0) or self._file.earliest_marker_created_at:
            self.clock = from_unix(began.timestamp())
        marks = [(round(one.time_index * rate, 6), one.text) for one in markers]
        track = replace(spool.track(rate, fs, trust_stated=True), marks=marks)
        return in_parts(self, track, {row: instant(when) for row, when in appended.items()})

    def _counts(self, picked: list[int]) -> Iterator[list[Any]]:
        """The picked channels, in pieces unless the file is compressed."""
        with self.path.open("rb") as file:
            reader = self._bioread.reader_for_streaming(file)
            if not reader.is_compressed:
                for buffers in reader.stream(picked):
                    yield [buffers[number].buffer for number in picked]
                return
        size = sum(self._file.channels[number].data_length for number in picked)
        limit_size(self, size, MOST_COMPRESSED_BYTES)
        channels = self._bioread.read(self.path, picked).channels
        yield [channels[number].raw_data for number in picked]
