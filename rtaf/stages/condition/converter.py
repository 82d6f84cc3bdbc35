"""Undoes two things that recorders write: a filler for lost packets, and values that wrap around.

Both jump across much of a lead's range between one sample and the next.
"""

import numpy as np

from rtaf.kernels.jit import Doubles, Record, Records, helper

# A step over this share of the hop's range is worth a closer look; a lower one if it ends at zero.
_JUMP, _JUMP_TO_ZERO = 0.6, 0.25
# A filler lies this many times the range of all other samples away from them. A clipped R wave at
# 100 Hz stays under that.
_FILLER_APART = 3.0
# Zero is the usual filler, so it need only lie this many mean deviations from the baseline.
_ZERO_APART = 3.0
# A sample may have wrapped this many times either way.
_MOST_TURNS = 2
TURNS = 2 * _MOST_TURNS + 1
# What a whole hop spent one turn away costs, where a jump that is left in costs 2. It settles the
# steepest slopes, which could be read either way, so that each QRS comes back to its baseline.
_PULL = 0.6
# Unwrapping must leave less than this share of a hop's roughness: at first, and once it is proven.
_PROOF, _GAIN = 0.2, 1.0
_REMEMBERED_HOPS = 48
# Mains at a low rate jumps at every sample, and is rougher than this on average.
_HUM = 0.4
# Spikes, and the narrowest R waves, take less than this share of the time.
_BRIEF = 0.08
# An instant is one of so many in a hop. Across it, a wrap still spans this share of the range.
_INSTANTS, _LASTING = 400, 0.3

# The smoothest way to reach a sample with some number of turns.
PATH = np.dtype([("cost", "f4"), ("slope", "f4"), ("before", "i4")])


@helper
def _range(samples: Doubles, skipped: float, stride: int) -> tuple[float, float]:
    """The least and greatest of every `stride`-th sample, apart from NaN and one other value."""
    low, high = np.inf, -np.inf
    for i in range(0, len(samples), stride):
        value = samples[i] if samples[i] != skipped else np.nan
        low, high = value if value < low else low, value if value > high else high
    return low, high


@helper
def has_jumps(samples: Doubles, stride: int) -> bool:
    """A quick look, which takes the range from every `stride`-th sample."""
    low, high = _range(samples, np.nan, stride)
    later, jumps = samples[1:], 0
    for i in range(len(later)):
        least = _JUMP if later[i] else _JUMP_TO_ZERO
        jumps += abs(later[i] - samples[i]) > least * (high - low)
    return jumps > 0


@helper
def _drop_zeros(samples: Doubles) -> None:
    total = deviation = count = 0.0
    for i in range(len(samples)):
        if abs(samples[i]) > 0:
            total, count = total + samples[i], count + 1
    level = total / count
    for i in range(len(samples)):
        if abs(samples[i]) > 0:
            deviation += abs(samples[i] - level)
    if not abs(level) > _ZERO_APART * deviation / count:
        return
    last = level
    for i in range(len(samples)):
        # A steep wave that passes through zero goes on to the other side.
        passes = i + 1 < len(samples) and samples[i + 1] * level < 0
        if samples[i] == 0 and last / level > 0.25 and not passes:
            samples[i] = np.nan
        elif samples[i] == samples[i]:
            last = samples[i]


@helper
def drop_fillers(samples: Doubles) -> None:
    """Turn lost packets into NaN: zeros under an offset, or any one value far from the rest."""
    for filler in _range(samples, np.nan, 1):
        low, high = _range(samples, filler, 1)
        if max(low - filler, filler - high) > _FILLER_APART * (high - low) > 0:
            for i in range(len(samples)):
                if samples[i] == filler:
                    samples[i] = np.nan
    _drop_zeros(samples)


@helper
def _find_paths(paths: Records, samples: Doubles, span: float, turns: int) -> tuple[int, float]:
    """Viterbi's search, on second differences. Returns the best end, and the roughness as given."""
    for n in range(TURNS):
        paths[0, n].cost, paths[0, n].slope = 0.0 if n == turns + _MOST_TURNS else np.inf, 0.0
    rough, last, level = 0.0, 0.0, samples[0]
    for i in range(1, len(samples)):
        step = (samples[i] - level) / span
        step = step if step == step else 0.0
        level = samples[i] if samples[i] == samples[i] else level
        rough, last = rough + (step - last) ** 2, step
        for n in range(TURNS):
            path, pull = paths[i, n], _PULL * abs(n - _MOST_TURNS) / len(samples)
            path.cost, path.before = np.inf, n
            for m in range(max(n - 1, 0), min(n + 2, TURNS)):
                cost = paths[i - 1, m].cost + (step + n - m - paths[i - 1, m].slope) ** 2 + pull
                if cost < path.cost:
                    path.cost, path.slope, path.before = cost, step + n - m, m
    best, ends = 0, paths[len(samples) - 1]
    for n in range(TURNS):
        if ends[n].cost < ends[best].cost:
            best = n
    return best, rough


@helper
def _keeps_to_the_ends(samples: Doubles, low: float, high: float) -> bool:
    """Whether the samples keep to an end of their range, or to both: spikes and square pulses."""
    lower, upper, third = 0, 0, (high - low) / 3
    for i in range(len(samples)):
        lower, upper = lower + (samples[i] < low + third), upper + (samples[i] > high - third)
    most, least, middle = max(lower, upper), min(lower, upper), len(samples) - lower - upper
    return most > 0.5 * len(samples) and min(least, middle) < _BRIEF * len(samples)


@helper
def _only_spikes(samples: Doubles, span: float) -> bool:
    """Whether every jump is over in an instant, as in a spike that swings both ways."""
    lag, lasting = 1 + len(samples) // _INSTANTS, False
    for i in range(lag, len(samples) - lag - 1):
        step, across = samples[i + 1] - samples[i], samples[i + 1 + lag] - samples[i - lag]
        lasting |= abs(step) > _JUMP * span and across * np.sign(step) > _LASTING * span
    return not lasting


@helper
def unwrap(lead: Record, samples: Doubles, paths: Records, hop: int) -> float:
    """Mend a hop, whose first sample is the last hop's last. Returns what was added at its end."""
    low, high = _range(samples, np.nan, 1)
    proven = hop < lead.wraps_until
    if proven:
        low, high = min(low, lead.low), max(high, lead.high)
    elif _keeps_to_the_ends(samples, low, high) or _only_spikes(samples, high - low):
        return 0.0
    start = lead.turns if proven else 0
    n, rough = _find_paths(paths, samples, high - low, start)
    cost = paths[len(samples) - 1, n].cost
    if rough > _HUM * len(samples):
        return 0.0
    if cost < _PROOF * rough and (proven or n == _MOST_TURNS):
        lead.wraps_until = hop + _REMEMBERED_HOPS
    elif not (proven and cost < _GAIN * rough):
        return 0.0
    lead.low, lead.high, lead.turns = low, high, n - _MOST_TURNS
    for i in range(len(samples) - 1, 0, -1):
        samples[i] += (n - _MOST_TURNS - start) * (high - low)
        n = paths[i, n].before
    return (lead.turns - start) * (high - low)
