"""Describes a candidate to the network that judges whether it looks like a QRS."""

import math

import numpy as np

from rtaf.kernels.jit import Floats, Record, Records, helper
from rtaf.kernels.ring import slot
from rtaf.kernels.simd import short_dot
from rtaf.stages.beats.channels import (
    HALF_QRS,
    QRS,
    clearest_lead,
    extremes,
    floor_of,
    largest,
    origin,
)
from rtaf.stages.beats.networks import contrast
from rtaf.stages.beats.shapes import align, breadth, compare

# In samples, to each side of a candidate.
_REACHES = (14, 26, 44)
_PROFILE_STEPS = (-12, -8, -5, -3, -2, 2, 3, 5, 8)


@helper
def _describe_channel(inputs: Record, n: int, channel: Record, step: int) -> None:
    envelope, peaks = channel.envelope, channel.peaks
    height = max(envelope[step - 1], envelope[step], envelope[step + 1])
    inputs.over_level[n] = contrast(height, channel.level)
    inputs.over_floor[n] = contrast(height, 5 * floor_of(envelope[step - 22 : step + 10]))
    inputs.over_recent[n] = contrast(height, max(peaks[0], peaks[1]))
    inputs.over_older[n] = contrast(height, max(peaks[2], peaks[3]) or height)
    inputs.over_before[n] = contrast(height, largest(envelope[step - 16 : step - 4]))
    inputs.over_after[n] = contrast(height, largest(envelope[step + 5 : step + 17]))
    inputs.over_sides[n] = contrast(height, envelope[step - 4] + envelope[step + 4])
    inputs.clarity[n] = contrast(channel.level, 5 * channel.noise)


@helper
def _describe_outline(inputs: Record, n: int, lead: Floats, centre: int, broad: float) -> None:
    """A QRS comes back to the level that it left, however wide it is. A pulse wave does not."""
    for k in range(len(_REACHES)):
        around = lead[slot(centre - _REACHES[k]) :][: 2 * _REACHES[k] + 1]
        low, high = extremes(around)
        swing, at = high - low + 1e-30, len(_REACHES) * n + k
        inputs.kept[at] = abs(around[-1] - around[0]) / swing
        inputs.bulge[at] = abs(around[_REACHES[k]] - (around[-1] + around[0]) / 2) / swing
        inputs.swing[at] = contrast(swing, broad / 2)


@helper
def _channel_match(channel: Record, shape: int, centre: int) -> float:
    samples = channel.band[centre - HALF_QRS :]
    energies = float(short_dot(samples, samples, QRS)) * channel.template_energy[shape]
    return short_dot(samples, channel.templates[shape], QRS) / math.sqrt(energies + 1e-60)


@helper
def _rise(channels: Records, band: int, step: int, start: int, stop: int) -> float:
    """How many times higher than at a step one band gets in a span of steps around it."""
    own, other = 1e-30, 0.0
    for c in range(band, len(channels), 2):
        envelope = channels[c].envelope
        own += channels[c].weight * largest(envelope[step - 1 : step + 2]) ** 2
        other += channels[c].weight * largest(envelope[step + start : step + stop]) ** 2
    return math.sqrt(other / own)


@helper
def describe_looks(
    candidate: Record, state: Record, channels: Records, shapes: Records, ecg: Floats, hop: int
) -> None:
    """Fill in the inputs: of the two clearest leads one by one, then of all leads together."""
    inputs, envelope = candidate.look_inputs, state.envelope
    step, centre = candidate.step, candidate.position - origin(hop)
    best = clearest_lead(channels, np.int64(-1))  # type: ignore[arg-type]
    second = clearest_lead(channels, best)
    chosen = (best, best + 1, second, second + 1)
    for n in range(4):
        _describe_channel(inputs, n, channels[chosen[n]], step)
    for which, shape in enumerate((state.main, state.other)):
        at, match, gain = int(centre), 0.0, 0.0
        if shapes[shape].count:
            at = int(align(channels, shape, centre + shapes[shape].offset) + 0.5)
            product, own, template = compare(channels, shape, at)
            match, gain = product / math.sqrt(own * template), contrast(own, template)
        matches = inputs.channel_other_match if which else inputs.channel_main_match
        for n in range(4):
            matches[n] = _channel_match(channels[chosen[n]], shape, at)
        inputs.match[which], inputs.gain[which] = match, gain
        inputs.seen[which] = contrast(shapes[shape].seen, 3.0)
        inputs.lately[which] = shapes[shape].lately
    candidate.size = envelope[step]
    candidate.main_match, candidate.other_match = inputs.match[0], inputs.match[1]
    candidate.clearance = contrast(candidate.size, 5 * floor_of(envelope[step - 22 : step + 10]))
    inputs.size, inputs.clearance = contrast(candidate.size, 1.0), candidate.clearance
    for n in range(2):
        sharp, broad = channels[chosen[2 * n]], channels[chosen[2 * n + 1]]
        inputs.sharpness[n] = contrast(sharp.envelope[step], 0.5 * broad.envelope[step])
        lead = ecg[chosen[2 * n] // 2]
        _describe_outline(inputs, n, lead, int(candidate.position), broad.envelope[step])
    inputs.since = contrast(max(candidate.position - state.last, 0.0), 600.0)
    inputs.one_lead = best == second
    inputs.over_earlier = contrast(candidate.size, largest(envelope[step - 48 : step - 16]))
    for n in range(len(_PROFILE_STEPS)):
        inputs.profile[n] = contrast(candidate.size, 2 * envelope[step + _PROFILE_STEPS[n]])
    candidate.breadth = breadth(channels, centre)
    candidate.before = _rise(channels, 0, step, -17, -5)
    candidate.after = _rise(channels, 1, step, 4, 14)
