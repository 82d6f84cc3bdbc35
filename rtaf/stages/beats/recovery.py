"""Forgets what the detector has learnt, where that no longer fits the signal.

Every candidate is judged against the shapes. Shapes that an artefact taught, or that date from
before a change of gain, would hide each real beat for good. Yet they must outlast a pause, or its
P waves would become beats.
"""

import math

from rtaf.kernels.jit import Record, Records, helper
from rtaf.kernels.vector import fill
from rtaf.stages.beats.candidates import HORIZON
from rtaf.stages.beats.channels import HOP_STEPS, STANDS_OUT, STEP, largest, origin
from rtaf.stages.buffers import SHAPES
from rtaf.stages.timing import HOP, RATE

# A shape of fewer beats than this, and this many times taller than what follows, was an artefact.
_YOUNG, _TOWERS = 10, 2.5
# The peaks that count stand out of the noise, and are among the highest of the last 2.5 s.
_CLEAR, _HIGH = 0.1, 0.6
# P waves and f-waves seldom match the usual QRS this well, or have these log odds by their looks.
_ALIKE, _LIKE_A_P_WAVE = 0.95, -2.3
# So many misfits prove the shapes wrong, and so does this long without a beat.
_ENOUGH, _LONGEST_SILENCE = 2.9, 20 * RATE
# P waves in a pause can be misfits too. So each beat earns its shape some patience, up to a limit
# that still lets beats resume within 10 s of a fault. A misfit of the usual shape uses some up.
_EARNED, _MOST_PATIENCE, _USED = 0.5 * RATE, 8 * RATE, 2 * RATE
# What has under these log odds, and is far lower than the usual beat, is no escape beat.
_LIKE_A_QRS = 1.0
_T_WAVE_ENDS = 0.6 * RATE
# A pause follows beats of these log odds, and stays under this share of their size.
_SURE, _QUIET = 2.0, 0.45


@helper
def _forget(channels: Records, shapes: Records, n: int) -> None:
    shapes[n].count = shapes[n].seen = shapes[n].lately = 0.0
    for c in range(len(channels)):
        channels[c].template_energy[n] = 0.0
        fill(channels[c].templates[n], 0.0)


@helper
def drop_artefact(channels: Records, shapes: Records, main: int) -> bool:
    """Forget a young main shape that towers over the last 2.5 s. It would hide every real beat."""
    if not 0 < shapes[main].count < _YOUNG:
        return False
    taught, shown, stands_out = 0.0, 0.0, False
    for c in range(len(channels)):
        if channels[c].set_aside:
            continue
        taught += channels[c].template_energy[main]
        peak = float(max(channels[c].peaks[0], channels[c].peaks[1]))
        shown, stands_out = shown + peak**2, stands_out or peak > STANDS_OUT * channels[c].floor
    # Where nothing stands out, the heart is only slow.
    if not stands_out or not 0 < _TOWERS**2 * shown < taught:
        return False
    _forget(channels, shapes, main)
    return True


@helper
def usual_size(channels: Records, main: int) -> float:
    """The main shape, in units of a candidate's size: over 1 where the leads have gone quiet."""
    energy = 0.0
    for c in range(len(channels)):
        energy += channels[c].weight * channels[c].template_energy[main]
    return math.sqrt(energy)


@helper
def is_dwarfed(candidate: Record, usual: float) -> bool:
    """Whether it is a P wave or an f-wave, which looks tall only because the QRS has stopped."""
    low = _TOWERS * max(candidate.size, 1.0) < usual
    return low & (candidate.look < _LIKE_A_QRS) & (candidate.main_match < _ALIKE)


@helper
def note_taken(state: Record, shapes: Records, candidate: Record, usual: float, shape: int) -> None:
    """A beat like the usual one clears the shapes. One like it in all but size is a misfit."""
    if 1 / _TOWERS < candidate.size / usual < _TOWERS:
        if shape == state.main:
            patience = min(_EARNED * shapes[shape].count, _MOST_PATIENCE)
            state.misfits, state.trusted_until = 0.0, candidate.position + patience
    elif candidate.main_match > _ALIKE and candidate.clearance > _CLEAR:
        state.misfits += 1
        state.trusted_until -= _USED


@helper
def _stands_alone(state: Record, candidate: Record) -> bool:
    late = candidate.position > state.last + _T_WAVE_ENDS
    return late & (candidate.clearance > _CLEAR) & (candidate.size > _HIGH)


@helper
def must_begin(state: Record, candidate: Record) -> bool:
    """Whether to take it for want of better. A wide, smooth QRS convinces only by its repeats."""
    waited = (state.known == 0) & (state.misfits > _ENOUGH / 2)
    return waited & _stands_alone(state, candidate) & (candidate.look > _LIKE_A_P_WAVE)


@helper
def note_refused(state: Record, candidate: Record, usual: float) -> None:
    """A clear peak that was refused is a misfit, the more so the more it looks like a QRS."""
    if _stands_alone(state, candidate):
        # Alone in a pause, f-waves look much like a wide QRS.
        doubtful = 0.0 if usual > _TOWERS else _LIKE_A_P_WAVE
        like_a_qrs = min(max(candidate.look - doubtful, -1.0), 1.0)
        if candidate.main_match > _ALIKE:
            like_a_qrs = 1.0
            state.trusted_until -= _USED
        state.misfits = max(state.misfits + like_a_qrs, 0.0)


@helper
def is_pausing(state: Record, usual: float, hop: int) -> bool:
    """Whether sure beats came lately, and nothing in this hop is large enough to hide another."""
    if state.known < 3 or state.usual_look < _SURE or state.misfits > _ENOUGH / 2:
        return False
    # A beat just past the horizon already raises the last steps before it.
    stop = HORIZON - 4
    start = max(stop - HOP_STEPS, int(state.last + _T_WAVE_ENDS - origin(hop)) // STEP)
    return largest(state.envelope[start:stop]) < _QUIET * usual


@helper
def is_lost(state: Record, hop: int) -> bool:
    refuted = state.misfits > _ENOUGH and hop * HOP >= state.trusted_until
    return state.known > 0 and (refuted or hop * HOP - state.last > _LONGEST_SILENCE)


@helper
def start_afresh(state: Record, channels: Records, shapes: Records) -> None:
    """Become as at the start of a stream, but for the time of the last beat."""
    for n in range(SHAPES):
        _forget(channels, shapes, n)
    state.known, state.misfits, state.usual_look, state.doubt = 0, 0.0, 0.0, 0.0
    state.interval = state.last_interval = 0.8 * RATE
    state.unevenness, state.last_size = 0.1, 1.0
    state.main, state.other = 0, 1
