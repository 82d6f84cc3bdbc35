"""Gives back the flutter wave that the templates swallowed.

When every beat follows a flutter wave at the same delay, the wave is part of the average beat and
is subtracted with it. So where the intervals are whole multiples of one flutter cycle, the wave is
sought in the average beat, and added to the next hops for as long as the beats keep step.
"""

import math

import numpy as np

from rtaf.kernels.jit import Doubles, Flags, Floats, Record, Records, helper, kernel
from rtaf.kernels.ring import mirror, slot
from rtaf.kernels.vector import add_scaled, fill, peak_index, scale
from rtaf.models import Network, respond, room_for, softmax
from rtaf.stages.buffers import BEAT_ROWS, HOP_ROWS, NORMAL, Buffers
from rtaf.stages.cancel import band, flutter_fit
from rtaf.stages.cancel.flutter_fit import CHOICES, HARMONICS, LONGEST
from rtaf.stages.cancel.templates import BEFORE, LENGTH
from rtaf.stages.timing import ATRIAL_HOP, DECIMATION, RATE, WINDOW_HOPS

# Flutter runs at 145 to 375 a minute. Cycles are in samples.
SHORTEST_CYCLE, LONGEST_CYCLE = 0.16 * RATE, 0.41 * RATE
_STRIDE_HOPS = 4
# Locked intervals: this share of them is near a multiple of the cycle. An ectopic spoils two.
_LOCKED_SHARE, _FEWEST_ALIKE = 0.7, 3
_SLACK, _SLACK_SHARE = 0.011 * RATE, 0.015
# After this many intervals out of step, the flutter is over.
_OUT_OF_STEP = 3
# The chance at which a wave is given back, and the log odds in favour of one that already is.
_LIKELY, _FAVOUR = 0.65, 2.0
_GIVEN_WEIGHT = np.float32(0.8)
_GAINS = band.gain(np.arange(200) / 10)

STATE = np.dtype(
    [
        ("cycle", "f8"),  # of the wave that is given back, or 0
        ("chance", "f8"),  # that the last average beat held a flutter wave
        ("length", "f8"),  # of the intervals that were averaged, or 0 if they were not locked
        ("unevenness", "f8"),
        ("starts", "f8", 64),
        ("allowed", "u1", CHOICES),
        ("odds", "f4", CHOICES),
        ("basis", "f4", 2 * HARMONICS),
        ("work", flutter_fit.WORK),
    ],
    align=True,
)


@helper
def _interval(beats: Records, n: int) -> float:
    return beats[n % BEAT_ROWS].position - beats[(n - 1) % BEAT_ROWS].position


@helper
def _near(interval: float, expected: float) -> bool:
    return abs(interval - expected) < _SLACK + _SLACK_SHARE * expected


@helper
def in_step(beats: Records, first: int, stop: int, cycle: float) -> int:
    """How many of the intervals that end at these beats are multiples of the cycle."""
    count = 0
    for n in range(first, stop):
        interval = _interval(beats, n)
        count += _near(interval, cycle * np.rint(interval / cycle))
    return count


@helper
def find_lock(state: Record, beats: Records, first: int, stop: int) -> int:
    """Choose the longest kind of interval that is no rarity, as it shows most of the atria.

    Fills in its `length`, `starts` and `unevenness`, and the waves to it that are `allowed`.
    Returns how many such intervals there are; 0 if no flutter cycle fits the beats.
    """
    chosen = 0.0
    for n in range(first, stop):
        own, alike = _interval(beats, n), 0
        if chosen < own < LONGEST / (1 + _SLACK_SHARE) - _SLACK:
            for m in range(first, stop):
                alike += _near(_interval(beats, m), own)
            chosen = own if alike >= max(_FEWEST_ALIKE, 0.3 * (stop - first)) else chosen
    for _ in range(2):  # from the edge of that kind to its middle
        count, summed, spread = 0, 0.0, 0.0
        for n in range(first, min(stop, first + len(state.starts))):
            interval, beat = _interval(beats, n), beats[(n - 1) % BEAT_ROWS]
            if _near(interval, chosen) and beat.kind == NORMAL:
                state.starts[count] = beat.position
                count, summed = count + 1, summed + interval
                spread += abs(interval - chosen)
        chosen = summed / max(count, 1)
    locked = False
    for waves in range(2, CHOICES + 1):
        cycle = chosen / waves
        fits = count >= _FEWEST_ALIKE and SHORTEST_CYCLE <= cycle <= LONGEST_CYCLE
        fits = fits and in_step(beats, first, stop, cycle) >= _LOCKED_SHARE * (stop - first)
        state.allowed[waves - 1] = fits
        locked |= fits
    state.length, state.unevenness = chosen * locked, spread / max(summed, 1.0)
    return count * locked


@helper
def _judge(
    state: Record, leads: Records, aside: Flags, network: Network, room: Floats, waves: Floats
) -> int:
    """The likeliest number of waves to a beat; each lead's harmonics go to `waves`."""
    odds, used, length = state.odds, 1e-9, int(state.length + 0.5)
    flutter_fit.find_complexes(state.work, leads, length)
    fill(odds, 0.0)
    for index in range(len(leads)):
        fill(waves[index], 0.0)
        if not aside[index] and leads[index].change > 0:
            flutter_fit.describe(state.work, leads[index], length, state.unevenness)
            respond(network, state.work.inputs.values, room)
            add_scaled(odds, room[-1], 1.0)
            add_scaled(waves[index], room[-1, CHOICES:], leads[index].size)
            used += 1
    scale(odds, 1 / math.sqrt(used))
    for choice in range(1, CHOICES):
        goes_on = abs(state.length / (choice + 1) - state.cycle) < 0.05 * state.cycle
        odds[choice] += _FAVOUR * goes_on if state.allowed[choice] and used > 0.5 else -99.0
    softmax(odds)
    return 2 + peak_index(odds[1:])


