"""Keeps count of the shapes, and tells the patient's usual beats from the ectopic ones."""

from rtaf.kernels.jit import Record, Records, helper
from rtaf.stages.beats.networks import contrast
from rtaf.stages.buffers import SHAPES
from rtaf.stages.timing import RATE

_LATELY = 0.06
_FADE_PER_HOP = 0.985


@helper
def count_beat(
    state: Record, shapes: Records, n: int, since: float, width: float, offset: float
) -> None:
    """Add a beat to the record of shape `n`. `since` is the interval before it."""
    for other in range(SHAPES):
        shapes[other].lately *= 1 - _LATELY
    shape, repeated = shapes[n], n == state.last_shape and shapes[n].count > 0
    shape.count += 1
    shape.seen += 1
    shape.lately += _LATELY
    rate = max(1 / shape.count, 0.1)
    timing = contrast(since, state.interval) if since < 3 * RATE else 0.0
    shape.timing += rate * (timing - shape.timing)
    shape.repeats += rate * (repeated - shape.repeats)
    shape.breadth += rate * (width - shape.breadth)
    shape.offset += rate * (min(max(offset, -12.0), 12.0) - shape.offset)
    state.run = state.run + 1 if repeated else 1
    state.last_shape = n


@helper
def rank_shapes(state: Record, shapes: Records) -> None:
    """Choose the main shape: common, and in bigeminy the one that is neither early nor wide."""
    best = 0.0
    for n in range(SHAPES):
        shape = shapes[n]
        claim = shape.lately * (1 + min(shape.timing, 0.05)) ** 4 * (1.2 - shape.breadth) ** 3
        if claim > best:
            state.main, best = n, claim
    state.other, best = (state.main + 1) % SHAPES, 0.0
    for n in range(SHAPES):
        if n != state.main and shapes[n].seen > best:
            state.other, best = n, shapes[n].seen


@helper
def fade_shapes(shapes: Records) -> None:
    """Let a hop pass, so that what an artefact taught is forgotten even if no beat follows."""
    for n in range(SHAPES):
        shapes[n].seen = _FADE_PER_HOP * shapes[n].seen + 1e-20
        shapes[n].lately = _FADE_PER_HOP * shapes[n].lately + 1e-20 * (shapes[n].count > 0)


@helper
def describe_kind(
    inputs: Record, state: Record, shapes: Records, n: int, candidate: Record
) -> None:
    """The evidence on whether a beat of shape `n` is ectopic."""
    shape, main = shapes[n], shapes[state.main]
    since, width = candidate.position - state.last, candidate.breadth
    inputs.is_main = 1.0 if n == state.main else 0.0
    inputs.main_match = candidate.main_match
    inputs.mismatch = contrast(max(1 - candidate.main_match, 0.0), 0.1)
    inputs.size = 2 * contrast(candidate.size, 1.0)
    inputs.clearance = candidate.clearance
    inputs.look = min(candidate.look / 6, 1.0)
    inputs.breadth = 2 * width
    inputs.over_main_breadth = 4 * (width - main.breadth)
    inputs.shape_over_main_breadth = 4 * (shape.breadth - main.breadth)
    inputs.since_usual = 3 * contrast(since, state.interval) if since < 3 * RATE else 0.0
    inputs.since_last = 3 * contrast(since, state.last_interval) if since < 3 * RATE else 0.0
    inputs.timing = 4 * shape.timing
    inputs.main_timing = 4 * main.timing
    inputs.repeats = shape.repeats
    inputs.main_repeats = main.repeats
    inputs.lately = shape.lately
    inputs.main_lately = main.lately
    inputs.seen = contrast(shape.seen, 3.0)
    inputs.main_seen = contrast(main.seen, 3.0)
    inputs.run = contrast(state.run, 3.0)
    inputs.unevenness = contrast(state.unevenness, 0.05)
    inputs.doubt = contrast(state.doubt, 0.1)
