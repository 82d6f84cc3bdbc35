"""Follows the atrial peak from window to window, and withholds it when it is not clear.

A forward-only hidden Markov model picks the peak in the channels' pooled spectrum. The value itself
comes from the present window alone, so the tracker adds no lag.
"""

import math

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Record, Records, helper, kernel
from rtaf.kernels.simd import move
from rtaf.kernels.vector import fill, peak_index, ramp, scale, total
from rtaf.stages.buffers import HOP_ROWS, Buffers
from rtaf.stages.screen.screener import Screen
from rtaf.stages.spectrum.lomb import BINS, LOWEST_HZ
from rtaf.stages.spectrum.prominence import HIGH, LOW, bell, smooth
from rtaf.stages.timing import SLOWEST_HZ, STEP_HZ, WINDOW_HOPS
from rtaf.stages.track import harmonics, pooling

# The lasting prominence remembers about 10 s beyond the window.
_MEMORY = 0.88

# From hop to hop the frequency drifts by about 0.15 Hz. With these chances it steps up to 1.5 Hz
# from the likeliest value, or jumps anywhere.
_DRIFT = bell(1.5)
_STEP, _STEP_BINS = 0.03, 15
_JUMP = 0.01
# Added to the prominence to make a likelihood. Windows overlap, so each must not count in full.
_DOUBT = np.float32(1.5)
# The value is the centre of the peak's power, weighted by a bell of this width in bins.
_CENTRE_WIDTH = 4.5
# A rival lies this many bins from the peak. Real peaks are broad, so a near one counts in part.
_RIVAL_BINS = 10
_RIVAL_RAMP = (-2.0, 16.0)
# A band edge is not a peak, and under the first of these only the screen's word makes one.
_EDGE_HZ, _SLOW_HZ = (3.15, 11.9), 3.5
# The screen's chance of a peak being atrial: the least for a value, and enough to believe it.
_POSSIBLE, _LIKELY = 0.3, 0.5
# Motion makes slow peaks too, so one that the values have not led up to needs this chance,
# and no faster atrial peak beside it.
_SURE = 0.85
# Of two atrial peaks the stronger is followed; the other takes over at this ratio of their powers.
_TAKES_OVER = 1.25
# With a second peak beside it, a value earns only this share of its confidence.
_ONE_OF_TWO = 0.5

# Windows with no f-waves at all seldom reach these; see `_confidence`.
_LEAST_PROMINENCE = 3.8
_LEAST_LEAD = 1.4
_LEAST_BELIEF = 0.6
_PAST_SHARE = 0.6
# Chance seldom puts a peak just where the last values lay. So a peak there may be this much lower,
# once they have had this confidence.
_SAME_HZ, _RELIEF, _ASSURED = 0.4, 1.3, 0.15
# A fitted flutter wave makes a perfect peak even if the fit is wrong, so it earns only this share.
_FITTED = 0.8

_STATE = np.dtype(
    [
        ("belief", "f4", BINS),
        ("pool", pooling.POOL),
        ("evidence", "f4", BINS),  # the pool's `present`, with harmonics folded in
        ("record", "f4", BINS),  # its `lasting`, with harmonics folded in
        ("scratch", "f4", BINS),
        ("windows", "f8"),  # how many the lasting prominence has averaged
        ("last_hz", "f8"),  # the latest value
        ("assurance", "f8"),  # the mean confidence of the last hops
    ],
    align=True,
)


@helper
def believe(belief: Floats, evidence: Floats, scratch: Floats) -> None:
    """One forward step of the hidden Markov model."""
    smooth(scratch, belief, _DRIFT)
    likeliest, step = peak_index(belief), total(belief) * np.float32(_STEP / (2 * _STEP_BINS + 1))
    for k in range(max(likeliest - _STEP_BINS, 0), min(likeliest + _STEP_BINS + 1, HIGH)):
        scratch[k] += step
    for k in range(HIGH):
        belief[k] = (scratch[k] + np.float32(_JUMP / BINS)) * (evidence[k] + _DOUBT)
    scale(belief, 1 / total(belief))


@helper
def centre(ratio: Floats, floor: Floats, peak: int) -> float:
    """The middle, in bins, of the power that stands above the background around a peak."""
    middle = float(peak)
    for _ in range(2):
        weight, moment = 1e-30, 0.0
        for k in range(max(peak - 12, 0), min(peak + 13, BINS)):
            near = max(1 - ((k - middle) / (2.6 * _CENTRE_WIDTH)) ** 2, 0.0) ** 3
            excess = max(ratio[k] - 1, 0.0) * floor[k] / floor[peak] * near
            weight += excess
            moment += excess * (k - middle)
        middle += moment / weight
    return middle