@helper
def _give_back(
    state: Record, waves: Floats, beats: Records, known: int, sample: int, given: Floats
) -> bool:
    """Put each lead's wave at one sample in `given`, if a template has swallowed it there."""
    owner = known - 1
    while owner >= 0 and beats[owner % BEAT_ROWS].position - BEFORE > sample:
        owner -= 1
    lag = sample - beats[owner % BEAT_ROWS].position
    if owner < 0 or lag >= LENGTH - BEFORE:
        return False
    angle = 2 * math.pi * lag / state.cycle
    turn, phasor = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for harmonic in range(HARMONICS):
        phasor *= turn
        gain = _GAINS[int(10 * (harmonic + 1) * RATE / state.cycle)]
        state.basis[harmonic] = gain * phasor.real
        state.basis[HARMONICS + harmonic] = gain * phasor.imag
    at = (int(state.length / state.cycle + 0.5) - 2) * 2 * HARMONICS
    for lead in range(len(given)):
        given[lead] = 0
        for i in range(2 * HARMONICS):
            given[lead] += waves[lead, at + i] * state.basis[i]
    return True


@kernel
def _keep(
    states: Records,
    leads: Records,
    network: Network,
    room: Floats,
    waves: Floats,
    given: Floats,
    ecg: Floats,
    valid: Flags,
    set_aside: Flags,
    beats: Records,
    hops: Records,
    values: Floats,
    weights: Floats,
    first: int,
    stop: int,
) -> None:
    state = states[0]
    for hop in range(first, stop):
        # The first window is worked on at once, so all of its beats are known from its start.
        last = max(hop, WINDOW_HOPS - 1)
        known, aside = hops[last % HOP_ROWS].beat_count, set_aside[last % HOP_ROWS]
        if hop == 0 or (hop >= WINDOW_HOPS and (hop + 1) % _STRIDE_HOPS == 0):
            oldest = hops[(last - WINDOW_HOPS) % HOP_ROWS].beat_count + 1
            count, cycle, state.chance = find_lock(state, beats, oldest, known), 0.0, 0.0
            if count:
                starts: Doubles = state.starts[:count]
                for lead in range(len(leads)):
                    flutter_fit.average(leads[lead], ecg[lead], starts, int(state.length + 0.5))
                count = _judge(state, leads, aside, network, room, waves)
                state.chance = 1 - state.odds[0]
                cycle = state.length / count if state.odds[count - 1] > _LIKELY else 0.0
            else:
                middle = hops[(last - _STRIDE_HOPS) % HOP_ROWS].beat_count
                for n in range(oldest, middle):
                    beat = beats[(n - 1) % BEAT_ROWS]
                    at, room_left = slot(int(beat.position + 0.5)), int(_interval(beats, n)) - 16
                    for lead in range(len(leads) * (beat.kind == NORMAL)):
                        flutter_fit.learn_t_wave(leads[lead], ecg[lead, at:], room_left)
            state.cycle = cycle
        elif state.cycle and not in_step(beats, known - _OUT_OF_STEP, known, state.cycle):
            state.cycle = state.chance = 0.0
        row, start = hops[hop % HOP_ROWS], hop * ATRIAL_HOP
        row.locked, row.flutter_chance = state.length > 0, state.chance
        row.flutter_hz = RATE / state.cycle if state.cycle else 0.0
        if not state.cycle:
            continue
        for i in range(ATRIAL_HOP):
            sample, at = (start + i) * DECIMATION, slot(start) + i
            if _give_back(state, waves, beats, known, sample, given):
                for lead in range(len(leads)):
                    if valid[lead, slot(sample)] and not aside[lead]:
                        values[lead, at] = values[lead, at] * weights[lead, at] + given[lead]
                        weights[lead, at] = max(weights[lead, at], _GIVEN_WEIGHT)
        for lead in range(len(leads)):
            mirror(values[lead], start, ATRIAL_HOP)
            mirror(weights[lead], start, ATRIAL_HOP)


class FlutterKeeper:
    """Writes each hop's `locked`, `flutter_chance` and `flutter_hz`.

    Where it gives a wave back, it adds to the band's `values` and raises its `weights`.
    """

    def __init__(self, buffers: Buffers, source: band.AtrialBand) -> None:
        network = flutter_fit.MODEL.load()
        waves = np.zeros((buffers.leads, (CHOICES - 1) * 2 * HARMONICS), np.float32)
        self._given = (
            *(np.zeros(1, STATE), np.zeros(buffers.leads, flutter_fit.LEAD)),
            *(network, room_for(network), waves, np.zeros(buffers.leads, np.float32)),
            *(buffers.ecg, buffers.valid, buffers.set_aside, buffers.beats, buffers.hops),
            *(source.values, source.weights),
        )

    def run(self, first: int, stop: int) -> None:
        _keep(*self._given, first, stop)
