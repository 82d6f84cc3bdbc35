"""The size, shape and regularity of one lead's f-waves over one window."""

import math

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, kernel
from rtaf.methods.segment import Mask
from rtaf.stages.timing import RATE, SLOWEST_HZ

_POINTS = 4000
_GRID = np.fft.rfftfreq(_POINTS, 1 / RATE)
_HARMONICS = np.arange(1, 5)
# The phase follows changes of frequency up to about this size.
_PHASE_HZ = 0.8
_DECAYS = np.arange(-1, 4, 0.01)
_SHAPES = np.exp(-np.outer(_DECAYS, _HARMONICS))
_SHAPES /= np.linalg.norm(_SHAPES, axis=1, keepdims=True)
_PEAK_HZ = 0.5
_TOLERANCE = 0.2
# The samples over which a burst is judged: about one cycle.
_BURST = np.ones(41)


def loudness(signal: Doubles, clear: Mask) -> Doubles:
    """The power around each sample, over its median."""
    summed, counted = (np.convolve(row, _BURST, "same") for row in (signal**2 * clear, clear))
    power = summed / np.maximum(counted, 1) + 1e-30
    return np.asarray(power / np.median(power[clear]))


def rms(signal: Doubles, clear: Mask) -> float:
    kept = signal[clear]
    return math.sqrt(max(kept @ kept / len(kept) - (kept.sum() / len(kept)) ** 2, 0))


def peak_to_peak(signal: Doubles, clear: Mask, frequency: float) -> float:
    """The median swing of the stretches, one cycle long, that hold no QRS."""
    length = math.ceil(RATE / frequency)
    blocked = np.append(0, np.cumsum(~clear))
    starts = np.flatnonzero(blocked[length:] == blocked[:-length])[::4]
    swings = np.sort(np.ptp(signal[starts + np.arange(length)[:, None]], axis=0))
    return float(swings[len(swings) // 2]) if len(swings) else math.nan


def harmonic_decay(signal: Doubles, weights: Doubles, frequency: float) -> float:
    """The g for which exp(-g k) best fits the sizes of the first four harmonics.

    Each is measured against the phase of the fundamental, so that noise beside it cancels out.
    """
    count, weighted = len(signal), signal * weights
    points = 256 * math.ceil((count + 2 * RATE) / 256)
    hertz = np.fft.rfftfreq(points, 1 / RATE)
    width = min(_PHASE_HZ, frequency / 6)
    near = np.exp(-0.5 * ((hertz[hertz < 2 * frequency] - frequency) / width) ** 2)
    fundamental = np.fft.ifft(np.fft.rfft(weighted, points)[: len(near)] * near, points)[:count]
    size = np.abs(fundamental) + 1e-30
    # Where the fundamental is small, its phase says little.
    turn, term, sizes = fundamental.conj() / size, weighted * size + 0j, []
    for _ in _HARMONICS:
        term = term * turn
        sizes.append(abs(term.sum()))
    return float(_DECAYS[(_SHAPES @ sizes).argmax()])


def organisation(signal: Doubles, weights: Doubles, frequency: float) -> float:
    """The share of the power from 2.5 Hz to past the fourth harmonic that lies at the four."""
    power = np.abs(np.fft.rfft(signal * weights, _POINTS)) ** 2
    band = (min(SLOWEST_HZ, frequency - _PEAK_HZ) < _GRID) & (4.5 * frequency > _GRID)
    peaks = np.abs(_GRID - frequency * _HARMONICS[:, None]).min(axis=0) < _PEAK_HZ
    return float(power[peaks & band].sum() / power[band].sum())


@kernel
def _matches(runs: Floats, tolerance: np.float32) -> tuple[int, int]:
    """The pairs of columns that agree in their first two rows, and in all. The first is sorted."""
    short = long = end = 0
    for i in range(runs.shape[1]):
        while end < runs.shape[1] and runs[0, end] - runs[0, i] <= tolerance:
            end += 1
        second, third = runs[1, i + 1 : end], runs[2, i + 1 : end]
        b, c = runs[1, i], runs[2, i]
        for j in range(len(second)):
            close = abs(second[j] - b) <= tolerance
            short += close
            long += close & (abs(third[j] - c) <= tolerance)
    return short, long


def sample_entropy(signal: Doubles, clear: Mask) -> float:
    """Richman and Moorman's, with m = 2 and r = 0.2 SD, over the runs of three clear samples."""
    starts = np.flatnonzero(clear[:-2] & clear[1:-1] & clear[2:])
    starts = starts[signal[starts].argsort()]
    runs = signal[starts + np.arange(3)[:, None]].astype(np.float32, order="C")
    short, long = _matches(runs, np.float32(_TOLERANCE * rms(signal, clear)))
    return math.log(short / long) if long else math.nan
