"""Judges each peak of a window, and takes those that are interference out of its spectra."""

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Record, Records, aligned_zeros, helper, kernel
from rtaf.kernels.ring import slot
from rtaf.kernels.simd import move
from rtaf.kernels.vector import add_scaled, fill, peak_index, ramp, scale, total
from rtaf.models import Model, Network, compress, respond, room_for, softmax
from rtaf.stages.buffers import HOP_ROWS, MAINS, MOTION, TREMOR, WALKING, Buffers
from rtaf.stages.cancel import band
from rtaf.stages.condition.hum import mains_aliases
from rtaf.stages.screen import peaks, phases, removal
from rtaf.stages.screen.inputs import BAND, INPUTS
from rtaf.stages.screen.peaks import MOST_PEAKS, PEAK
from rtaf.stages.spectrum.fourier import WAVES, fourier
from rtaf.stages.spectrum.lomb import BINS, GRID, SlidingLomb, bin_of
from rtaf.stages.spectrum.prominence import HIGH, LOW, background
from rtaf.stages.timing import ATRIAL_HOP, ATRIAL_WINDOW, WINDOW_HOPS

# What a peak may be. The kinds of interference lie between these, under their codes.
ATRIAL, HARMONIC, STRAY = 0, 6, 7
CLASSES = 8
# The log odds of each class in any rhythm, and last those of the atria if they are known to quiver.
MODEL = Model("screen", INPUTS, CLASSES + 1)

# A channel with less trusted signal than this in its window has no spectrum worth the name.
_FEWEST_SAMPLES = 0.1 * ATRIAL_WINDOW
# Undoes the band's filters, whose slope at 3 Hz would turn drift into a peak.
_LEVELLING = (band.gain(GRID) ** -2).astype(np.float32)
# A peak is taken out from this chance on that it is interference.
_LIKELY = 0.6
# It is a line, and can be subtracted, if this share of its power lies in two bins.
_SHARP = 0.55
# From this prominence on a line hides other peaks. Its harmonics lie this near its multiples.
_TALL, _SAME_LINE_HZ = 20, 0.12
_STEP_HARMONICS = 6
# A peak's chances are averaged over this many hops.
_LONGEST_MEMORY = 3
_HUMPS = bin_of(4.5), bin_of(9)
# Subtracting a line leaves false peaks this near to it, under a 25th of its power. Only a sure peak
# is believed there.
_SIDE_HZ, _SIDE_POWER = 0.8, 2.5
# The templates go on subtracting a flutter wave after it stops, but not for this many hops.
_FORGOTTEN = 48

VERDICT = np.dtype(
    [
        ("count", "i8"),
        ("peaks", PEAK, MOST_PEAKS),
        ("band", BAND),
    ],
    align=True,
)
_WORK = np.dtype(
    [
        ("waves", "f4", (removal.TERMS, ATRIAL_WINDOW)),
        ("sizes", "f4", removal.TERMS),
        ("table", "f4", phases.TABLE),
        ("parts", "f4", 2 * BINS),
        ("rest", "f4", ATRIAL_WINDOW),
        ("power", "f4", BINS),
        ("since_flutter", "i8"),
    ],
    align=True,
)


@helper
def _take_in(scene: Record, power: Floats, floor: Floats, trusted: Floats, weight: Doubles) -> bool:
    """Level the channels' spectra, and pool them by how much stands out in each."""
    shares, scene.trust, ratio = 0.0, 0.0, scene.broad
    fill(scene.ratio, 0.0)
    fill(scene.floor, 0.0)
    for index in range(len(power)):
        own, under, usable = power[index], floor[index], trusted[index] > _FEWEST_SAMPLES
        for k in range(BINS):
            own[k] *= _LEVELLING[k] * np.float32(usable)
        background(under, own)
        if usable:
            for k in range(BINS):
                ratio[k] = own[k] / under[k]
            share = min(max(total(ratio[LOW:HIGH]) / (HIGH - LOW) - 0.8, 0.1), 1.5)
            add_scaled(scene.ratio, ratio, share)
            add_scaled(scene.floor, under, share * 4 / weight[index])
            shares, scene.trust = shares + share, scene.trust + share * trusted[index]
    if shares:
        scale(scene.ratio, 1 / shares)
        scale(scene.floor, 1 / shares)
        scene.trust /= shares * ATRIAL_WINDOW
    return shares > 0


