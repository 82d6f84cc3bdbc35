"""Runs the parts of the beat detector, hop by hop, and fills in the table of beats."""

import numpy as np

from rtaf.kernels.jit import Doubles, Flags, Floats, Record, Records, helper, kernel
from rtaf.kernels.ring import slot
from rtaf.models import Network, room_for
from rtaf.stages.beats.candidates import (
    HORIZON,
    combine_channels,
    find_candidates,
    take_given,
)
from rtaf.stages.beats.channels import (
    CHANNEL,
    QRS,
    STEP,
    extend_envelope,
    extremes,
    measure_hop,
    origin,
    split_bands,
    weigh,
)
from rtaf.stages.beats.decision import (
    HOPELESS,
    REFRACTORY,
    describe_timing,
    is_overshadowed,
    is_unmistakable,
    note_beat,
    probability,
)
from rtaf.stages.beats.edges import blank_edges, edges_in_common
from rtaf.stages.beats.kinds import count_beat, describe_kind, fade_shapes, rank_shapes
from rtaf.stages.beats.looks import describe_looks
from rtaf.stages.beats.networks import KIND, LOOK, VERDICT, log_odds
from rtaf.stages.beats.recovery import (
    drop_artefact,
    is_dwarfed,
    is_lost,
    is_pausing,
    must_begin,
    note_refused,
    note_taken,
    start_afresh,
    usual_size,
)
from rtaf.stages.beats.shapes import (
    closest_shape,
    free_place,
    is_off_peak,
    learn_template,
    main_deflection,
    noise_energy,
    start_shape,
)
from rtaf.stages.beats.state import CANDIDATE, STATE, new_shapes
from rtaf.stages.beats.vetting import vet_leads
from rtaf.stages.buffers import BEAT_ROWS, ECTOPIC, HOP_ROWS, NORMAL, UNKNOWN, Buffers
from rtaf.stages.timing import HOP, RATE

# Between these log odds of being ectopic, a beat's kind is unknown.
_SURELY_NORMAL, _SURELY_ECTOPIC = -0.7, 0.3
# How often to check that a shape's R peak is still its main deflection.
_BEATS_PER_CHECK = 16


