"""Finds the peaks of a spectrum, and describes what tells the atria from their look-alikes.

AF wanders, so its peak is broad. Flutter is narrow, but has harmonics and keeps step with the
beats. Mains is a pure line at a known place. Walking has a large fundamental under the band. Tremor
is large, comes and goes, and appears beside an older peak. P waves make a comb at the heart rate.
"""

import math

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Record, Records, helper
from rtaf.kernels.vector import peak_index, total
from rtaf.stages.buffers import BEAT_ROWS
from rtaf.stages.screen.inputs import INPUTS
from rtaf.stages.spectrum.lomb import BINS, OFFSET, bin_of
from rtaf.stages.spectrum.prominence import HIGH, LOW, smooth_peaks
from rtaf.stages.timing import RATE, STEP_HZ, WINDOW_HOPS

MOST_PEAKS = 5
_SLOWEST = bin_of(2.4)
# Noise alone makes lower peaks than this in most windows.
_LEAST_PROMINENCE = 2.2
_APART, _BESIDE_HZ = 6, 0.65
# The two memories, of about 10 s and a minute beyond the window.
_LASTING, _OLD = 0.88, 0.98

# A peak this near to one of the last hop is the same, and its own memories last this many hops.
_SAME_HZ, _PEAK_MEMORY = 0.25, 40

SCENE = np.dtype(
    [
        ("ratio", "f4", BINS),  # the channels' prominence, pooled
        ("floor", "f4", BINS),  # and their background, as a sine's amplitude squared
        ("broad", "f4", BINS),  # `ratio` over a peak's width
        ("sharp", "f4", BINS),  # `ratio`, lasting
        ("lasting", "f4", BINS),  # `broad`, lasting
        ("old", "f4", BINS),
        ("flicker", "f4", BINS),  # how `broad` changes from hop to hop
        ("hop", "i8"),
        ("windows", "f8"),
        ("old_windows", "f8"),
        ("old_floor", "f8"),
        ("trust", "f8"),
        ("height", "f8"),  # of the QRS
        ("beats_hz", "f8"),
        ("steps_hz", "f8"),  # the highest peak under the band
        ("steps_power", "f8"),
        ("steps_bin", "i8"),
        ("steps_sharpness", "f8"),
        ("unevenness", "f8"),  # of the beats
    ],
    align=True,
)

PEAK = np.dtype(
    [
        ("bin", "i8"),
        ("hertz", "f8"),
        ("power", "f8"),  # above the background, lasting
        ("sharpness", "f8"),  # the share of its power that lies in one line
        ("in_step", "f8"),  # from 0 to 1: how the beats keep to its phase
        ("earlier", "i8"),  # its place among the last hop's peaks, or -1
        ("age", "f8"),  # for how many hops it has been there
        # Means over those hops:
        ("line_hz", "f8"),
        ("wander", "f8"),  # from `line_hz`
        ("lock", "f8"),  # how the beats prefer one phase of it, beyond chance
        ("pairing", "f8"),  # how the intervals are whole cycles of it
        ("inputs", INPUTS),
        ("chances", "f4", 8),
        ("spoilt", "f8"),  # the chance that it is interference of any kind
        ("credit", "f8"),  # the chance that it is atrial, if the rhythm is AF or flutter
    ],
    align=True,
)


@helper
def remember(scene: Record, hop: int) -> None:
    """Add the present `ratio` to the scene's memories, which start afresh after a break."""
    if hop - scene.hop > WINDOW_HOPS:
        scene.windows = scene.old_windows = 0
    scene.hop = hop
    scene.windows, scene.old_windows = _LASTING * scene.windows + 1, _OLD * scene.old_windows + 1
    rate, slow = np.float32(1 / scene.windows), np.float32(1 / scene.old_windows)
    broad, flicker, known = scene.broad, scene.flicker, np.float32(scene.windows > 1)
    smooth_peaks(broad, scene.ratio)
    for k in range(BINS):
        change = abs(broad[k] - scene.lasting[k]) / (broad[k] + scene.lasting[k] + np.float32(1))
        flicker[k] += rate * (known * change - flicker[k])
        scene.sharp[k] += rate * (scene.ratio[k] - scene.sharp[k])
        scene.lasting[k] += rate * (broad[k] - scene.lasting[k])
        scene.old[k] += slow * (min(broad[k], np.float32(30)) - scene.old[k])
    scene.old_floor += slow * (math.sqrt(scene.floor[2 * LOW]) - scene.old_floor)


