"""Finds R peaks in the summed slope energy of all leads, and groups the beats by shape."""

import numpy as np

from rtaf.stages.buffers import BEAT_ROWS, ECTOPIC, HOP_ROWS, NORMAL, SHAPES, Buffers
from rtaf.stages.jit import Floats, Record, Records, helper, kernel
from rtaf.stages.ring import slot
from rtaf.stages.timing import BEATS_AHEAD, HOP
from rtaf.stages.vector import correlate, dot, fill, peak_index, vertex

_REFRACTORY = 44
_CONTEXT = 60
_SPAN = HOP + BEATS_AHEAD + 2 * _CONTEXT
_SMOOTH = np.hanning(21).astype(np.float32)
_HALF_QRS = 20
_SAME_SHAPE = 0.88
_MAX_SHIFT = 8

_STATE = np.dtype(
    [
        ("count", "i8"),
        ("level", "f8"),
        ("last", "f8"),
        ("seen", "f8", SHAPES),
        ("shape_id", "i8", SHAPES),
        ("energy", "f4", _SPAN + 20),
        ("envelope", "f4", _SPAN),
        ("fit", "f8", 2 * _MAX_SHIFT + 1),
    ],
    align=True,
)


@helper
def _match(template: Floats, ecg: Floats, centre: int) -> float:
    product, own, other = 0.0, 1e-30, 1e-30
    for lead in range(len(ecg)):
        span = ecg[lead, slot(centre - _HALF_QRS - 1) :]
        own += dot(template[lead], template[lead])
        for i in range(2 * _HALF_QRS):
            slope = span[i + 2] - span[i]
            product += slope * template[lead, i]
            other += slope * slope
    return product / np.sqrt(own * other)


@helper
def _group(state: Record, templates: Floats, ecg: Floats, centre: int, beat: Record) -> None:
    beat.match, beat.position = 0.0, centre
    for shape in range(SHAPES):
        state.seen[shape] *= 0.99
        if state.seen[shape] > 0 and beat.match < 0.95:
            for i in range(len(state.fit)):
                state.fit[i] = _match(templates[shape], ecg, centre + i - _MAX_SHIFT)
            fit = state.fit
            best = 1 + peak_index(fit[1:-1])
            if fit[best] > beat.match + 0.02:
                beat.match, beat.shape = fit[best], shape
                shift = best - _MAX_SHIFT + vertex(fit[best - 1], fit[best], fit[best + 1])
                beat.position = centre + shift
    if beat.match < _SAME_SHAPE:
        beat.shape, beat.position = 0, centre
        for shape in range(SHAPES):
            if state.seen[shape] < state.seen[beat.shape]:
                beat.shape = shape
        state.seen[beat.shape] = 0
        state.shape_id[beat.shape] = state.count + 1
    state.seen[beat.shape] += 1
    beat.shape_id = state.shape_id[beat.shape]
    beat.kind = (
        NORMAL if state.seen[beat.shape] > state.seen[peak_index(state.seen)] / 2 else ECTOPIC
    )
    rate, beat.height = 1 / min(state.seen[beat.shape], 16), 0.0
    for lead in range(len(ecg)):
        span = ecg[lead, slot(int(beat.position + 0.5) - _HALF_QRS - 1) :]
        template = templates[beat.shape, lead]
        for i in range(2 * _HALF_QRS):
            template[i] += rate * (span[i + 2] - span[i] - template[i])
            beat.height = max(beat.height, abs(span[i] - span[_HALF_QRS]))


@kernel
def _detect(
    states: Records,
    templates: Floats,
    ecg: Floats,
    beats: Records,
    hops: Records,
    first: int,
    stop: int,
) -> None:
    state = states[0]
    energy, envelope = state.energy, state.envelope
    for hop in range(first, stop):
        origin = (hop + 1) * HOP + BEATS_AHEAD + _CONTEXT - _SPAN
        fill(energy, 0.0)
        for lead in range(len(ecg)):
            span = ecg[lead, slot(origin - 12) :]
            for i in range(len(energy)):
                energy[i] += (span[i + 4] - span[i]) ** 2
        correlate(envelope, energy, _SMOOTH)
        state.level = 0.8 * state.level if hop else envelope[peak_index(envelope)]
        for i in range(_CONTEXT + (BEATS_AHEAD if hop else 0), _SPAN - _CONTEXT):
            height = envelope[i]
            if height <= 0.15 * state.level + 1e-12 or height < envelope[i + 1]:
                continue
            if peak_index(envelope[i - _REFRACTORY : i + _REFRACTORY]) == _REFRACTORY:
                state.level += 0.3 * (min(height, 3 * state.level + 1e-3) - state.level)
                _group(state, templates, ecg, origin + i, beats[state.count % BEAT_ROWS])
                state.count += 1
        hops[hop % HOP_ROWS].beat_count = state.count


class BeatDetector:
    """Writes `beats`, and each hop's `beat_count`."""

    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers
        self._state = np.zeros(1, _STATE)
        self._templates = np.zeros((SHAPES, buffers.leads, 2 * _HALF_QRS), np.float32)

    def run(self, first: int, stop: int) -> None:
        buffers = self._buffers
        _detect(self._state, self._templates, buffers.ecg, buffers.beats, buffers.hops, first, stop)
