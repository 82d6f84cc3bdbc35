"""Looks for a flutter wave in the average beat.

Under a fixed block the ECG repeats with every beat, as it does in sinus rhythm, and only the shape
between two complexes tells a periodic wave from a T and a P wave. A network judges that shape in
each lead. It also sees the shape less the patient's own T wave, if irregular beats have shown that.
"""

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Record, Records, helper
from rtaf.kernels.ring import slot
from rtaf.kernels.simd import move
from rtaf.kernels.vector import dot, fill, scale, total
from rtaf.models import Model, compress, named_inputs
from rtaf.stages.timing import RATE

# The network's outputs: log odds of no flutter, and of 2 to 6 waves a beat; then for each of those
# the cosines and sines of three harmonics, timed from the R peak.
CHOICES, HARMONICS = 6, 3
# An interval is seen as this many points, which every number of waves divides.
_POINTS = 60
_REPEATS = 3 * (CHOICES - 1)
_RATIOS = (
    *("length", "size_to_qrs", "change_to_size", "unevenness", "rest_to_size", "change_to_rest"),
    *("qrs_after", "qrs_before"),
)
_RATIO_COUNT = len(_RATIOS)
# `rest` is the shape less the patient's own T wave.
INPUTS = named_inputs(
    *_RATIOS,
    *("has_t_wave", "t_wave_known"),
    *(("points", _POINTS), ("repeats", _REPEATS), ("rest", _POINTS), ("rest_repeats", _REPEATS)),
)
MODEL = Model("flutter", INPUTS, CHOICES + (CHOICES - 1) * 2 * HARMONICS)

LONGEST = round(1.7 * RATE)
T_WAVE = round(0.56 * RATE)
# How many irregular beats make the patient's own T wave.
_T_MEMORY = np.float32(48)

LEAD = np.dtype(
    [
        ("beat", "f4", LONGEST + 1),  # the average, from one R peak to the next
        ("change", "f8"),  # how much the beats differ from it
        ("t_wave", "f4", T_WAVE),  # as a slope, from the R peak on
        ("seen", "f4", T_WAVE),
        ("size", "f8"),  # the unit of the network's harmonics, with its sign
    ],
    align=True,
)
WORK = np.dtype(
    [
        ("first", "i8"),  # the part of the interval that holds no QRS
        ("stop", "i8"),
        ("height", "f8"),  # of the largest QRS
        ("samples", "f4", LONGEST + 1),
        ("inside", "f4", 2 * _POINTS),  # these two are held twice over, to shift round the beat
        ("points", "f4", 2 * _POINTS),
        ("squares", "f4", _POINTS),
        ("inputs", INPUTS),
    ],
    align=True,
)


@helper
def learn_t_wave(lead: Record, samples: Floats, count: int) -> None:
    """Average in `count` samples from an R peak on."""
    t_wave, seen = lead.t_wave, lead.seen
    for i in range(min(count, T_WAVE)):
        seen[i] = min(seen[i] + np.float32(1), _T_MEMORY)
        t_wave[i] += (samples[i + 1] - samples[i] - t_wave[i]) / seen[i]


@helper
def average(lead: Record, ecg: Floats, starts: Doubles, length: int) -> None:
    """Average the intervals that begin at `starts`, and measure how they differ."""
    beat, change = lead.beat[: length + 1], np.float32(0)
    fill(beat, 0.0)
    for n in range(len(starts)):
        samples = ecg[slot(int(starts[n] + 0.5)) :]
        for i in range(length + 1):
            beat[i] += samples[i] - samples[0]
    scale(beat, 1 / len(starts))
    for n in range(len(starts)):  # over 50 ms, which f-waves fill and drift does not
        samples, later = ecg[slot(int(starts[n] + 0.5)) + 16 :], beat[16:]
        for i in range(length - 38):
            change += abs(samples[i + 10] - samples[i] - later[i + 10] + later[i])
    lead.change = change / (len(starts) * (length - 38))
    rise = beat[length] / np.float32(length)
    for i in range(length + 1):
        beat[i] -= rise * np.float32(i)


