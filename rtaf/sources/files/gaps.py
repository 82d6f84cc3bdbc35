"""Lays a file's stored samples out in time, with its gaps and marks among them."""

import heapq
from bisect import bisect_right
from collections.abc import Iterator

from rtaf.events import Mark
from rtaf.safe.text import printable
from rtaf.sources.files.reader import Recording, Track, span_text

LONGEST_GAP_S = 7 * 86400
"""A longer jump in time is taken for a clock being set, and is not filled."""
MOST_GAP_S = 90 * 86400
MOST_MARKS = 10_000
LONGEST_NOTE = 200
BREAK_S = 10.0
"""What stands in for a pause that is unknown or not filled: enough that no window spans it."""

_REMARKABLE_GAP_S = 86400
# A mark for the start or end of a recording may just miss its samples.
_NEAR_S = 1.0


class Placement:
    """The recording as runs: so many stored samples, then so many missing ones."""

    def __init__(self, recording: Recording, track: Track, fs: float) -> None:
        self._recording, self._track, self._fs = recording, track, fs
        self._stored, self._starts = [0], [0]
        """Each run's first sample, among those stored and in the whole. The last run is empty."""
        self._clocks = [(0, 0.0)]
        """From which sample on the file's own time is ahead by how much; one for each clock."""
        clock_steps = []
        total = 0.0
        for at, length in track.jumps:
            if not 0 <= length <= LONGEST_GAP_S * fs:
                clock_steps.append((at + total, length))
                filled = BREAK_S * fs if length > 0 else 0
                ahead = self._clocks[-1][1] + length - filled
                self._clocks.append((at + round(total + filled), ahead))
                length = filled
            # Rounding the running total keeps many gaps from adding up to a drift.
            total += length
            self._stored.append(at)
            self._starts.append(at + round(total))
        self._stored.append(track.frames * track.per_frame)
        self.samples = self._stored[-1] + round(total)
        self._starts.append(self.samples)
        self._report(total / fs, clock_steps)

    def stored_before(self, sample: int) -> int:
        run = min(bisect_right(self._starts, sample), len(self._starts) - 1) - 1
        return min(self._stored[run] + sample - self._starts[run], self._stored[run + 1])

    def runs(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        """Samples `first` to `stop` as pairs of counts, stored and missing."""
        while first < stop:
            end = min(self._starts[bisect_right(self._starts, first)], stop)
            present = self.stored_before(end) - self.stored_before(first)
            yield present, end - first - present
            first = end

    def marks(self, first: int, stop: int) -> tuple[Mark, ...]:
        """Those from sample `first` to `stop`, in order, and timed from `first`."""
        found = heapq.nsmallest(MOST_MARKS + 1, self._marks(first, stop), key=lambda one: one[0])
        if len(found) > MOST_MARKS:
            self._recording.warn(
                f"only its first {MOST_MARKS:,} marks are kept, up to {found.pop()[0]:.1f} s; "
                "--start reaches the later ones"
            )
        marks = (Mark(at, printable(" ".join(note.split()))) for at, note in found)
        return tuple(dict.fromkeys(marks))

    def _marks(self, first: int, stop: int) -> Iterator[tuple[float, str]]:
        ends = [*(start for start, _ in self._clocks[1:]), self.samples]
        clocks = list(zip(self._clocks, ends, strict=True))
        outside = 0
        for place, note in self._track.marks:
            if not note.strip():
                continue
            for (start, ahead), end in clocks:
                if start - _NEAR_S * self._fs <= place - ahead <= end + _NEAR_S * self._fs:
                    sample = min(max(place - ahead, start), end)
                    if first - 0.5 <= sample <= stop + 0.5:
                        seconds = min(max(sample - first, 0), stop - first) / self._fs
                        yield round(seconds, 6), note[:LONGEST_NOTE]
                    break
            else:
                outside += 1
        if outside:
            self._recording.warn(f"marks before or after its ECG are left out ({outside})")

    def _report(self, gap_s: float, clock_steps: list[tuple[float, float]]) -> None:
        recording, fs = self._recording, self._fs
        if gap_s > MOST_GAP_S:
            raise recording.error(
                f"its gaps add up to {span_text(gap_s)}, and rtaf fills {span_text(MOST_GAP_S)} "
                "at most; check its time stamps, or split it"
            )
        if clock_steps:
            position, length = clock_steps[0]
            more = f" and {len(clock_steps) - 1} more times" if len(clock_steps) > 1 else ""
            recording.warn(
                f"time jumps {'forward' if length > 0 else 'back'} by {span_text(abs(length) / fs)}"
                f" at {position / fs:.1f} s{more}; taken for a clock being set, so clock times "
                "after it are off"
            )
        elif gap_s > _REMARKABLE_GAP_S:
            recording.warn(f"its gaps add up to {span_text(gap_s)}")