@helper
def _confidence(state: Record, middle: float, second: float) -> float:
    """0 if the peak is not clear. Otherwise it grows with the peak's prominence, its lead over
    the best rival, and the model's belief that the frequency is within 0.6 Hz of it. A `second`
    atrial peak is no rival."""
    own, rival, belief = 0.0, 1.0, 0.0
    for k in range(HIGH):
        # A peak that has left the present window neither vouches for itself nor rivals another.
        past = min(state.record[k], 2 * state.evidence[k])
        height = state.evidence[k] + _PAST_SHARE * (past - state.evidence[k])
        own = max(own, height if abs(k - middle) <= 3 else 0.0)
        distance = min(abs(k - middle), abs(k - second))
        rival = max(rival, height * ramp(distance, *_RIVAL_RAMP) * (distance >= _RIVAL_BINS))
        belief += state.belief[k] if distance <= 6 else 0.0
    # A first window has no past to bear it out, and has had no time to build up belief.
    needed = _LEAST_PROMINENCE * (1 + 0.1 / state.windows)
    if abs(LOWEST_HZ + STEP_HZ * middle - state.last_hz) < _SAME_HZ:
        needed -= _RELIEF * min(state.assurance / _ASSURED, 1.0)
    belief = min(belief * max(4 / state.windows, 1.0), 1.0)
    if own < needed or own < _LEAST_LEAD * rival or belief < _LEAST_BELIEF:
        return 0.0
    return belief * (1 - 2.5 / own) * math.sqrt(1 - rival / own)


@helper
def _describe(row: Record, power: Floats, floor: Floats, weight: float) -> None:
    """The peak's amplitude and concentration, from 0.82 to 1.17 times its frequency."""
    low = max(math.ceil((0.82 * row.frequency - LOWEST_HZ) / STEP_HZ), 0)
    high = min(int((1.17 * row.frequency - LOWEST_HZ) / STEP_HZ) + 1, HIGH)
    around, whole = total(power[low:high]), total(power[min(low, LOW) : HIGH])
    excess = max(around - total(floor[low:high]), 0.0)
    row.concentration = around / whole
    row.amplitude = math.sqrt(4 * excess / weight)


@helper
def _slow_peak(verdict: Record, flutter_hz: float, last_hz: float) -> int:
    """The bin of a believed atrial peak near or under 3 Hz, or 0."""
    hertz, alone = flutter_hz, True
    for index in range(verdict.count):
        alone &= verdict.peaks[index].hertz < _SLOW_HZ or verdict.peaks[index].credit < _LIKELY
    for index in range(verdict.count - 1, -1, -1):
        peak = verdict.peaks[index]
        needed = _LIKELY if abs(peak.hertz - last_hz) < 0.5 else _SURE if alone else 1.0
        if not flutter_hz and peak.hertz < _SLOW_HZ and peak.credit > needed:
            hertz = peak.hertz
    return int((hertz - LOWEST_HZ) / STEP_HZ + 0.5) if 0 < hertz < _SLOW_HZ else 0


@helper
def _heed(evidence: Floats, verdict: Record) -> None:
    """Lower the peaks that the screen doubts, and the flanks that pooling has raised."""
    for index in range(verdict.count):
        peak = verdict.peaks[index]
        kept = np.float32(ramp(peak.credit, -0.05, _POSSIBLE))
        for k in range(max(peak.bin + 1 - _RIVAL_BINS, 0), min(peak.bin + _RIVAL_BINS, BINS)):
            nearest = True
            for other in range(verdict.count):
                nearest &= abs(k - verdict.peaks[other].bin) >= abs(k - peak.bin)
            if nearest and evidence[k] > 1:
                evidence[k] = 1 + kept * (evidence[k] - 1)


