"""Cuts pacing spikes out of the raw samples, before a filter can smear them into waves.

A spike that is still sharp is found in each lead alone, even on a QRS. One that a recorder's 40 Hz
filter has widened is nearly as wide as the narrowest R wave. It is told by the calm on both sides
of it, in all leads together.
"""

import math

import numpy as np

from rtaf.kernels.jit import Floats, Record, Records, helper
from rtaf.kernels.vector import total

# Half the width of a sharp spike.
_REACH_S = 0.005
# It towers over the slopes beside it; the sharpest R wave at 100 Hz stays under 2.
_SHARP_OVER_SIDES = 4.0
# ...and over the usual step between samples, which noise does not.
_SHARP_OVER_USUAL = 8
# The electrode then recharges, which leaves a tail. It is fitted this long after the spike's top,
_TAIL_S = 0.04
# keeps between these shares from the first half of that time to the second,
_KEPT = (0.02, 0.8)
# and must fit to this share of its size, and have this share of the spike's.
_MISFIT, _LEAST_TAIL = 0.3, 0.01
_MOST_VOTES, _NOTHING = 6, 1e-12

# A widened spike rises and falls within these times, and its sides last this long.
_RISE_S, _FALL_S, _SIDE_S = 0.008, 0.012, 0.02
_WIDE_OVER_USUAL = 3.5
# Its height over the movement on its sides. The narrowest R waves are likely spikes by this,
# but seldom clear ones. So likely ones are cut only while enough of them, in number and in share,
# are clear.
_LIKELY, _CLEAR, _SURE = 1.1, 2.2, 4.0
_ENOUGH, _ENOUGH_SHARE = 1.5, 0.35
_FADE_PER_HOP = 0.9


@helper
def draw_line(target: Floats, first: float, following: float) -> None:
    for i in range(len(target)):
        target[i] = first + (following - first) * i / len(target)


@helper
def _usual_step(raw: Floats, lag: int) -> float:
    later, steps = raw[lag:], np.float32(0)
    for i in range(len(later)):
        steps += abs(later[i] - raw[i])
    return steps / len(later)  # type: ignore[return-value]


@helper
def _first_peak(
    raw: Floats, start: int, rise: int, fall: int, side: int, ratio: float, floor: float
) -> int:
    """The next sample from `start` on that is over `floor` and `ratio` times its sides, or -1."""
    far, left, at = raw[start - rise - side :], raw[start - rise :], raw[start:]
    right, end = at[fall:], at[fall + side :]
    times, least, first = np.float32(ratio), np.float32(floor), np.int32(len(end))
    for i in range(len(end)):  # with no early way out, this vectorises
        height = min(abs(at[i] - left[i]), abs(at[i] - right[i]))
        sides = abs(left[i] - far[i]) + abs(right[i] - end[i])
        sides = max(sides, abs(right[i] - left[i]) * np.float32(0.5))  # a tail is such a step
        found = (height > times * sides) & (height > least)
        first = min(first, np.int32(i if found else len(end)))
    return start + int(first) if first < len(end) else -1


@helper
def _fade(raw: Floats, size: float, decay: float) -> float:
    """Subtract an exponential, and return the size at which it goes on after the samples."""
    for i in range(len(raw)):
        if abs(size) < _NOTHING:
            return 0.0
        raw[i] -= size
        size *= decay
    return size


@helper
def fit_tail(after: Floats, level: float) -> tuple[float, float]:
    """The size and the decay per sample with which `after` returns to `level`; 0 if it does not."""
    half = len(after) // 2
    early, late = total(after[:half]) - half * level, total(after[half : 2 * half]) - half * level
    if not abs(early) > abs(late):
        return 0.0, 0.0
    size, decay = after[0] - level, min(max(late / early, _KEPT[0]), _KEPT[1]) ** (1 / half)
    misfit, tail = 0.0, size
    for i in range(len(after)):
        misfit, tail = max(misfit, abs(after[i] - level - tail)), tail * decay
    return (size, decay) if misfit < _MISFIT * abs(size) else (0.0, 0.0)


@helper
def _vote(lead: Record, share: float, decay: float) -> None:
    """A QRS can hide a tail or mimic one, so the tail that counts is the one most spikes show."""
    alike = abs(share - lead.tail_share) < abs(share) / 2 or not lead.votes
    if abs(share) > _LEAST_TAIL and alike:
        lead.tail_share, lead.decay, lead.votes = share, decay, min(lead.votes + 1, _MOST_VOTES)
    else:
        lead.votes = max(lead.votes - 1, 0)