@helper
def _judge(peak: Record, network: Network, room: Floats, last: Record) -> None:
    """A peak that was in the `last` hop's verdict too keeps a part of its chances from there."""
    beside_line = peak.inputs.off_line < _SIDE_HZ and peak.inputs.line_power > _SIDE_POWER
    compress(peak.inputs.values)
    respond(network, peak.inputs.values, room)
    chances, peak.credit = peak.chances, 1 / (1 + np.exp(-room[-1, CLASSES]))
    peak.credit *= ramp(peak.credit, 0.6, 0.95) if beside_line else 1.0
    move(chances, room[-1])
    softmax(chances)
    if peak.earlier >= 0:
        earlier, share = last.peaks[peak.earlier], 1 / min(peak.age, _LONGEST_MEMORY)
        scale(chances, share)
        add_scaled(chances, earlier.chances, 1 - share)
        peak.credit = share * peak.credit + (1 - share) * earlier.credit
    # What may well be the atria stays in the spectrum, and gives a value of low confidence.
    peak.spoilt = min(total(chances[MAINS : MOTION + 1]), (1 - peak.credit) ** 2)


@helper
def _is_line(peak: Record) -> bool:
    return bool(peak.spoilt >= _LIKELY and peak.sharpness > _SHARP)


@helper
def _name(scene: Record, verdict: Record, row: Record) -> bool:
    """Name the highest interference, if none has been. Says whether there is a line."""
    lines = False
    for index in range(verdict.count):
        peak = verdict.peaks[index]
        lines |= _is_line(peak)
        # Under a fixed block, what the beats leave is a comb, and one tooth may pass for mains.
        own = row.flutter_hz > 0 and peaks.off_multiple(peak.hertz, scene.beats_hz) < _SAME_LINE_HZ
        if peak.spoilt >= _LIKELY and not (row.interference or own):
            kind = row.interference = MAINS + peak_index(peak.chances[MAINS : MOTION + 1])
            rate = scene.steps_hz if kind == WALKING else peak.hertz
            row.interference_hz = rate if kind != MOTION else np.nan
    return lines


@helper
def _recall(peak: Record, before: Record, row: Record, since_flutter: int) -> None:
    """Show what may have left a false peak: a subtracted line, or a subtracted flutter wave."""
    shown = peak.inputs
    shown.off_line, shown.line_power = 3.0, 0.1
    for index in range(before.count):
        line = before.peaks[index]
        if _is_line(line) and abs(line.hertz - peak.hertz) < shown.off_line:
            shown.off_line = abs(line.hertz - peak.hertz) + 0.05
            shown.line_power = line.power / (peak.power + 1e-30) / 10 + 0.1
    shown.off_flutter = min(abs(peak.hertz - row.flutter_hz), 0.5) + 0.1
    shown.flutter_odds = (row.flutter_chance + 0.1) / (1.001 - row.flutter_chance)
    shown.since_flutter = 0.2 + since_flutter / 12


@helper
def _clearest(power: Floats, floor: Floats, k: int) -> int:
    """The channel in which a bin stands out most."""
    best, highest = 0, 0.0
    for index in range(len(power)):
        height = (power[index, k - 1] + power[index, k] + power[index, k + 1]) / floor[index, k]
        if height > highest:
            best, highest = index, height
    return best


