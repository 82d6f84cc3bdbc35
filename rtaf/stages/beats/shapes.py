"""Groups beats by the shape of their QRS, and places each beat's R peak by its template."""

import math

import numpy as np

from rtaf.kernels.jit import Record, Records, helper
from rtaf.kernels.simd import short_dot
from rtaf.kernels.vector import fill, vertex
from rtaf.stages.beats.channels import HALF_QRS, QRS, STEP, slide
from rtaf.stages.beats.networks import contrast
from rtaf.stages.buffers import SHAPES

# How far a template is slid, and how far an R peak may lie from the envelope's, in samples.
_SLIDE = 8
_REACH = 12
# The share of a beat's energy that its template may leave unexplained, beside noise.
_SAME_SHAPE = 0.12
# Breathing changes the height of a beat by up to this factor.
_GAIN = 1.3
# The energy of noise within a template, over the square of its floor.
_NOISE_ENERGY = 4.0
_MEMORY = 0.93


@helper
def align(channels: Records, shape: int, guess: float) -> float:
    """Where near `guess` the template's R peak fits best, to a fraction of a sample."""
    first, products = int(guess + 0.5) - _SLIDE - 2, channels[0].overlaps[1]
    slide(products, channels, shape, first)
    best = 2
    for lag in range(4, 2 * _SLIDE + 3, 2):
        best = lag if products[lag] > products[best] else best
    before, middle, after = products[best - 1], products[best], products[best + 1]
    if max(before, after) > middle:
        side = 1 if after > before else -1
        beyond = products[best + 2 * side]
        return first + best + side * (1 + vertex(middle, max(before, after), beyond))
    return first + best + vertex(before, middle, after)


@helper
def compare(channels: Records, shape: int, centre: int) -> tuple[float, float, float]:
    """The inner product of signal and template, and the energy of each."""
    product, own, template = 0.0, 1e-30, 1e-30
    for c in range(len(channels)):
        channel = channels[c]
        samples = channel.band[centre - HALF_QRS :]
        product += channel.weight * short_dot(samples, channel.templates[shape], QRS)
        own += channel.weight * short_dot(samples, samples, QRS)
        template += channel.weight * channel.template_energy[shape]
    return product, own, template


@helper
def noise_energy(channels: Records) -> float:
    result = 0.0
    for c in range(len(channels)):
        result += channels[c].weight * channels[c].noise ** 2
    return _NOISE_ENERGY * result


@helper
def fit_shape(
    channels: Records, shapes: Records, shape: int, centre: float, noise: float
) -> tuple[float, float, float]:
    """A beat's R peak by one template, its correlation, and the share that stays unexplained."""
    peak = align(channels, shape, centre + shapes[shape].offset)
    product, own, template = compare(channels, shape, int(peak + 0.5))
    gain = min(max(product / template, 1 / _GAIN), _GAIN)
    residue = own - 2 * gain * product + gain**2 * template
    allowed = noise * (1 + 1 / shapes[shape].count)
    return peak, product / math.sqrt(own * template), (residue - allowed) / max(own, template)


@helper
def closest_shape(
    channels: Records, shapes: Records, main: int, centre: float, noise: float
) -> tuple[int, float, float]:
    """The shape of a beat or -1, with its R peak and its correlation."""
    best, best_peak, best_match, least = -1, centre, 0.0, np.inf
    for n in range(SHAPES):
        shape = (main + n) % SHAPES
        if not shapes[shape].count:
            continue
        peak, match, misfit = fit_shape(channels, shapes, shape, centre, noise)
        # Common shapes are favoured, so that a twin made by noise starves.
        cost = max(misfit, 0.0) - 0.08 * shapes[shape].seen / (shapes[shape].seen + 10)
        if misfit < _SAME_SHAPE and match > 0.5 and cost < least:
            best, best_peak, best_match, least = shape, peak, match, cost
            if shape == main and misfit < _SAME_SHAPE / 2:
                break
        elif best < 0:
            best_match = max(best_match, match)
    return best, best_peak, best_match


@helper
def _deflection(channels: Records, anchor: int, sample: int) -> float:
    return abs(channels[anchor].band[sample] + channels[anchor + 1].band[sample])