@helper
def _height(ecg: Floats, channels: Records, peak: int) -> float:
    height = 0.0
    for lead in range(len(ecg)):
        if channels[2 * lead].weight:
            at = slot(peak - QRS // 2)
            low, high = extremes(ecg[lead, at : at + QRS])
            height = max(height, high - low)
    return height


@helper
def _group(
    beat: Record, state: Record, channels: Records, shapes: Records, candidate: Record, hop: int
) -> None:
    """Give a beat its shape and its R peak."""
    centre = candidate.position - origin(hop)
    n, peak, beat.match = closest_shape(
        channels, shapes, state.main, centre, noise_energy(channels)
    )
    if n < 0 or shapes[n].count % _BEATS_PER_CHECK == _BEATS_PER_CHECK // 2:
        anchor, tallest = main_deflection(channels, centre)
        if n < 0 or is_off_peak(channels, n, anchor, tallest - peak):
            n, peak = free_place(state, shapes) if n < 0 else n, tallest
            start_shape(state, channels, shapes, n, anchor)
    learn_template(channels, n, shapes[n].anchor, peak)
    count_beat(state, shapes, n, candidate.position - state.last, candidate.breadth, peak - centre)
    beat.position, beat.shape, beat.shape_id = origin(hop) + peak, n, shapes[n].id


@helper
def _prepare(state: Record, channels: Records, shapes: Records, hop: int) -> None:
    """Drop the shapes that no longer fit, and weigh the channels by those that stay."""
    if hop == 0 or is_lost(state, hop):
        start_afresh(state, channels, shapes)
    while drop_artefact(channels, shapes, state.main):
        rank_shapes(state, shapes)
    weigh(channels, state.main)
    fade_shapes(shapes)
    combine_channels(state.envelope, channels)


@helper
def _verdict(
    state: Record, candidates: Records, network: Network, room: Floats, n: int, hop: int
) -> float:
    """The log odds that candidate `n` is a beat."""
    candidate = candidates[n % len(candidates)]
    too_soon = candidate.position < state.last + REFRACTORY
    if candidate.look < HOPELESS or too_soon or is_overshadowed(state, candidate):
        return -np.inf
    inputs = candidate.appeal_inputs if n < state.fresh else candidate.verdict_inputs
    describe_timing(inputs, state, candidates, n, hop)
    odds = log_odds(network, inputs.values, room)
    return max(odds, candidate.look) if is_unmistakable(candidate) else odds


@helper
def _kind(
    state: Record, shapes: Records, network: Network, room: Floats, n: int, candidate: Record
) -> int:
    describe_kind(candidate.kind_inputs, state, shapes, n, candidate)
    odds = log_odds(network, candidate.kind_inputs.values, room)
    return NORMAL if odds < _SURELY_NORMAL else ECTOPIC if odds > _SURELY_ECTOPIC else UNKNOWN


@kernel
def _detect(
    states: Records,
    channels: Records,
    shapes: Records,
    candidates: Records,
    networks: tuple[Network, Network, Network],
    room: Floats,
    given: Doubles,
    ecg: Floats,
    valid: Flags,
    beats: Records,
    hops: Records,
    set_aside: Flags,
    first: int,
    stop: int,
) -> None:
    state, (look, verdict, kind) = states[0], networks
    for hop in range(first if first else -1, stop):
        for lead in range(len(ecg)):
            split_bands(channels[2 * lead], channels[2 * lead + 1], ecg[lead], hop)
            for c in range(2 * lead, 2 * lead + 2):
                extend_envelope(channels[c], valid[lead], hop)
            blank_edges(channels[2 * lead], channels[2 * lead + 1], ecg[lead], state.main, hop)
        for c in range(len(channels)):
            measure_hop(channels[c])
        if hop < 0:  # only the samples ahead of the first hop's own
            continue
        vet_leads(channels, ecg, hop)
        for lead in range(len(ecg)):
            set_aside[hop % HOP_ROWS, lead] = channels[2 * lead].set_aside
        _prepare(state, channels, shapes, hop)
        fresh, usual, earlier = state.candidates, usual_size(channels, state.main), state.beats
        undecided, state.fresh = state.fresh, fresh
        if len(given):
            take_given(state, candidates, given, hop)
        else:
            find_candidates(state, candidates, hop)
        for n in range(fresh, state.candidates):
            candidate = candidates[n % len(candidates)]
            describe_looks(candidate, state, channels, shapes, ecg, hop)
            candidate.look = log_odds(look, candidate.look_inputs.values, room)
        # Each edge may hide a beat.
        doubt, pulses = edges_in_common(channels, hop)
        calm = not doubt and not pulses
        # Search-back: what the last hop refused is heard again, now that more has followed it.
        for n in range(fresh if len(given) else undecided, state.candidates):
            candidate = candidates[n % len(candidates)]
            if not len(given):
                if (pulses and not is_unmistakable(candidate)) or is_dwarfed(candidate, usual):
                    continue
                odds = _verdict(state, candidates, verdict, room, n, hop)
                if n >= fresh:
                    doubt += probability(-abs(odds))
                if odds <= 0 and not (n >= fresh and must_begin(state, candidate)):
                    continue
            beat = beats[state.beats % BEAT_ROWS]
            if candidate.size > 0:
                _group(beat, state, channels, shapes, candidate, hop)
                beat.kind = _kind(state, shapes, kind, room, beat.shape, candidate)
            else:  # given where there is no signal
                beat.position, beat.shape, beat.shape_id = candidate.position, -1, 0
                beat.kind, beat.match = UNKNOWN, 0.0
            beat.reported, beat.certainty = beat.position, probability(candidate.look)
            if len(given):
                beat.reported, beat.certainty = given[state.given - state.candidates + n], 1.0
                if state.beats:  # aligning must not change their order
                    previous = beats[(state.beats - 1) % BEAT_ROWS].position
                    beat.position = max(beat.position, previous + 1)
            beat.height = _height(ecg, channels, int(beat.position))
            rank_shapes(state, shapes)
            note_beat(state, candidate)
            note_taken(state, shapes, candidate, usual, beat.shape)
        for n in range(fresh, state.candidates):
            note_refused(state, candidates[n % len(candidates)], usual)
        state.doubt += 0.3 * (doubt + 1e-9 - state.doubt)
        row = hops[hop % HOP_ROWS]
        row.beat_count, row.doubt = state.beats, doubt
        row.quiet = calm and state.beats == earlier and is_pausing(state, usual, hop)


class BeatDetector:
    """Writes `beats`, `set_aside`, and each hop's `beat_count`, `doubt` and `quiet`.

    With `given` times in seconds, those are the beats, and are only aligned and grouped.
    Fitting asks for a `history` long enough to read back every candidate of a clip.
    """

    def __init__(
        self, buffers: Buffers, history: int = 64, *, given: Doubles | None = None
    ) -> None:
        self._buffers = buffers
        self._networks = LOOK.load(), VERDICT.load(), KIND.load()
        self._room = max(map(room_for, self._networks), key=np.size)
        self._given = np.empty(0) if given is None else np.append(given * RATE, np.inf)
        self._channels = np.zeros(2 * buffers.leads, CHANNEL)
        self._shapes = new_shapes()
        self.candidates = np.zeros(history, CANDIDATE)
        self.state = np.zeros(1, STATE)
        self.state["last"] = -60 * RATE
        self._hops_run = 0

    def jump(self, hops: int) -> None:
        """Leave out this many hops of a gap, with any given beats in them."""
        waiting = self._given[self.state["given"][0] :]
        waiting -= hops * HOP
        self.state["given"] += np.searchsorted(waiting, origin(self._hops_run - 1) + STEP * HORIZON)

    def run(self, first: int, stop: int) -> None:
        buffers = self._buffers
        own = (self.state, self._channels, self._shapes, self.candidates, self._networks)
        shared = (buffers.ecg, buffers.valid, buffers.beats, buffers.hops, buffers.set_aside)
        _detect(*own, self._room, self._given, *shared, first, stop)
        self._hops_run = stop
