"""Decides which candidates are beats, from their looks, their timing and their rivals."""

import math

from rtaf.kernels.jit import Record, Records, helper
from rtaf.stages.beats.candidates import HORIZON
from rtaf.stages.beats.channels import KNOWN, STEP, largest, origin
from rtaf.stages.beats.networks import contrast
from rtaf.stages.timing import RATE

# No ventricle beats again this soon.
REFRACTORY = 0.2 * RATE
# Log odds under which no timing could make a beat of a candidate.
HOPELESS = -6.0
# About where a T wave peaks, and the longest that a P wave comes before its QRS.
_T_WAVE = 0.36 * RATE
_LONGEST_INTERVAL = 3.0 * RATE
_LATEST_T_WAVE = 0.45 * RATE
# Of real beats, 1 in 25,000 is this many times less steep than the one just before it.
_DWARFED = 3.0
# The breadth of a spike.
_SPIKY = -0.35


@helper
def _scaled(look: float) -> float:
    return min(max(look / 6, -1.5), 1.5)


@helper
def probability(odds: float) -> float:
    return 1 / (1 + math.exp(-odds))


@helper
def _fit(interval: float, expected: float) -> float:
    """1 where an interval is as expected, and a half where it is 10% off."""
    return 1 / (1 + (10 * (interval - expected) / expected) ** 2)


@helper
def describe_timing(inputs: Record, state: Record, candidates: Records, n: int, hop: int) -> None:
    """The evidence on candidate `n` from the beats before it and the candidates after it."""
    candidate, usual = candidates[n % len(candidates)], state.interval
    since = candidate.position - state.last
    until = origin(hop) + STEP * HORIZON - candidate.position
    rival, rival_fit, close, following = HOPELESS, 0.0, HOPELESS, HOPELESS
    for later in range(n + 1, state.candidates):
        other = candidates[later % len(candidates)]
        distance = other.position - candidate.position
        if distance < REFRACTORY:
            if other.look > rival:
                rival, rival_fit = other.look, _fit(since + distance, usual)
            continue
        if distance < _T_WAVE:
            close = max(close, other.look)
        if other.look > max(following, -1.0) and (following < -1 or distance < until + REFRACTORY):
            following, until = other.look, distance
    found, until = following > HOPELESS, max(until, 0.0)
    unexamined = 0.0 if found else largest(state.envelope[HORIZON:KNOWN])
    # A T wave has a twin that came as long after the beat before.
    twin = int(candidate.position - state.last_interval - origin(hop)) // STEP
    echo = largest(state.envelope[twin - 1 : twin + 2]) if twin > 0 else candidate.size
    if abs(since - state.last_interval) < REFRACTORY / 2:  # the twin is the last beat itself
        echo = 0.0
    inputs.look = _scaled(candidate.look)
    inputs.over_echo = contrast(candidate.size, echo)
    inputs.size = contrast(candidate.size, 1.0)
    inputs.clearance = candidate.clearance
    inputs.main_match = candidate.main_match
    inputs.other_match = candidate.other_match
    inputs.since_t_wave = 2 * contrast(since, _T_WAVE)
    inputs.since_usual = 2 * contrast(since, usual)
    inputs.since_last = 2 * contrast(since, state.last_interval)
    inputs.since_longest = contrast(since, _LONGEST_INTERVAL)
    inputs.usual_fit = _fit(since, usual)
    inputs.double_fit = _fit(since, 2 * usual)
    inputs.last_fit = _fit(since, state.last_interval)
    inputs.last_look = _scaled(state.last_look)
    inputs.over_last = contrast(candidate.size, state.last_size)
    inputs.rival_look = _scaled(rival)
    inputs.rival_fit = rival_fit
    inputs.close_look = _scaled(close)
    inputs.next_look = _scaled(following)
    inputs.has_next = 1.0 if found else 0.0
    inputs.until_t_wave = contrast(until, _T_WAVE)
    inputs.until_usual = contrast(until, usual)
    inputs.span_usual = 2 * contrast(since + until, 1.5 * usual)
    inputs.until_fit = _fit(until, usual) * found
    inputs.span_fit = _fit(since + until, usual) * found
    inputs.span_double_fit = _fit(since + until, 2 * usual) * found
    inputs.unexamined = contrast(unexamined, candidate.size)
    inputs.usual_interval = 2 * contrast(usual, 0.7 * RATE)
    inputs.unevenness = contrast(state.unevenness, 0.05)
    inputs.usual_look = _scaled(state.usual_look)
    inputs.doubt = contrast(state.doubt, 0.1)
    inputs.known = contrast(float(state.known), 3.0) if state.known < 12 else 0.6


@helper
def is_unmistakable(candidate: Record) -> bool:
    """A clear copy of the usual beat is a beat, however early it comes."""
    return (candidate.look > 4) & (candidate.main_match > 0.97) & (candidate.size > 0.7)


@helper
def is_overshadowed(state: Record, candidate: Record) -> bool:
    """Whether it is the last beat's T wave, or a pacing spike's remains before the next.

    The networks know both, but once either is among the shapes its good match would mislead them.
    """
    follows = candidate.position - state.last < _LATEST_T_WAVE
    if follows and candidate.before > _DWARFED and candidate.breadth > state.last_breadth:
        return True
    return candidate.after > _DWARFED and candidate.breadth < _SPIKY


@helper
def note_beat(state: Record, candidate: Record) -> None:
    """Bring the running means up to date. Doubtful beats move them little."""
    interval = candidate.position - state.last
    if interval < _LONGEST_INTERVAL:
        rate = max(0.15, 1 / max(state.known, 1)) * probability(
            min(candidate.look, state.last_look)
        )
        change = min(interval, 2 * state.interval) - state.interval
        state.unevenness += min(rate, 0.1) * (abs(change) / state.interval - state.unevenness)
        state.interval += rate * change
        state.last_interval = interval
    state.usual_look += 0.2 * (min(candidate.look, 9.0) - state.usual_look)
    state.last, state.last_look, state.last_size = (
        candidate.position,
        candidate.look,
        candidate.size,
    )
    state.last_breadth = candidate.breadth
    state.beats, state.known = state.beats + 1, state.known + 1