@helper
def find_complexes(work: Record, leads: Records, length: int) -> None:
    """Find how far the QRS reaches into either end of the average beats."""
    steepness, steepest, work.height = work.samples[:length], np.float32(0), 1e-30
    fill(steepness, 0.0)
    for index in range(len(leads)):
        beat, low, high = leads[index].beat, np.float32(0), np.float32(0)
        for i in range(length):
            steepness[i] += (beat[i + 1] - beat[i]) * (beat[i + 1] - beat[i])
        for i in range(16):
            low = min(low, beat[i], beat[length - i])
            high = max(high, beat[i], beat[length - i])
        work.height = max(work.height, high - low)
    for i in range(24):
        steepest = max(steepest, steepness[i], steepness[length - 1 - i])
    after, before = 7, 5
    for i in range(24):
        after = max(after, i * (steepness[i] > 0.04 * steepest))
        before = max(before, i * (i < 16 and steepness[length - 1 - i] > 0.04 * steepest))
    work.first, work.stop = after + 3, length - before - 3


@helper
def _repeats(work: Record, target: Floats) -> None:
    """For 2 to 6 waves a beat: how alike the points, their slopes and bends are one wave later."""
    points, inside, squares = work.points, work.inside, work.squares
    for order in range(3):
        move(points[_POINTS:], points)
        move(inside[_POINTS:], inside)
        for i in range(_POINTS):
            squares[i] = points[i] * points[i]
        for waves in range(2, CHOICES + 1):
            shift = _POINTS // waves
            energy = dot(squares, inside[shift:]) + dot(squares, inside[_POINTS - shift :])
            alike = 2 * dot(points[:_POINTS], points[shift:]) / (energy + 1e-6)
            target[order * (CHOICES - 1) + waves - 2] = alike
        for i in range(_POINTS):
            inside[i] *= inside[i + 2]
            points[i] = (points[i + 2] - points[i]) * inside[i]


@helper
def _view(work: Record, length: int, sign: float, shape: Floats, repeats: Floats) -> float:
    """Describe `work.samples` between the complexes, at unit size. Returns the size it had."""
    points, inside = work.points[:_POINTS], work.inside[:_POINTS]
    for point in range(_POINTS):
        low, high = point * length // _POINTS, (point + 1) * length // _POINTS + 1
        inside[point] = low >= work.first and high <= work.stop
        points[point] = inside[point] * total(work.samples[low:high]) / (high - low)
    count = total(inside) + 1e-6
    mean = np.float32(total(points) / count)
    for point in range(_POINTS):
        points[point] -= mean * inside[point]
    size = np.sqrt(dot(points, points) / count) + 1e-30
    scale(points, sign / size)
    move(shape, points)
    _repeats(work, repeats)
    return float(size)


@helper
def describe(work: Record, lead: Record, length: int, unevenness: float) -> None:
    """Fill in the `inputs` for one lead, turned so that its T wave points up."""
    shown, samples = work.inputs, work.samples[: length + 1]
    move(samples, lead.beat)
    middle = (work.first + min(work.stop, T_WAVE)) // 2
    level = total(samples[work.first : work.stop]) / (work.stop - work.first)
    sign = 1.0 if total(samples[middle - 8 : middle + 8]) > 16 * level else -1.0
    fill(shown.values, 0.0)
    size, rest = _view(work, length, sign, shown.points, shown.repeats), 0.0
    known = lead.seen[min(length, T_WAVE) // 2] / _T_MEMORY
    if known > 0.2:
        own = np.float32(0)
        for i in range(length):
            own += lead.t_wave[i] if i < T_WAVE and lead.seen[i] > 4 else np.float32(0)
            samples[i + 1] -= own
        rest = _view(work, length, sign, shown.rest, shown.rest_repeats)
    lead.size = sign * size
    shown.length, shown.unevenness = length / RATE, unevenness + 0.002
    shown.size_to_qrs, shown.change_to_size = size / work.height, lead.change / size + 0.02
    shown.rest_to_size = rest / size if rest else 1.0
    shown.change_to_rest = lead.change / rest + 0.02 if rest else 1.0
    shown.qrs_after, shown.qrs_before = work.first / 16, (length - work.stop) / 10
    compress(shown.values[:_RATIO_COUNT])
    shown.has_t_wave, shown.t_wave_known = rest > 0, known * (rest > 0)