@helper
def _at(spectrum: Floats, hertz: float) -> float:
    """The higher of the two bins around a frequency; 1 off the grid."""
    k = int(hertz / STEP_HZ) - OFFSET
    return max(spectrum[k], spectrum[k + 1]) if 0 <= k < BINS - 1 else 1.0


@helper
def _line(spectrum: Floats, near: int) -> tuple[float, float]:
    """The frequency of the highest line near a bin, and its share of the 1.3 Hz around it."""
    low = max(near - 2, 1)
    k = low + peak_index(spectrum[low : near + 3])
    side = 1 if spectrum[k + 1] > spectrum[k - 1] else -1
    # A line between two bins shares its amplitude in proportion to its nearness.
    own, other = math.sqrt(spectrum[k]), math.sqrt(spectrum[k + side])
    hertz = (OFFSET + k + side * other / (own + other + 1e-30)) * STEP_HZ
    around = total(spectrum[max(k - 6, 0) : k + 7]) + 1e-30
    return hertz, (spectrum[k] + spectrum[k + side]) / around


@helper
def _odds(share: float) -> float:
    return share / (1.02 - share)


@helper
def off_multiple(hertz: float, base: float) -> float:
    return abs(hertz - base * max(np.rint(hertz / base), 1.0))


@helper
def describe_scene(scene: Record, beats: Records, first: int, stop: int) -> None:
    """What holds for all of a window's peaks. Its beats are `first` to `stop`."""
    heights, uneven, last = 1e-30, 0.0, 0.0
    for n in range(first, stop):
        heights += beats[n % BEAT_ROWS].height
        interval = beats[n % BEAT_ROWS].position - beats[(n - 1) % BEAT_ROWS].position
        uneven += min(abs(interval - last) / interval, 0.5) if n > first + 1 else 0.0
        last = interval
    span = beats[(stop - 1) % BEAT_ROWS].position - beats[first % BEAT_ROWS].position
    scene.beats_hz = (stop - first - 1) * RATE / span if stop - first > 1 else 0.3
    scene.unevenness = uneven / max(stop - first - 2, 1)
    scene.height = heights / (stop - first) if stop > first else 30 * scene.old_floor + 1e-30

    steps = scene.steps_bin = 1 + peak_index(scene.sharp[1:_SLOWEST])
    scene.steps_hz, scene.steps_sharpness = _line(scene.ratio, steps)
    scene.steps_power = total(scene.ratio[steps - 1 : steps + 2]) * scene.floor[steps] + 1e-30


@helper
def background_size(scene: Record) -> float:
    """In the middle of the band, against the QRS."""
    return 300 * math.sqrt(scene.floor[2 * LOW]) / scene.height


@helper
def _show_scene(shown: Record, scene: Record) -> None:
    shown.windows, shown.old_windows = scene.windows, min(scene.old_windows / 8, 4.0)
    shown.beats_hz, shown.unevenness = scene.beats_hz, scene.unevenness + 0.005
    shown.trust, shown.background = scene.trust, background_size(scene)
    shown.background_risen = math.sqrt(scene.floor[2 * LOW]) / (scene.old_floor + 1e-30)
    shown.background_slope = math.sqrt(scene.floor[LOW] / scene.floor[HIGH - 1])
    shown.drift = total(scene.ratio[:LOW]) / LOW
    shown.steps_hz, shown.steps_height = scene.steps_hz, scene.sharp[scene.steps_bin]
    shown.steps_sharpness = _odds(scene.steps_sharpness)
    shown.steps_size = 30 * math.sqrt(scene.steps_power) / scene.height
    shown.steps_off_beat = abs(scene.steps_hz - scene.beats_hz) + 0.02


@helper
def describe_hump(shown: Record, scene: Record, middle: int) -> None:
    """The last minute's mean and lowest prominence within 0.5 Hz, which fine AF raises alike."""
    around, lowest = scene.old[middle - 5 : middle + 6], scene.old[middle]
    for k in range(len(around)):
        lowest = min(lowest, around[k])
    shown.hump_height, shown.hump_floor = total(around) / len(around), lowest


