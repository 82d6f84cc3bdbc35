"""A file of any format as a source: its ECG, in millivolts, with gaps as NaN."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time

import numpy as np

from rtaf.errors import InputError
from rtaf.samples import millivolts_per
from rtaf.settings import MAX_LEADS, MAX_RATE_HZ, MIN_RATE_HZ
from rtaf.sources.base import BLOCK_VALUES, Block, Source, SourceInfo, steps
from rtaf.sources.files.electrodes import pick_leads
from rtaf.sources.files.gaps import Placement
from rtaf.sources.files.reader import Recording, Track
from rtaf.sources.span import select_span
from rtaf.sources.units import scale_to_millivolts

RATE_TOLERANCE = 0.01

_MOST_FRAME_VALUES = 1 << 26
# Wide enough for any surface ECG, and too narrow for one that is off by a factor of 1000.
_SMALLEST_MV, _LARGEST_MV = 0.01, 40.0


class FileSource(Source):
    """The arguments are those of `open_source`, already checked."""

    def __init__(
        self,
        recording: Recording,
        fs: float | None = None,
        leads: Sequence[str | int] | None = None,
        units: str | None = None,
        start: float = 0.0,
        duration: float | None = None,
    ) -> None:
        self._recording = recording
        channels = recording.channels
        chosen = pick_leads(recording, leads)
        if len(chosen) > MAX_LEADS:
            raise InputError(
                f"{recording.where}: {len(chosen)} leads, and rtaf takes {MAX_LEADS} at most; "
                "choose among them with --leads"
            )
        picked = list(dict.fromkeys(number for lead in chosen for number in lead.channels))
        self._columns = [[picked.index(number) for number in lead.channels] for lead in chosen]
        self._scales = np.array([scale_to_millivolts(channels[n].unit, units) for n in picked])
        stated = [channels[lead.channels[0]].unit for lead in chosen]
        self._track = track = recording.track(picked, fs)
        if not track.frames:
            raise recording.error("it holds no samples; check that it was copied whole")
        if track.per_frame * len(picked) > _MOST_FRAME_VALUES:
            raise recording.error("its frames are too long to read; save it in shorter ones")
        rate = self._rate(fs)
        self._placement = Placement(recording, track, rate)
        clock = recording.clock
        whole = SourceInfo(
            name=recording.name,
            format=recording.format,
            fs=rate,
            leads=tuple(lead.name for lead in chosen),
            samples=self._placement.samples,
            start_time=clock if isinstance(clock, datetime) else None,
            time_of_day=clock if isinstance(clock, time) else None,
            files=tuple(dict.fromkeys(recording.files)),
            units=tuple(units or (unit if millivolts_per(unit) else "") for unit in stated),
            channels=tuple(recording.channels),
        )
        span, first = select_span(whole, start, duration)
        self._first, self._stop = first, first + (span.samples or 0)
        missing = sum(missing for _, missing in self._placement.runs(first, self._stop))
        marks = self._placement.marks(first, self._stop)
        self.info = replace(span, gap_time=missing / rate, marks=marks)
        if units is None:
            self._check_size()

    def blocks(self) -> Iterator[Block]:
        return self.between(0, self._stop - self._first)

    def between(self, first: int, stop: int) -> Iterator[Block]:
        first, stop = (min(self._first + at, self._stop) for at in (first, stop))
        try:
            yield from _even_blocks(self._pieces(first, stop), BLOCK_VALUES // len(self.info.leads))
        except OSError as error:
            raise self._recording.error(f"reading failed: {error.strerror or error}") from None

    def _rate(self, given: float | None) -> float:
        own = self._track.fs
        if given and not abs(own / given - 1) <= RATE_TOLERANCE:
            self._recording.warn(f"the file gives {own:g} Hz; using {given:g} Hz, as --fs says")
        if not MIN_RATE_HZ <= (given or own) <= MAX_RATE_HZ:
            raise self._recording.error(
                f"its sampling rate, {own:g} Hz, is outside the {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz "
                "that rtaf takes; if that rate is wrong, give the true one with --fs"
            )
        return float(given or own)

    def _check_size(self) -> None:
        """By how far the leads typically span in 2 s, in the first minute that is stored."""
        track, window = self._track, round(2 * self.info.fs)
        first = self._placement.stored_before(self._first)
        rows = min(30 * window, max(BLOCK_VALUES // len(self._scales), 10 * window))
        blocks = _stored(track, first, min(first + rows, track.frames * track.per_frame))
        block = self._as_leads(np.concatenate([np.empty((0, len(self._scales))), *blocks]))
        edges = np.arange(0, len(block), window)
        with np.errstate(all="ignore"):
            spans = np.fmax.reduceat(block, edges) - np.fmin.reduceat(block, edges)
            size = float(f"{np.median(spans[spans > 0]):.3g}") if (spans > 0).any() else 1.0
            # Whole numbers with no unit are counts, and claim no size.
            counts = not any(self.info.units) and not (np.abs(block - np.rint(block)) > 0).any()
        if not (counts or _SMALLEST_MV < size < _LARGEST_MV):
            self._recording.warn(
                f"its ECG spans {size:,g} mV, which no ECG does, so amplitudes will be wrong; give "
                "the true unit with --units"
            )

    def _pieces(self, first: int, stop: int) -> Iterator[Block]:
        """A span, as stored samples and the gaps between them."""
        blocks = _stored(self._track, *map(self._placement.stored_before, (first, stop)))
        leads = len(self.info.leads)
        block: Block = np.empty((0, leads), np.float32)
        for present, missing in self._placement.runs(first, stop):
            while present:
                if not len(block):
                    block = self._as_leads(next(blocks))
                piece, block = block[:present], block[present:]
                present -= len(piece)
                yield piece
            for _, count in steps(0, missing, leads):
                yield np.full((count, leads), np.nan, np.float32)

    def _as_leads(self, block: Block) -> Block:
        scales = self._scales.astype(block.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            if (scales != 1).any():
                block *= scales[0] if (scales == scales[0]).all() else scales
            if any(len(columns) > 1 for columns in self._columns):
                leads = [np.subtract.reduce(block[:, columns], axis=1) for columns in self._columns]
                return np.column_stack(leads)
        return block


def _stored(track: Track, first: int, stop: int) -> Iterator[Block]:
    """Stored samples from `first` on, to the end of the frame that reaches `stop`."""
    frame, extra = divmod(first, track.per_frame)
    for block in track.read(frame, -(-stop // track.per_frame)):
        yield block[extra:]
        extra = max(extra - len(block), 0)


def _even_blocks(pieces: Iterable[Block], rows: int) -> Iterator[Block]:
    """Joins small pieces and splits large ones: each block costs the engine a fixed overhead."""
    held: list[Block] = []
    count = 0
    for piece in pieces:
        for start in range(0, len(piece), rows):
            held.append(piece[start : start + rows])
            count += len(held[-1])
            if count >= rows // 4:
                yield held[0] if len(held) == 1 else np.concatenate(held)
                held, count = [], 0
    if held:
        yield np.concatenate(held)