@helper
def main_deflection(channels: Records, centre: float) -> tuple[int, float]:
    """The first channel of the lead that shows a beat best, and the beat's tallest point in it."""
    anchor, tallest, step = 0, 0.0, int(centre / STEP)
    for c in range(0, len(channels), 2):
        sharp, broad = channels[c], channels[c + 1]
        height = sharp.clarity * sharp.envelope[step] + broad.clarity * broad.envelope[step]
        if height > tallest:
            anchor, tallest = c, height
    peak = int(centre)
    for sample in range(peak - _REACH, peak + _REACH + 1):
        if _deflection(channels, anchor, sample) > _deflection(channels, anchor, peak):
            peak = sample
    before, after = _deflection(channels, anchor, peak - 1), _deflection(channels, anchor, peak + 1)
    return anchor, peak + vertex(before, _deflection(channels, anchor, peak), after)


@helper
def is_off_peak(channels: Records, shape: int, anchor: int, lag: float) -> bool:
    """Whether a template has changed so much that `lag` from its R peak it is twice as tall."""
    at = min(max(HALF_QRS + int(lag + 0.5), 0), QRS - 1)
    there = abs(channels[anchor].templates[shape, at] + channels[anchor + 1].templates[shape, at])
    for c in range(0, len(channels), 2):
        here = channels[c].templates[shape, HALF_QRS] + channels[c + 1].templates[shape, HALF_QRS]
        if 2 * abs(here) >= there:
            return False
    return True


@helper
def free_place(state: Record, shapes: Records) -> int:
    """Clear the place of the rarest shape, which is never the main one."""
    place, rarest = 0, np.inf
    for n in range(SHAPES):
        worth = shapes[n].seen + 10 * shapes[n].lately
        if worth < rarest and (n != state.main or not shapes[n].count):
            place, rarest = n, worth
    shapes[place].seen = shapes[place].lately = 0.0
    return place


@helper
def start_shape(state: Record, channels: Records, shapes: Records, place: int, anchor: int) -> None:
    state.shapes += 1
    shapes[place].id, shapes[place].anchor, shapes[place].count = state.shapes, anchor, 0.0
    for c in range(len(channels)):
        channels[c].evidence[place] = channels[c].template_energy[place] = 0.0
        fill(channels[c].templates[place], 0.0)


@helper
def learn_template(channels: Records, shape: int, anchor: int, peak: float) -> None:
    """Average a beat into a template. A channel counts for less while it is noisy."""
    sharp, broad = channels[anchor].templates[shape], channels[anchor + 1].templates[shape]
    middle = HALF_QRS
    # Cutting the beat where the template peaks keeps that peak from wandering over the hours.
    peak += channels[anchor].clarity * vertex(
        abs(sharp[middle - 1] + broad[middle - 1]),
        abs(sharp[middle] + broad[middle]),
        abs(sharp[middle + 1] + broad[middle + 1]),
    )
    whole = int(peak)
    late = np.float32(peak - whole)
    for c in range(len(channels)):
        channel = channels[c]
        if not channel.weight or not channel.envelope[whole // STEP]:
            continue
        precision = 1 / (float(channel.noise) ** 2 + (0.1 * channel.level) ** 2)
        channel.evidence[shape] = _MEMORY * channel.evidence[shape] + precision
        rate = np.float32(precision / channel.evidence[shape])
        template, left = channel.templates[shape], channel.band[whole - HALF_QRS :]
        right = left[1:]
        for i in range(QRS):
            template[i] += rate * (left[i] + late * (right[i] - left[i]) - template[i])
        channel.template_energy[shape] = short_dot(template, template, QRS)


@helper
def breadth(channels: Records, centre: float) -> float:
    """The broad band against the sharp one: higher for a wide QRS."""
    sharp, broad, step = 0.0, 0.0, int(centre / STEP)
    for c in range(0, len(channels), 2):
        weight = min(channels[c].weight, channels[c + 1].weight)
        sharp += weight * channels[c].envelope[step] ** 2
        broad += weight * channels[c + 1].envelope[step] ** 2
    return contrast(math.sqrt(broad), 2 * math.sqrt(sharp))