@helper
def beside_line(scene: Record, line_hz: float) -> tuple[float, float, float, float]:
    """Once a line is gone: the height, width and rate of the highest peak away from its multiples,
    and the height of what is left where it was."""
    lasting, best, near = scene.lasting, LOW, 0.1
    for k in range(HIGH - 7, LOW + 4, -1):
        hertz = (OFFSET + k) * STEP_HZ
        if abs(hertz - line_hz) < _BESIDE_HZ:
            near = max(near, lasting[k])
        elif off_multiple(hertz, line_hz) > _BESIDE_HZ and (
            best == LOW or lasting[k] > lasting[best]
        ):
            best = k
    width = 1 / (_line(scene.sharp, best)[1] + 0.05)
    return float(lasting[best]), width, (OFFSET + best) * STEP_HZ / 6, float(near)


@helper
def find_peaks(scene: Record, peaks: Records) -> int:
    """Put the bins of the highest peaks in `peaks`, highest first, and return their number."""
    broad, count = scene.broad, 0
    for k in range(_SLOWEST, HIGH):
        if broad[k] > _LEAST_PROMINENCE and broad[k - 1] < broad[k] >= broad[k + 1]:
            place = min(count, MOST_PEAKS)
            while place and broad[peaks[place - 1].bin] < broad[k]:
                if place < MOST_PEAKS:
                    peaks[place].bin = peaks[place - 1].bin
                place -= 1
            if place < MOST_PEAKS:
                peaks[place].bin, count = k, min(count + 1, MOST_PEAKS)
    return count


@helper
def _phasor(turns: float) -> complex:
    """Nearly exp(2 pi i turns), from two parabolas, at a tenth of the cost."""
    sine, cosine = turns - np.rint(turns), turns + 0.25 - np.rint(turns + 0.25)
    return complex(cosine * (7.75 - 15.5 * abs(cosine)), sine * (7.75 - 15.5 * abs(sine)))


@helper
def _keeping_step(beats: Records, first: int, stop: int, hertz: float) -> tuple[float, float]:
    """The mean cosine of the phase between any two of the beats, and between neighbours."""
    summed, own, paired, last = 0j, 0.0, 0.0, 0j
    for n in range(first, stop):
        now = _phasor(hertz * beats[n % BEAT_ROWS].position / RATE)
        summed, own = summed + now, own + now.real**2 + now.imag**2
        paired, last = paired + (now * last.conjugate()).real, now
    others = max(stop - first - 1, 2)
    return (summed.real**2 + summed.imag**2 - own) / (others * (others + 1)), paired / others


@helper
def _follow(peak: Record, last: Record, line: float, lock: float, pairing: float) -> None:
    """Carry on the memories of the same peak in the `last` hop's verdict, if it was there."""
    peak.earlier = -1
    for index in range(last.count - 1, -1, -1):
        if abs(last.peaks[index].hertz - peak.hertz) < _SAME_HZ:
            peak.earlier = index
    peak.age, peak.line_hz, peak.wander, peak.lock, peak.pairing = 1, line, 0.05, lock, pairing
    if peak.earlier >= 0:
        was = last.peaks[peak.earlier]
        peak.age = min(was.age + 1, _PEAK_MEMORY)
        peak.line_hz = was.line_hz + (line - was.line_hz) / min(peak.age, WINDOW_HOPS)
        peak.wander = was.wander + (abs(line - was.line_hz) - was.wander) / min(peak.age - 1, 16)
        peak.lock = was.lock + (lock - was.lock) / peak.age
        peak.pairing = was.pairing + (pairing - was.pairing) / peak.age


