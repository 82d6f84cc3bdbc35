"""BrainVision: a header and markers in text, and the samples in a file of their own."""

import math
import re
from collections.abc import Iterator, Sequence
from configparser import ConfigParser, Error
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from rtaf.safe.text import printable
from rtaf.sources.base import Block, steps
from rtaf.sources.channels import Channel
from rtaf.sources.files.libraries import limit_size
from rtaf.sources.files.parts import in_parts
from rtaf.sources.files.reader import MAX_CHANNELS, Recording, Track, calibrate, decoded, read_bytes
from rtaf.sources.files.tables.cells import instant

_MOST_TEXT_BYTES = 16 << 20
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


class BrainVisionFile(Recording):
    format = "BrainVision"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            header = self._sections(self.path)
            common = header["common infos"]
            if common.get("DataFormat", "BINARY").upper() != "BINARY":
                raise self.error("its samples are text; export them in a binary format")
            if common.get("Averaged", "").upper() == "YES" or "FREQ" in common.get("DataType", ""):
                raise self.error("it holds an average or a spectrum; give the raw recording")
            cut = common.get("SegmentationType", "").upper() in ("MARKERBASED", "FIXTIME")
            self._epoch = abs(int(common.get("SegmentDataPoints", "0"))) if cut else 0
            binary = header["binary infos"]
            order = ">" if binary.get("UseBigEndianOrder", "").upper() == "YES" else "<"
            self._type = np.dtype(order + _TYPES[binary["BinaryFormat"].upper()])
            self._by_channel = common.get("DataOrientation", "").upper() == "VECTORIZED"
            self._fs = round(1e6 / float(common["SamplingInterval"]), 6)
            count = int(common["NumberOfChannels"])
            if not (0 < count <= MAX_CHANNELS and self._fs > 0):
                raise self.error(f"it has no rate, or not 1 to {MAX_CHANNELS:,} channels")
            lines = [
                [*_fields(header["channel infos"][f"Ch{n + 1}"]), "", "", ""] for n in range(count)
            ]
            self._scales = [float(line[2] or 1) for line in lines]
            self.channels = [Channel(line[0], line[3] or "µV", fs=self._fs) for line in lines]
            self._data = self._beside(common["DataFile"], ".eeg")
        except (Error, LookupError, ValueError, ArithmeticError):
            raise self.error("damaged BrainVision header; export it again") from None
        if not self._data.is_file():
            raise self.error(
                f"its samples, {printable(self._data.name)}, are missing; put them beside it"
            )
        self._markers = self._beside(common.get("MarkerFile", ""), ".vmrk")
        self.files += [self._data, self._markers]

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        width, size = len(self.channels), self._type.itemsize
        frames, rest = divmod(self._data.stat().st_size, width * size)
        if rest and self._by_channel:
            raise self.error("its samples are cut short, and stored by channel; copy them again")
        if rest:
            self.warn("cut short, or still being written; reading what is there")

        def values(first: int, count: int) -> Block:
            return np.frombuffer(read_bytes(self._data, first * size, count * size), self._type)

        def read(first: int, stop: int) -> Iterator[Block]:
            for start, count in steps(first, stop, width):
                if self._by_channel:
                    leads = [values(number * frames + start, count) for number in picked]
                else:
                    leads = list(
                        values(start * width, count * width).reshape(count, width).T[list(picked)]
                    )
                block = np.empty((count, len(picked)), np.float32 if size == 2 else np.float64)
                for out, lead, number in zip(block.T, leads, picked, strict=True):
                    calibrate(out, lead, 0.0, self._scales[number])
                yield block

        notes, segments = self._read_markers()
        self.clock = segments.get(0)
        starts = dict.fromkeys(range(0, frames, self._epoch or frames + 1), math.nan)
        starts |= {row: instant(clock) for row, clock in segments.items()}
        return in_parts(self, Track(self._fs, frames, read, marks=notes), starts)

    def _read_markers(self) -> tuple[list[tuple[int, str]], dict[int, datetime | None]]:
        """The notes, and when each stretch of recording began, each with its sample."""
        notes = []
        segments: dict[int, datetime | None] = {}
        lines: list[str] = []
        with suppress(OSError, Error, LookupError):
            lines = list(self._sections(self._markers)["marker infos"].values())
        for line in lines:
            with suppress(ValueError):
                kind, note, place, *rest = _fields(line)
                if kind != "New Segment":
                    notes.append((int(place) - 1, note or kind))
                else:
                    segments.setdefault(row := max(int(place) - 1, 0))
                    segments[row] = datetime.strptime("".join(rest[2:3]), "%Y%m%d%H%M%S%f")
        return notes, segments

    def _sections(self, path: Path) -> ConfigParser:
        """All before the free text of `[Comment]`."""
        limit_size(self, path.stat().st_size, _MOST_TEXT_BYTES)
        text = decoded(path.read_bytes()).partition("\n")[2]
        text = re.sub(r"(?m)^\[.*\]", lambda title: title[0].lower(), text)
        sections = ConfigParser(interpolation=None, strict=False, delimiters=("=",))
        sections.read_string(text.partition("[comment]")[0])
        return sections

    def _beside(self, name: str, suffix: str) -> Path:
        """Files that were renamed together keep their old names in the header."""
        named = self.path.parent / re.split(r"[/\\]", name.replace("$b", self.path.stem))[-1][:200]
        return named if "\0" not in name and named.is_file() else self.path.with_suffix(suffix)


def _fields(line: str) -> list[str]:
    return [field.strip().replace(r"\1", ",") for field in line.split(",")]