@helper
def remove_sharp_spikes(lead: Record, raw: Floats, begin: int, fs: float) -> None:
    """Cut them and their tails out of one lead, whose samples from `begin` on are new."""
    reach = math.ceil(_REACH_S * fs)
    seen = max(int(_TAIL_S * fs), 2 * reach)
    lead.tail = _fade(raw[begin:], lead.tail, lead.decay)
    floor = _SHARP_OVER_USUAL * _usual_step(raw[begin - 3 * reach : -2 * reach], reach)
    judged, at = raw[: len(raw) - seen + 2 * reach], begin - seen - 1
    while True:
        at = _first_peak(judged, at + 1, reach, reach, reach, _SHARP_OVER_SIDES, floor)
        if at < 0:
            return
        spike, level = raw[at - reach : at + reach], raw[at - reach]
        swing = _swing(spike)
        size, decay = fit_tail(raw[at + reach : at + seen + 1], level)
        sudden = abs(size) > _SHARP_OVER_SIDES * abs(level - raw[at - 2 * reach])
        _vote(lead, sudden * size / swing, decay)
        if lead.votes:
            lead.tail += _fade(raw[at + reach :], lead.tail_share * swing, lead.decay)
        draw_line(spike, level, raw[at + reach])


@helper
def _swing(raw: Floats) -> float:
    low = high = raw[0]
    for i in range(len(raw)):
        low, high = min(low, raw[i]), max(high, raw[i])
    return high - low


@helper
def _measure(raw: Floats, at: int, rise: int, fall: int, side: int) -> tuple[float, float]:
    """A peak's height, and the movement on its sides."""
    left, right = raw[at - rise], raw[at + fall]
    height = max(raw[at] - max(left, right), min(left, right) - raw[at], 0.0)
    before, after = raw[at - rise - side : at - rise + 1], raw[at + fall : at + fall + side + 1]
    return height, _swing(before) + _swing(after) + abs(right - left)


@helper
def _isolation(raw: Floats, leads: Records, at: int, rise: int, fall: int, side: int) -> float:
    """Height over sides in all leads, each in units of its usual step."""
    heights, sides = 0.0, 1e-9
    for n in range(len(leads)):
        if leads[n].step > 0:
            height, movement = _measure(raw[n], at, rise, fall, side)
            heights, sides = heights + height / leads[n].step, sides + movement / leads[n].step
    return heights / sides


@helper
def _next_spike(
    raw: Floats, leads: Records, n: int, at: int, end: int, rise: int, fall: int, side: int
) -> tuple[int, float]:
    """The top of the next likely spike that lead `n` shows, or -1, and its isolation."""
    floor = _WIDE_OVER_USUAL * leads[n].step
    while True:
        at = _first_peak(raw[n, :end], at, rise, fall, side, _LIKELY, floor)
        if at < 0:
            return at, 0.0
        top, most = at, 0.0
        for near in range(at, min(at + rise + 1, end - fall - side), max(rise // 8, 1)):
            isolation = _isolation(raw, leads, near, rise, fall, side)
            if isolation > most:
                top, most = near, isolation
        if most > _LIKELY:
            return top, most
        at += rise


@helper
def _cut(raw: Floats, at: int, rise: int, fall: int, side: int) -> None:
    """Take a spike and the undershoot after it from each lead that shows it."""
    for n in range(len(raw)):
        height, movement = _measure(raw[n], at, rise, fall, side)
        if height > 0.25 * movement:
            first, last = at - rise - rise // 2, at + fall + side
            draw_line(raw[n, first:last], raw[n, first], raw[n, last])


@helper
def remove_wide_spikes(raw: Floats, leads: Records, begin: int, end: int, fs: float) -> None:
    """Cut them out of all leads, whose samples from `begin` to `end` are new."""
    rise, fall, side = round(_RISE_S * fs), round(_FALL_S * fs), round(_SIDE_S * fs)
    likely = clear = 0.0
    for n in range(len(leads)):
        leads[n].step = _usual_step(raw[n, begin:end], rise)
    for cutting in (False, True):
        paced = clear > max(_ENOUGH, _ENOUGH_SHARE * likely)
        for n in range(len(leads)):
            lead, at = leads[n], begin - fall - side
            if not cutting:
                lead.likely = _FADE_PER_HOP * lead.likely + 1e-9
                lead.clear = _FADE_PER_HOP * lead.clear + 1e-9
            while True:
                at, isolation = _next_spike(raw, leads, n, at, end, rise, fall, side)
                if at < 0:
                    break
                if not cutting:
                    lead.likely, lead.clear = lead.likely + 1, lead.clear + (isolation > _CLEAR)
                elif paced or isolation > _SURE:
                    _cut(raw, at, rise, fall, side)
                at += fall
            likely, clear = max(likely, lead.likely), max(clear, lead.clear)
        if likely < 1:
            return