@helper
def _cut(steps_hz: float, verdict: Record, walking: bool, power: Floats, floor: Floats) -> None:
    """Cut out what is likely to be interference, and a walker's harmonics unless atrial."""
    for index in range(verdict.count + _STEP_HARMONICS * walking):
        if index < verdict.count:
            peak = verdict.peaks[index]
            broad = 5 if peak.chances[TREMOR] > peak.spoilt / 2 else 3
            hertz, reach, spared = peak.hertz, 2 if _is_line(peak) else broad, peak.spoilt < _LIKELY
        else:
            hertz, reach = (index + 1 - verdict.count) * steps_hz, 1
            spared = hertz > 12
            for other in range(verdict.count):
                peak = verdict.peaks[other]
                spared |= peak.credit > 0.5 and abs(peak.hertz - hertz) < 0.4
        for channel in range(len(power) * (not spared)):
            removal.take_out(power[channel], floor[channel], hertz, reach)


@helper
def _without_lines(
    work: Record, verdict: Record, rest: Floats, weights: Floats, waves: Floats, power: Floats
) -> None:
    """One channel's spectrum, with the verdict's lines subtracted from its window."""
    parts = work.parts
    for index in range(verdict.count):
        if _is_line(verdict.peaks[index]):
            removal.draw_line(work.waves, verdict.peaks[index].hertz)
            removal.subtract_line(rest, weights, work.waves, work.sizes)
    fourier(parts, rest, weights, waves, work.waves[0])
    share = np.float32(1 / (total(weights[:ATRIAL_WINDOW]) + 1e-9))
    for k in range(BINS):
        power[k] = share * (parts[k] * parts[k] + parts[BINS + k] * parts[BINS + k])


@helper
def _look_beneath(
    work: Record,
    scene: Record,
    verdict: Record,
    window: Floats,
    weights: Floats,
    waves: Floats,
    hop: int,
) -> None:
    """Show each peak what is left of a channel without the highest, if that is a tall line.

    A line's leakage hides what lies under it. A broad peak there makes it interference, and with
    nothing there it is the only candidate for the atria.
    """
    top, beneath = verdict.peaks[0], (1.0, 1.0, 1.0, 1.0)
    if top.sharpness > _SHARP and top.inputs.height > _TALL:
        for index in range(verdict.count):  # on trial, until `_judge` has spoken
            peak = verdict.peaks[index]
            peak.spoilt = peaks.off_multiple(peak.hertz, top.hertz) < _SAME_LINE_HZ
        move(work.rest, window)
        _without_lines(work, verdict, work.rest, weights, waves, work.power)
        for k in range(BINS):
            work.power[k] *= _LEVELLING[k]
        background(scene.floor, work.power)
        for k in range(BINS):
            scene.ratio[k] = work.power[k] / scene.floor[k]
        peaks.remember(scene, hop)
        beneath = peaks.beside_line(scene, top.hertz)
    for index in range(verdict.count):
        shown = verdict.peaks[index].inputs
        shown.beneath_height, shown.beneath_width, shown.beneath_hz, shown.beneath_near = beneath


@helper
def _describe_band(verdict: Record, before: Record, scene: Record) -> None:
    shown, middle = verdict.band, _HUMPS[0] + peak_index(scene.old[_HUMPS[0] : _HUMPS[1]])
    peaks.describe_hump(shown, scene, middle)
    shown.hump_hz, shown.background, stranger = GRID[middle] / 6, peaks.background_size(scene), 0.0
    for look in (before, verdict):
        for index in range(look.count):
            stranger = max(stranger, look.peaks[index].spoilt * look.peaks[index].power)
    shown.stranger_size = 1 + 100 * np.sqrt(stranger) / scene.height
    compress(shown.values)


