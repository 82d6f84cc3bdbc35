"""Judges whether the beats can be trusted, and measures the heart rate.

Noise that leaves the beats clear is no concern here: the atrial stages judge their own peak.
"""

import numpy as np

from rtaf.kernels.jit import Flags, Floats, Records, helper, kernel
from rtaf.kernels.ring import slot
from rtaf.stages.buffers import BEAT_ROWS, HOP_ROWS, NO_SIGNAL, NOISE, OK, WARMING_UP, Buffers
from rtaf.stages.timing import BEATS_AHEAD, HOP, RATE, WINDOW_HOPS

# The least quality of a window that is OK, and of the last few hops for the newest to count.
_GOOD_WINDOW = 0.75
_GOOD_HOP = 0.7
_RECENT_HOPS = 3
# With no beat for longer, something hides the beats or there are none.
_LONGEST_PAUSE = 4 * RATE
# A window that lacks this many hops' worth of signal is still filling.
_MOST_MISSING = 2.0
# How far the ECG moves in 50 ms shows a QRS and a ventricular wave alike.
_LAG = 10
# In a pause it moves under this share of a beat's way, and evenly: small beats would stand out.
_CALM, _EVEN = 0.4, 4.2
# Bursts of noise have calm between them too, but do not look like beats, or like each other.
_SURE_BEAT = 0.8
_T_WAVE_ENDS = int(0.5 * RATE)


@helper
def _movement(ecg: Floats, start: int, stop: int) -> tuple[float, float]:
    """The largest and the mean movement of all leads together."""
    largest = summed = 0.0
    for at in range(slot(start), slot(start) + stop - start):
        square = 0.0
        for lead in range(len(ecg)):
            square += (ecg[lead, at + _LAG] - ecg[lead, at]) ** 2
        largest, summed = max(largest, square), summed + np.sqrt(square)
    return np.sqrt(largest), summed / max(stop - start, 1)


@helper
def _is_calm(ecg: Floats, beats: Records, oldest: int, newest: int, hop: int) -> bool:
    """Whether a hop without beats is a pause, beside the beats before and after it."""
    start, stop, usual = hop * HOP + BEATS_AHEAD, (hop + 1) * HOP + BEATS_AHEAD - 2 * _LAG, 0.0
    sure = 0
    for n in range(oldest, newest):
        sure += beats[n % BEAT_ROWS].certainty * beats[n % BEAT_ROWS].match > _SURE_BEAT
        peak = int(beats[n % BEAT_ROWS].position)
        usual += _movement(ecg, peak - 2 * _LAG, peak + _LAG)[0] / (newest - oldest)
        start = max(start, peak + _T_WAVE_ENDS) if peak < stop else start
    largest, mean = _movement(ecg, start, stop)
    return (
        2 * sure >= max(newest - oldest, 2) and largest < _CALM * usual and largest <= _EVEN * mean
    )


@helper
def _pauses(ecg: Floats, beats: Records, hops: Records, hop: int) -> tuple[int, bool]:
    """A bit for each of the window's hops that is a pause, from the newest up, and whether all
    its hops without beats are.

    The detector knows a pause only after sure beats. One near the start is known by those after it.
    """
    oldest, newest = (
        hops[(hop - WINDOW_HOPS) % HOP_ROWS].beat_count,
        hops[hop % HOP_ROWS].beat_count,
    )
    pauses, explained = 0, True
    for age in range(WINDOW_HOPS):
        row = hops[(hop - age) % HOP_ROWS]
        if row.beat_count == hops[(hop - age - 1) % HOP_ROWS].beat_count:
            paused = row.quiet or (
                row.present == 1 and _is_calm(ecg, beats, oldest, newest, hop - age)
            )
            pauses, explained = pauses | (paused << age), explained and paused
    return pauses, explained


@helper
def _trust(beats: Records, hops: Records, hop: int, span: int, pauses: int) -> float:
    """From 0 to 1: how surely the last hops' beats are all there, all real, and of known shapes."""
    oldest = hops[(hop - span) % HOP_ROWS].beat_count
    newest = hops[hop % HOP_ROWS].beat_count
    sure, asked = 0.0, newest - oldest + 1e-9
    for age in range(span):
        paused = pauses >> age & 1
        sure, asked = (
            sure + paused,
            asked + (1 if paused else 2 * hops[(hop - age) % HOP_ROWS].doubt),
        )
    for n in range(oldest, newest):
        beat = beats[n % BEAT_ROWS]
        sure += beat.certainty * (0.5 + 0.5 * beat.match if n else 1.0)
    return sure / asked


@kernel
def _judge(ecg: Floats, valid: Flags, beats: Records, hops: Records, first: int, stop: int) -> None:
    for hop in range(first, stop):
        row, most = hops[hop % HOP_ROWS], 0
        for lead in range(len(valid)):
            flags, count = valid[lead, slot(hop * HOP) :], 0
            for i in range(HOP):
                count += flags[i]
            most = max(most, count)
        row.present, missing = most / HOP, 0.0
        for earlier in range(hop - WINDOW_HOPS + 1, hop + 1):
            missing += 1 - hops[earlier % HOP_ROWS].present

        last = float(max((hop + 1 - WINDOW_HOPS) * HOP + BEATS_AHEAD, 0))
        oldest = hops[(hop - WINDOW_HOPS) % HOP_ROWS].beat_count
        pauses, explained = _pauses(ecg, beats, hops, hop)
        longest = np.inf if explained else _LONGEST_PAUSE
        pause, intervals, length = 0.0, 0, 0.0
        for n in range(oldest, row.beat_count):
            interval = beats[n % BEAT_ROWS].position - last
            pause, last = max(pause, interval), last + interval
            if n > oldest and interval < longest:
                intervals, length = intervals + 1, length + interval
        silence = (hop + 1) * HOP + BEATS_AHEAD - last

        whole = max(pause, silence) < longest
        row.quality = _trust(beats, hops, hop, WINDOW_HOPS, pauses) if row.present >= 0.5 else 0.0
        if not whole and missing < _MOST_MISSING:
            row.quality *= 0.5
        if row.present < 0.5:
            row.status = NO_SIGNAL
        elif hop < WINDOW_HOPS - 1 or missing >= _MOST_MISSING:
            row.status = WARMING_UP
        else:
            row.status = OK if row.quality >= _GOOD_WINDOW else NOISE
        row.analysable = row.present >= 0.5 and (
            row.status == OK or _trust(beats, hops, hop, _RECENT_HOPS, pauses) >= _GOOD_HOP
        )
        known = intervals > 0 and row.analysable
        row.heart_rate = 60 * RATE * intervals / length if known else np.nan


class Quality:
    """Writes each hop's `status`, `present`, `analysable`, `quality` and `heart_rate`."""

    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers

    def run(self, first: int, stop: int) -> None:
        buffers = self._buffers
        _judge(buffers.ecg, buffers.valid, buffers.beats, buffers.hops, first, stop)
