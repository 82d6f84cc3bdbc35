"""Brings raw samples at any rate to a mended, mains-free ECG at 200 Hz.

One polyphase filter resamples and removes mains: its stop band starts under 50 Hz, so 50 Hz, 60 Hz
and their harmonics all go, with nothing to detect or adapt. Beats and f-waves lie well below.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.kernels.jit import Doubles, Flags, Floats, Records, aligned, helper, kernel
from rtaf.kernels.ring import mirror, slot
from rtaf.kernels.simd import move, short_dot
from rtaf.kernels.vector import fill
from rtaf.stages.buffers import Buffers
from rtaf.stages.condition.converter import PATH, TURNS
from rtaf.stages.condition.gaps import GapFinder
from rtaf.stages.condition.repair import bridge, new_lead_states, undo_converter
from rtaf.stages.condition.spikes import remove_sharp_spikes, remove_wide_spikes
from rtaf.stages.timing import BATCH_HOPS, ECG_AHEAD, HOP, HOP_S, LAG_S, RATE

_CUTOFF_HZ = 36
_REACH_S = 0.08
_KAISER_BETA = 6.0
# Output samples are placed to within 10 us, which is 1 uV on the steepest QRS.
_PHASES_PER_S = 51_200
# Filters padded to this many taps leave the vectorised loop no remainder.
_TAP_MULTIPLE = 32
# Raw samples reach this much further than the ECG, and so do the holes in them.
_VALID_AHEAD = 40
# Bounds the memory for waiting samples at high rates and many leads.
_WAITING_VALUES = 1 << 18


def design_filters(fs: float) -> Floats:
    """Row p interpolates p / (rows - 1) past a sample; the last tap is `_reach(fs)` samples on."""
    phases, reach = math.ceil(_PHASES_PER_S / fs), _reach(fs)
    taps = _TAP_MULTIPLE * math.ceil(2 * reach / _TAP_MULTIPLE)
    lags = np.arange(reach - taps + 1, reach + 1) - np.arange(phases + 1)[:, None] / phases
    inside = np.clip(1 - (lags / reach) ** 2, 0, None)
    filters = np.sinc(2 * _CUTOFF_HZ / fs * lags) * np.i0(_KAISER_BETA * np.sqrt(inside))
    filters *= inside > 0
    return aligned((filters / filters.sum(axis=1, keepdims=True)).astype(np.float32))


def _reach(fs: float) -> int:
    return round(_REACH_S * fs)


@helper
def samples_due(hop: int, fs: float) -> int:
    """How many raw samples must have arrived before a hop can run."""
    return int(((hop + 1) * HOP_S + LAG_S) * fs) if hop >= 0 else 0


@helper
def _resample(target: Floats, raw: Floats, position: float, step: float, filters: Floats) -> None:
    """`position` is where in `raw` the first output's first tap falls."""
    phases, taps = len(filters) - 1, filters.shape[1]
    # Fixed point, with 32 bits of fraction: it restarts every hop, so no error builds up.
    exact, stride = int(position * 2**32), int(step * 2**32)
    for i in range(len(target)):
        whole, phase = exact >> 32, ((exact & 0xFFFFFFFF) * phases + 2**31) >> 32
        row, source = filters[np.uint64(phase)], raw[np.uint64(whole) :]
        value = short_dot(row, source, _TAP_MULTIPLE)
        for tap in range(_TAP_MULTIPLE, taps, _TAP_MULTIPLE):
            value += short_dot(row[tap:], source[tap:], _TAP_MULTIPLE)
        target[i] = value
        exact += stride


@kernel
def _condition(
    given: Doubles,
    waiting: int,
    raw: Floats,
    history: int,
    fs: float,
    filters: Floats,
    reach: int,
    states: Records,
    paths: Records,
    ecg: Floats,
    valid: Flags,
    first: int,
    stop: int,
) -> None:
    """`given[:, 1]` is sample `waiting`. `raw` holds one hop, after `history` earlier samples."""
    for hop in range(first, stop):
        origin = samples_due(hop - 1, fs) - history
        end = samples_due(hop, fs) - origin
        start = hop * HOP + ECG_AHEAD if hop else 0
        count = (hop + 1) * HOP + ECG_AHEAD - start
        exact = start * fs / RATE
        whole = int(exact)
        position = whole - origin + reach + 1 - filters.shape[1]
        unmarked = start + _VALID_AHEAD if hop else 0
        to_mark = start + count + _VALID_AHEAD - unmarked
        for lead in range(len(raw)):
            fill(valid[lead, slot(unmarked) : slot(unmarked) + to_mark], 1)
            mirror(valid[lead], unmarked, to_mark)
            state = states[lead]
            samples = given[lead, origin + history - waiting : origin + end - waiting + 1]
            added = undo_converter(state, samples, paths, hop, fs)
            bridge(state, samples[1:], raw[lead], history, origin, fs, valid[lead], start)
            state.offset += added
            remove_sharp_spikes(state, raw[lead, :end], history, fs)
        remove_wide_spikes(raw, states, history, end, fs)
        for lead in range(len(raw)):
            target = ecg[lead, slot(start) : slot(start) + count]
            _resample(target, raw[lead, position:], exact - whole, fs / RATE, filters)
            mirror(ecg[lead], start, count)
            move(raw[lead, :history], raw[lead, end - history :])


class Conditioner:
    """Holds raw samples until a hop is due, then writes `ecg` and `valid`."""

    def __init__(self, buffers: Buffers, fs: float) -> None:
        self._buffers = buffers
        self._fs = fs
        self._filters = design_filters(fs)
        self._states = new_lead_states(buffers.leads)
        self._history = self._filters.shape[1] + math.ceil(0.2 * fs)
        self.batch_hops = min(
            max(int(_WAITING_VALUES / (buffers.leads * fs * HOP_S)), 1), BATCH_HOPS
        )
        # In double precision, since 32-bit counts would lose their low bits in single.
        self._given = np.zeros((buffers.leads, samples_due(self.batch_hops - 1, fs) + 3))
        self._raw = np.zeros((buffers.leads, self._history + samples_due(0, fs)), np.float32)
        self._paths = np.zeros((samples_due(0, fs) + 1, TURNS), PATH)
        self._waiting = 0
        self.received = 0
        self.gaps = GapFinder(fs)

    def due(self, hop: int) -> int:
        return samples_due(hop, self._fs)

    def append(self, block: NDArray[Any]) -> None:
        """Take (samples, leads), no more than the next `batch_hops` hops need."""
        at = self.received - self._waiting + 1
        with np.errstate(over="ignore", invalid="ignore"):
            self._given[:, at : at + len(block)] = block.T
        self.received += len(block)

    def run(self, first: int, stop: int) -> None:
        given, waiting, end = self._given, self._waiting, self.due(stop - 1)
        self.gaps.scan(given[:, 1 : end - waiting + 1], waiting)
        samples = (given, waiting, self._raw, self._history, self._fs)
        states = (self._states, self._paths)
        rings = (self._buffers.ecg, self._buffers.valid)
        _condition(*samples, self._filters, _reach(self._fs), *states, *rings, first, stop)
        kept = given[:, end - waiting + 1 : self.received - waiting + 1]
        given[:, 1 : kept.shape[1] + 1], self._waiting = kept, end
