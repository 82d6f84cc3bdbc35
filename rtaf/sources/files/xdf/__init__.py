"""XDF, as LabRecorder writes it."""

import math
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.sources.files.gaps import LONGEST_GAP_S
from rtaf.sources.files.reader import Recording, Track
from rtaf.sources.files.spool import Spool
from rtaf.sources.files.timeline import Stamps
from rtaf.sources.files.xdf import chunks as xdf
from rtaf.sources.files.xdf.chunks import Stream
from rtaf.sources.files.xdf.clocks import SenderClock

_BATCH_BYTES = 1 << 18


class XdfFile(Recording):
    format = "XDF"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._damaged = False
        self._opened: datetime | None = None
        self._offsets: dict[bytes, array[float]] = defaultdict(lambda: array("d"))
        self._first_stamps: dict[bytes, float] = {}
        streams = {}
        for tag, content in xdf.chunks(self.path):
            if tag == xdf.FILE_HEADER:
                with suppress(ValueError):
                    self._opened = datetime.fromisoformat(xdf.xml(content).findtext("datetime", ""))
            elif tag == xdf.STREAM_HEADER and (stream := xdf.stream_of(content)):
                streams[stream.key] = stream
            elif (
                tag == xdf.SAMPLES and content[:4] not in self._first_stamps and xdf.count(content)
            ):
                self._first_stamps[content[:4]] = xdf.first_stamp(content)
            elif tag == xdf.CLOCK_OFFSET and len(content) == 20:
                self._offsets[content[:4]].extend(struct.unpack("<2d", content[4:]))
            self._damaged |= tag in (xdf.DAMAGE, xdf.CUT)
        self._streams = [stream for key, stream in streams.items() if key in self._first_stamps]
        self._places = [
            (stream, column)
            for stream in self._streams
            if stream.format != xdf.TEXT
            for column in range(len(stream.channels))
        ]
        if not self._places and self._damaged:
            raise self.error("damaged or cut short before its first samples; copy it again")
        self.channels = [stream.channels[column] for stream, column in self._places]

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        stream = self._one_stream(picked)
        if not stream.fs and fs is None:
            raise self.error("its ECG stream declares no regular rate; give the rate with --fs")
        columns = [self._places[number][1] for number in picked]
        spool = Spool(self, len(picked))
        for values, stamps in self._samples(stream):
            spool.add(values[:, columns], stamps)
        if self._damaged:
            self.warn("cut short, damaged, or with a chunk over 64 MiB; reading what is intact")
        self.clock = self._clock_at(spool.origin)
        return spool.track(stream.fs or None, fs, trust_stated=False, marks=self._marks(stream))

    def _one_stream(self, picked: Sequence[int]) -> Stream:
        numbers: dict[Stream, list[str]] = {}
        for number in picked:
            numbers.setdefault(self._places[number][0], []).append(str(number))
        if len(numbers) > 1:
            choices = (f"--leads {','.join(own)} for {one.name!r}" for one, own in numbers.items())
            raise self.error(f"ECG is in several streams; choose with {' or '.join(choices)}")
        return next(iter(numbers))

    def _clock_at(self, stamp: float) -> datetime | None:
        """The file's date and time are those of its earliest sample, in whichever stream."""
        firsts = (
            SenderClock(self._offsets[key]).corrected(np.array([first]))[0]
            for key, first in self._first_stamps.items()
            if abs(first) < 1e15
        )
        late = max((stamp - at for at in firsts if 0 <= stamp - at < LONGEST_GAP_S), default=0.0)
        with suppress(OverflowError):
            return self._opened and self._opened + timedelta(seconds=round(late, 3))
        return None

    def _marks(self, ecg: Stream) -> Iterator[tuple[float, str]]:
        for stream in self._streams:
            if stream.has_marks and stream != ecg:
                for rows, stamps in self._samples(stream):
                    for stamp, row in zip(stamps.tolist(), rows, strict=True):
                        words = (one if isinstance(one, str) else f"{one:g}" for one in row)
                        yield stamp, " ".join(words)

    def _samples(self, stream: Stream) -> Iterator[tuple[Any, Stamps]]:
        """Values, and their stamps by the recorder's clock."""
        clock, last = SenderClock(self._offsets[stream.key]), 0.0
        for data, starts in self._batches(stream):
            if starts:
                values, stamps = stream.decode(data, starts, last)
                last = stamps[-1]
                yield values, clock.corrected(np.where(np.abs(stamps) < 1e15, stamps, math.nan))

    def _batches(self, stream: Stream) -> Iterator[tuple[bytes, list[int]]]:
        """Runs of a stream's sound chunks, and where each of their samples begins."""
        data, starts, suspect = bytearray(), list[int](), 0
        for tag, content in xdf.chunks(self.path):
            # Damage that begins inside a chunk shows only where the next one should begin.
            if tag == xdf.DAMAGE and suspect:
                del starts[-suspect:]
            suspect = 0
            if tag == xdf.SAMPLES and content[:4] == stream.key and xdf.count(content):
                if len(data) >= _BATCH_BYTES:
                    yield bytes(data), starts
                    data, starts = bytearray(), []
                own, offset = stream.samples(content), len(data)
                starts += [offset + at for at in own]
                data += content
                suspect = len(own)
                self._damaged |= not own
        yield bytes(data), starts