@helper
def _show_neighbours(shown: Record, scene: Record, k: int, hertz: float) -> None:
    broad, lasting = scene.broad, scene.lasting
    shown.narrowness = total(scene.ratio[k - 2 : k + 3]) / total(scene.ratio[k - 6 : k + 7])
    shown.lasting_narrowness = total(scene.sharp[k - 2 : k + 3]) / total(scene.sharp[k - 6 : k + 7])
    shown.below, shown.above = (
        _at(broad, hertz - 0.6) / broad[k],
        _at(broad, hertz + 0.6) / broad[k],
    )
    shown.at_double, shown.lasting_at_double = _at(broad, 2 * hertz), _at(lasting, 2 * hertz)
    shown.at_half, shown.lasting_at_half = _at(broad, hertz / 2), _at(lasting, hertz / 2)
    shown.at_treble, shown.at_third = _at(lasting, 3 * hertz), _at(lasting, hertz / 3)
    shown.at_three_halves, shown.at_two_thirds = (
        _at(lasting, 1.5 * hertz),
        _at(lasting, hertz / 1.5),
    )
    shown.beat_below = _at(lasting, hertz - scene.beats_hz)
    shown.beat_above = _at(lasting, hertz + scene.beats_hz)


@helper
def describe_peak(
    scene: Record, peak: Record, last: Record, beats: Records, first: int, stop: int, mains: Doubles
) -> None:
    """What a peak shows by itself. `last` is the verdict of the hop before."""
    k, shown, broad, lasting = peak.bin, peak.inputs, scene.broad, scene.lasting
    line, peak.sharpness = _line(scene.ratio, k)
    hertz = peak.hertz = line if peak.sharpness > 0.5 else (OFFSET + k) * STEP_HZ
    power = (broad[k] - 1) * scene.floor[k]
    peak.power = (max(lasting[k] - 1, 0.0) * scene.floor[k] + power) / 2
    double = max(_at(lasting, 2 * hertz) - 1, 0.0) * _at(scene.floor, 2 * hertz)
    lock, pairing = _keeping_step(beats, first, stop, line)
    peak.in_step = (math.sqrt(max(lock, 0.0)) + max(pairing, 0.0)) / 2
    _follow(peak, last, line, lock, pairing)

    shown.hertz, shown.height = hertz / 5, broad[k]
    shown.lasting_height, shown.old_height = lasting[k], scene.old[k]
    shown.sharpness = _odds(peak.sharpness)
    shown.lasting_sharpness = _odds(_line(scene.sharp, k)[1])
    shown.size_to_qrs, shown.flicker = 60 * math.sqrt(power) / scene.height, scene.flicker[k] + 0.02
    shown.harmonic = double / (peak.power + 1e-30) * (2 * hertz < 12.4) + 0.003
    shown.age, shown.wander = peak.age / 8, 30 * peak.wander + 0.03
    shown.in_step, shown.pairing = peak.in_step + 0.3, peak.pairing + 1.5
    shown.lock = max(peak.lock, -0.05) + 0.15
    shown.off_beat = off_multiple(line, scene.beats_hz) + 0.02
    shown.per_beat = hertz / scene.beats_hz / 3
    shown.off_step = off_multiple(line, scene.steps_hz) + 0.02
    shown.steps_to_peak, shown.off_mains = scene.steps_power / (5 * power + 1e-30), 1.0
    for i in range(len(mains)):
        shown.off_mains = min(shown.off_mains, abs(line - mains[i]) + 0.02)
    _show_neighbours(shown, scene, k, hertz)
    _show_scene(shown, scene)
    describe_hump(shown, scene, k)


@helper
def relate_peak(peaks: Records, count: int, index: int) -> None:
    """Show a peak's highest rival that is no harmonic of it. Without one, it is its own."""
    peak, rival = peaks[index], index
    for other in range(count - 1, -1, -1):
        apart = abs(peaks[other].bin - peak.bin) >= _APART
        if apart and off_multiple(peaks[other].hertz, peak.hertz) > 0.3:
            rival = other
    shown, its = peak.inputs, peaks[rival].inputs
    shown.has_rival, shown.rank = 1 + (rival != index), 1 + index
    shown.rival_power = peaks[rival].power / (peak.power + 1e-30)
    shown.rival_hertz, shown.rival_height = its.hertz, its.height
    shown.rival_lasting_height, shown.rival_old_height = its.lasting_height, its.old_height
    shown.rival_sharpness, shown.rival_lasting_sharpness = its.sharpness, its.lasting_sharpness
    shown.rival_harmonic, shown.rival_hump_floor = its.harmonic, its.hump_floor
    shown.rival_wander, shown.rival_lock = its.wander, its.lock
