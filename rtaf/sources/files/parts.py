"""Recordings in parts, such as blocks, epochs or strips: each at its own time, with gaps."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from rtaf.samples import millivolts_per
from rtaf.sources.base import Block, steps
from rtaf.sources.channels import Channel
from rtaf.sources.files.gaps import BREAK_S
from rtaf.sources.files.reader import Recording, Track

# Start times are rounded, so a part that misses the end of the last by less follows on from it.
_SLACK_S = 0.002


def _pauses(recording: Recording, spans: Sequence[tuple[float, float]]) -> list[float]:
    """The seconds between parts, from the start and length of each. A start may be NaN."""
    stated = [now - then - length for (then, length), (now, _) in pairwise(spans)]
    if unknown := sum(not pause > -_SLACK_S for pause in stated):
        recording.warn(
            f"it is cut into {len(spans)} blocks or epochs, and {unknown} of the pauses between "
            f"them are unknown; each becomes a gap of {BREAK_S:g} s, so later clock times are off"
        )
    return [pause * (pause > _SLACK_S) if pause > -_SLACK_S else BREAK_S for pause in stated]


def in_parts(recording: Recording, track: Track, starts: Mapping[int, float]) -> Track:
    """For parts that are stored end to end. `starts` gives each one's first sample, and when it
    began, in seconds or NaN. The track's marks are placed by stored sample."""
    rows = [0, *sorted(row for row in starts if 0 < row < track.frames)]
    edges = pairwise([*rows, track.frames])
    spans = [(starts.get(row, math.nan), (end - row) / track.fs) for row, end in edges]
    pauses = [pause * track.fs for pause in _pauses(recording, spans)]
    late = [0.0, *accumulate(pauses)]
    marks = ((at + late[bisect_right(rows, at, 1) - 1], note) for at, note in track.marks)
    jumps = dict(track.jumps) | dict(zip(rows[1:], pauses, strict=True))
    return replace(track, jumps=sorted(jumps.items()), marks=marks)


class Strip(NamedTuple):
    """A stretch of one lead, in its channel's unit and at its channel's rate."""

    channel: Channel
    samples: Block
    start: float = 0.0
    """Seconds after the recording's clock."""

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / (self.channel.fs or math.nan)


class Strips(Recording):
    """A recording that is read whole. Slower strips are interpolated to the fastest, and a lead
    is missing wherever it has no strip."""

    def set_parts(self, parts: Iterable[Sequence[Strip]]) -> None:
        """The parts were recorded one after another. Namesakes that do not overlap are one lead."""
        parts = list(filter(None, parts))
        placed = [[one._replace(start=np.nan_to_num(one.start)) for one in part] for part in parts]
        firsts = [min(one.start for one in part) for part in placed]
        ends = [max(one.end for one in part) for part in placed]
        spans = [
            (min(one.start for one in part), end - first)
            for part, first, end in zip(parts, firsts, ends, strict=True)
        ]
        self._leads: list[list[Strip]] = []
        shift = 0.0
        for at, pause in enumerate([0.0, *_pauses(self, spans)][: len(parts)]):
            shift += ends[at - 1] + pause - firsts[at] if at else 0.0
            for strip in placed[at]:
                self._add(strip._replace(start=strip.start + shift))
        self.channels = [_sound(lead)[0].channel for lead in self._leads]

    def _add(self, strip: Strip) -> None:
        for lead in self._leads:
            pause = strip.start - lead[-1].end
            if lead[-1].channel.name == strip.channel.name and pause > -_SLACK_S:
                lead.append(strip if pause > _SLACK_S else strip._replace(start=lead[-1].end))
                return
        self._leads.append([strip])

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        strips = list(self._strips(picked, fs))
        rate = max(strip.channel.fs or 0.0 for _, strip in strips)
        origin = min(strip.start for _, strip in strips)
        with suppress(OverflowError):
            if isinstance(self.clock, datetime):
                self.clock += timedelta(seconds=origin)
        jumps, placed, frames, skipped = [], [], 0, 0
        for column, strip in sorted(strips, key=lambda pair: pair[1].start):
            first, stop = (round((at - origin) * rate) for at in (strip.start, strip.end))
            if (pause := first - skipped - frames) > 0:
                jumps.append((frames, float(pause)))
                skipped += pause
            placed.append((column, strip, first - skipped, stop - skipped))
            frames = max(frames, stop - skipped)

        def read(first: int, stop: int) -> Iterator[Block]:
            for start, count in steps(first, stop, len(picked)):
                block = np.full((count, len(picked)), np.nan)
                for column, (channel, samples, _), begin, end in placed:
                    if len(rows := np.arange(max(begin, start), min(end, start + count))):
                        places = (rows - begin) * ((channel.fs or rate) / rate)
                        low = min(int(places[0]), len(samples) - 1)
                        near = samples[low : int(places[-1]) + 2]
                        values = np.interp(places - low, np.arange(len(near)), near)
                        block[rows - start, column] = values
                yield block

        return Track(rate, frames, read, jumps=jumps)

    def _strips(self, picked: Sequence[int], fs: float | None) -> Iterator[tuple[int, Strip]]:
        """Each with its column, and in that lead's unit."""
        left_out = set()
        for column, number in enumerate(picked):
            lead = self._leads[number]
            if len(sound := _sound(lead)) < len(lead):
                left_out.add(f"a part that is marked {max(one.channel.fault for one in lead)}")
            for channel, samples, start in sound:
                channel = replace(channel, fs=(rate := channel.fs or fs or 0.0))
                if not (1 <= rate < math.inf and abs(start) < 1e12):
                    raise self.error("no sampling rate: it states none that is sound; give --fs")
                if pulse := _closing_pulse(samples[-int(rate) :], rate, channel.unit):
                    left_out.add("the calibration pulse at its end")
                    samples = samples[:-pulse]
                own, wanted = (millivolts_per(one.unit) for one in (channel, sound[0].channel))
                samples = samples * (own / wanted) if own and wanted and own != wanted else samples
                yield column, Strip(channel, samples, start)
        for what in sorted(left_out):
            self.warn(f"{what} is left out")


def _sound(lead: list[Strip]) -> list[Strip]:
    return [strip for strip in lead if not strip.channel.fault] or lead


def _closing_pulse(tail: Block, fs: float, unit: str) -> int:
    """How many of the last samples are flat, then 1 mV higher, then flat, as Philips ends."""
    edges = np.flatnonzero(np.diff(tail, prepend=np.nan))[-3:]
    if len(edges) < 3 or np.diff(edges, append=len(tail)).min() < 0.02 * fs:
        return 0
    levels = np.diff(tail[edges]) * (millivolts_per(unit) or math.nan)
    return int(len(tail) - edges[0]) if np.allclose(levels, [1, -1], atol=0.02) else 0