@helper
def _choose(state: Record, verdict: Record, likeliest: int) -> tuple[int, int, float]:
    """The bin to report, that of a second atrial peak or -BINS, and the first's chance.

    The chance is NaN if the screen saw no peak there.
    """
    own, second = -1, -1
    for index in range(verdict.count - 1, -1, -1):
        peak = verdict.peaks[index]
        distance = abs(peak.bin - likeliest)
        if distance <= 5 and (own < 0 or distance < abs(verdict.peaks[own].bin - likeliest)):
            own = index
        lasts = min(state.record[peak.bin], state.evidence[peak.bin]) > _LEAST_PROMINENCE
        if distance >= _RIVAL_BINS and peak.credit > _LIKELY and lasts:
            second = index
    if own < 0:
        return likeliest, -BINS, np.nan
    one, other = verdict.peaks[own], verdict.peaks[second]
    if second < 0 or 1.85 < max(one.hertz / other.hertz, other.hertz / one.hertz) < 2.15:
        return likeliest, -BINS, one.credit
    needed = _TAKES_OVER if abs(one.hertz - state.last_hz) < 0.5 else 1.0
    needed /= _TAKES_OVER if abs(other.hertz - state.last_hz) < 0.5 else 1.0
    if other.power * other.credit > needed * one.power * one.credit:
        return other.bin, likeliest, other.credit
    return likeliest, other.bin, one.credit


@helper
def _read_peak(
    state: Record, verdict: Record, row: Record, power: Floats, floor: Floats, slow: int
) -> None:
    """Write the row's frequencies and confidence."""
    peak, second, chance = _choose(state, verdict, peak_index(state.belief))
    middle = centre(state.pool.ratio, floor, peak)
    row.frequency, row.second_frequency = LOWEST_HZ + STEP_HZ * middle, np.nan
    if np.isnan(chance):
        chance = 0.0 if row.interference else 1.0
    inside = (SLOWEST_HZ - 0.05 if slow else _EDGE_HZ[0]) < row.frequency < _EDGE_HZ[1]
    sure = inside and chance > _POSSIBLE
    sure = sure and not harmonics.may_hide_fundamental(power, floor, round(middle))
    row.confidence = _confidence(state, middle, second) * chance if sure else 0.0
    if second >= 0:
        row.second_frequency = LOWEST_HZ + STEP_HZ * centre(state.pool.ratio, floor, second)
        row.confidence *= _ONE_OF_TWO


@kernel
def _track(
    states: Records,
    channels: Records,
    powers: Floats,
    floors: Floats,
    verdicts: Records,
    weight: Doubles,
    hops: Records,
    spectra: Floats,
    remember: bool,
    first: int,
    stop: int,
) -> None:
    state = states[0]
    for hop in range(max(first, WINDOW_HOPS - 1), stop):
        row, place = hops[hop % HOP_ROWS], hop % len(powers)
        power, floor, verdict = powers[place], floors[place], verdicts[place]
        if not remember:
            state.windows = state.last_hz = state.assurance = 0
            fill(state.belief, 0.0)
        state.windows = _MEMORY * state.windows + 1
        slow, pool = _slow_peak(verdict, row.flutter_hz, state.last_hz), state.pool
        pooling.update(pool, channels, power, floor, slow, state.windows)
        edge = harmonics.drift_edge(pool.lasting, slow)
        harmonics.fold(state.evidence, pool.present, pool.lasting, edge, state.scratch)
        harmonics.fold(state.record, pool.lasting, pool.lasting, edge, state.scratch)
        _heed(state.evidence, verdict)
        believe(state.belief, state.evidence, state.scratch)
        row.channel = best = pool.best
        _read_peak(state, verdict, row, power[best], floor[best], slow)
        row.confidence *= (channels[best].clarity > 0) * (_FITTED if row.flutter_hz else 1.0)
        state.assurance += (1 - _MEMORY) * (row.confidence - state.assurance)
        if row.confidence > 0:
            state.last_hz = row.frequency
            _describe(row, power[best], floor[best], weight[place, best])
        else:
            row.frequency = row.second_frequency = np.nan
        move(spectra[hop % HOP_ROWS], pool.ratio[pooling.SHOWN :])


class Tracker:
    """Writes each hop's frequencies, what describes them, and its spectrum as prominence."""

    def __init__(self, buffers: Buffers, screen: Screen, remember: bool = True) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["pool"]["separated"] = buffers.leads
        self._channels = np.zeros(screen.power.shape[1], pooling.CHANNEL)
        given = (screen.power, screen.floor, screen.verdicts, screen.weight)
        self._rest = (*given, buffers.hops, buffers.wide_spectra, remember)

    def run(self, first: int, stop: int) -> None:
        _track(self._state, self._channels, *self._rest, first, stop)