@kernel
def _screen(
    scenes: Records,
    works: Records,
    trusted: Floats,
    windows: Floats,
    network: Network,
    room: Floats,
    mains: Doubles,
    waves: Floats,
    values: Floats,
    weights: Floats,
    periodograms: Floats,
    weight: Doubles,
    trust: Floats,
    beats: Records,
    hops: Records,
    powers: Floats,
    floors: Floats,
    verdicts: Records,
    first_looks: Records,
    judge: bool,
    first: int,
    stop: int,
) -> None:
    work = works[0]
    for hop in range(max(first, WINDOW_HOPS - 1), stop):
        row, place = hops[hop % HOP_ROWS], hop % len(powers)
        power, floor, verdict, before = (
            powers[place],
            floors[place],
            verdicts[place],
            first_looks[place],
        )
        at, found = slot((hop + 1 - WINDOW_HOPS) * ATRIAL_HOP), verdict.peaks
        known = (hops[(hop - WINDOW_HOPS) % HOP_ROWS].beat_count, row.beat_count)
        for index in range(len(power)):
            trusted[index] = total(trust[index, at : at + ATRIAL_WINDOW])
            move(power[index], periodograms[place, index])
            move(windows[index], values[index, at:])
        work.since_flutter = 0 if row.flutter_hz else min(work.since_flutter + 1, _FORGOTTEN)
        before.count, row.interference, row.interference_hz = 0, 0, np.nan
        for look in range(2):  # the second sees what is left without the lines
            scene, verdict.count = scenes[look], 0
            if not (_take_in(scene, power, floor, trusted, weight[place]) and judge):
                break
            previous = (hop - 1) % len(powers)
            last = first_looks[previous]
            if look or not last.count:
                last = verdicts[previous]
            peaks.remember(scene, hop)
            verdict.count = peaks.find_peaks(scene, found)
            peaks.describe_scene(scene, beats, *known)
            for index in range(verdict.count):
                peak = found[index]
                peaks.describe_peak(scene, peak, last, beats, *known, mains)
                window = windows[_clearest(power, floor, peak.bin)]
                phases.describe_phases(peak.inputs, window, peak.hertz, work.table)
                _recall(peak, before, row, work.since_flutter)
            if verdict.count:
                best = _clearest(power, floor, found[0].bin)
                its = (windows[best], weights[best, at:], waves)
                _look_beneath(work, scenes[2 + look], verdict, *its, hop)
            for index in range(verdict.count):
                peaks.relate_peak(found, verdict.count, index)
            for index in range(verdict.count):
                _judge(found[index], network, room, last)
            _describe_band(verdict, before, scene)
            if not _name(scene, verdict, row) or look:
                _cut(scenes[0].steps_hz, verdict, row.interference == WALKING, power, floor)
                break
            first_looks[place] = verdict
            for index in range(len(power)):
                its = (windows[index], weights[index, at:], waves)
                _without_lines(work, before, *its, power[index])


class Screen:
    """Writes each hop's `interference`, and for the tracker its `power`, `floor` and `verdicts`.

    Hop h is row h % rows of those three. Where lines were subtracted, `first_looks` has the verdict
    that found them. A channel with too little signal has no power. Without `judge` no peak gets a
    verdict, and nothing is taken out.
    """

    def __init__(
        self, buffers: Buffers, lomb: SlidingLomb, trust: Floats, fs: float, judge: bool = True
    ) -> None:
        network, shape = MODEL.load(), lomb.power.shape
        work = np.zeros(1, _WORK)
        work["since_flutter"] = _FORGOTTEN
        self.power, self.floor = aligned_zeros(shape), aligned_zeros(shape)
        self.verdicts, self.first_looks = np.zeros((2, lomb.rows), VERDICT)
        self.weight = lomb.weight
        self._given = (
            *(np.zeros(4, peaks.SCENE), work, np.zeros(len(trust), np.float32)),
            aligned_zeros((len(trust), ATRIAL_WINDOW)),
            *(network, room_for(network), np.array(mains_aliases(fs), float), WAVES),
            *(*lomb.rings, lomb.power, lomb.weight, trust, buffers.beats, buffers.hops),
            *(self.power, self.floor, self.verdicts, self.first_looks, judge),
        )

    def run(self, first: int, stop: int) -> None:
        _screen(*self._given, first, stop)
