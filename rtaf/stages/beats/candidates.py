"""Finds the peaks that might be beats."""

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Record, Records, helper
from rtaf.kernels.vector import fill, peak_index
from rtaf.stages.beats.channels import (
    HOP_STEPS,
    KNOWN,
    STEP,
    STEPS,
    largest,
    origin,
)

# Peaks are taken up to this step, which is just past BEATS_AHEAD.
HORIZON = KNOWN - 10
# Of a usual beat. Lower peaks are P waves, T waves and noise, and would only cost time.
_SMALLEST = 0.12
# A peak is the highest point within this many steps.
_APART = 3
# A given beat may be marked this many steps from the middle of its QRS.
_BESIDE = 2


@helper
def combine_channels(envelope: Floats, channels: Records) -> None:
    target = envelope[:STEPS]
    fill(target, 0.0)
    for c in range(len(channels)):
        weight, source = channels[c].weight, channels[c].envelope[:]
        for i in range(len(target)):
            target[i] += weight * source[i] * source[i]
    for i in range(len(target)):
        target[i] = np.sqrt(target[i])


@helper
def _middle(envelope: Floats, step: int) -> float:
    """A peak's centre of mass, in samples. Unlike its top, it is steady if the QRS is notched."""
    mass = moment = 0.0
    for lag in range(-4, 5):
        above = max(envelope[step + lag] - 0.55 * envelope[step], 0.0)
        mass, moment = mass + above, moment + lag * above
    return STEP * (step + moment / mass) + STEP // 2


@helper
def _add(state: Record, candidates: Records, step: int, position: float) -> None:
    candidate = candidates[state.candidates % len(candidates)]
    candidate.step, candidate.position = step, position
    state.candidates += 1


@helper
def find_candidates(state: Record, candidates: Records, hop: int) -> None:
    """Add to `candidates` the peaks that this hop brings within the horizon."""
    envelope = state.envelope
    # New weights can move a peak back over the last horizon, so the search overlaps it.
    first = HORIZON - HOP_STEPS - _APART if hop else -origin(hop) // STEP
    for step in range(first, HORIZON):
        height = envelope[step]
        if (height < _SMALLEST) | (height <= envelope[step - 1]) | (height < envelope[step + 1]):
            continue
        if height < largest(envelope[step - _APART : step + _APART + 1]):
            continue
        position = origin(hop) + _middle(envelope, step)
        previous = candidates[(state.candidates - 1) % len(candidates)].position
        if not state.candidates or position > previous + _APART * STEP:
            _add(state, candidates, step, position)


@helper
def take_given(state: Record, candidates: Records, given: Doubles, hop: int) -> None:
    """Add instead the given beats that it brings, each at the peak beside it. The last is inf."""
    while given[state.given] < origin(hop) + STEP * HORIZON:
        position = given[state.given]
        first = int(position - origin(hop)) // STEP - _BESIDE
        step = first + peak_index(state.envelope[first : min(first + 2 * _BESIDE + 1, HORIZON)])
        if state.envelope[step] > 0:
            position = min(
                origin(hop) + _middle(state.envelope, step), origin(hop) + STEP * HORIZON
            )
        _add(state, candidates, step, position)
        state.given += 1
