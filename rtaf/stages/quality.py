"""Judges whether the ECG can be read, and measures the heart rate."""

import numpy as np

from rtaf.stages.buffers import BEAT_ROWS, HOP_ROWS, NO_SIGNAL, NOISE, OK, WARMING_UP, Buffers
from rtaf.stages.jit import Flags, Records, kernel
from rtaf.stages.ring import slot
from rtaf.stages.timing import HOP, RATE, WINDOW_HOPS
from rtaf.stages.vector import total


@kernel
def _judge(valid: Flags, beats: Records, hops: Records, first: int, stop: int) -> None:
    for hop in range(first, stop):
        row = hops[hop % HOP_ROWS]
        present = 0.0
        for lead in range(len(valid)):
            present = max(present, total(valid[lead, slot(hop * HOP) : slot(hop * HOP) + HOP]))
        oldest = hops[(hop - WINDOW_HOPS) % HOP_ROWS].beat_count
        count = row.beat_count - oldest
        row.quality, row.heart_rate = 0.0, np.nan
        if count > 1:
            for beat in range(oldest, row.beat_count):
                row.quality += beats[beat % BEAT_ROWS].match / count
            last = beats[(row.beat_count - 1) % BEAT_ROWS].position
            row.heart_rate = 60 * RATE * (count - 1) / (last - beats[oldest % BEAT_ROWS].position)
        if present < HOP / 2:
            row.status = NO_SIGNAL
        elif hop < WINDOW_HOPS - 1:
            row.status = WARMING_UP
        else:
            row.status = OK if row.quality > 0.7 else NOISE
        row.analysable = row.status in (OK, WARMING_UP)


class Quality:
    """Writes each hop's `status`, `analysable`, `quality` and `heart_rate`."""

    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers

    def run(self, first: int, stop: int) -> None:
        _judge(self._buffers.valid, self._buffers.beats, self._buffers.hops, first, stop)
