"""Looks for a P wave that repeats from beat to beat, in every lead.

The stretch between a T wave and the next QRS is compared with the same stretch before earlier
beats. A P wave keeps its distance from the QRS, so they agree. Fibrillatory waves do not.
"""

import numpy as np

from rtaf.kernels.jit import Flags, Floats, Record, Records, helper
from rtaf.kernels.ring import slot
from rtaf.kernels.vector import dot
from rtaf.stages.buffers import NORMAL
from rtaf.stages.timing import RATE

# The stretch is held as slopes 20 ms apart, which leaves out the baseline and most muscle noise.
_STEP = 4
_POINTS = 24
_SLOPE_SPAN = 3 * _STEP
# The samples before the R peak at which the first slope starts. The last ends 20 ms before it.
_REACH = _STEP * _POINTS + _SLOPE_SPAN
# A P wave lies within this many points of the QRS, unless conduction is slow.
_NEAR_POINTS = 10
_FAR_POINTS = 18
_FEWEST_POINTS = 4
# The QRS starts within this many samples of its peak, where its slope falls to this share.
_QRS_REACH = 24
_QRS_EDGE = 0.1
# Earlier beats that are kept one by one, since an ectopic P wave matches only its own kind.
_KEPT = 8
# Ripples under this share of the QRS height are no P wave, however well they repeat.
_RIPPLE = 0.004
# The height of a modest P wave, in such ripples; and the most that one beat may add to a template.
_MODEST, _LARGEST = 5.0, 12.0
# What the quick and the slow averages keep of the past, at each beat.
_QUICK, _SLOW = 0.8, 0.94
# The beats in each half of the long average.
_HALF = 16

LEAD = np.dtype(
    [
        ("qrs", "f4", _QRS_REACH),  # mean slope, from the R peak backwards
        ("template", "f4", _POINTS),
        ("kept", "f4", (_POINTS, _KEPT)),
        ("halves", "f4", (2, _POINTS)),  # a longer average, of the even beats and the odd
        # Decaying, weighted sums over the beats:
        ("quick_weight", "f8"),
        ("quick_match", "f8"),
        ("weight", "f8"),
        ("match", "f8"),  # correlation with the template, near the QRS
        ("close_match", "f8"),  # the same, counting only close agreement
        ("far_match", "f8"),  # the same, over the whole stretch
        ("twin_match", "f8"),  # with the most similar of the kept beats
        ("wave", "f8"),  # the size of the part that repeats
        ("calm", "f8"),  # how flat the stretch is
        ("noise", "f8"),  # the share of muscle noise in it
        ("nearness", "f8"),  # how much of its power lies near the QRS
    ],
    align=True,
)

P_WAVES = np.dtype(
    [
        ("count", "i8"),
        ("onset", "i8"),  # of the QRS, in samples before its peak
        ("stop", "i8"),  # the point at which the last stretch ended
        ("floor", "f8"),  # the power of a ripple
        ("seen", "f4", _POINTS),  # how many beats have reached each point
        ("slopes", "f4", _POINTS),
        ("products", "f4", _KEPT),
        ("energies", "f4", _KEPT),
        ("qrs_energy", "f4", _QRS_REACH),
    ],
    align=True,
)


@helper
def _qrs_onset(state: Record, leads: Records, ecg: Floats, peak: int) -> int:
    """Update the mean QRS, and say how many samples before its peak it starts."""
    energy, rate = state.qrs_energy, np.float32(1 / min(state.count + 1, 8))
    for i in range(_QRS_REACH):
        energy[i] = 0
    at = slot(peak - _QRS_REACH - 1)
    for lead in range(len(leads)):
        mean = leads[lead].qrs
        for i in range(_QRS_REACH):
            mean[i] += rate * (ecg[lead, at + i + 2] - ecg[lead, at + i] - mean[i])
            energy[i] += mean[i] * mean[i]
    steepest = np.float32(0)
    for i in range(_QRS_REACH):
        steepest = max(steepest, energy[i])
    onset = 5
    for back in range(1, _QRS_REACH + 1):
        if back <= onset + 3 and energy[_QRS_REACH - back] > _QRS_EDGE**2 * steepest:
            onset = max(onset, back)
    return onset + 1


@helper
def _take_slopes(samples: Floats, slopes: Floats, first: int, stop: int) -> float:
    """Fill in the slopes from `first` to `stop`, less their mean. Returns the noise's power."""
    mean = noise = np.float32(0)
    for point in range(first, stop):
        at, slope = point * _STEP, np.float32(0)
        for i in range(_STEP):
            slope += samples[at + 2 * _STEP + i] - samples[at + i]
        slopes[point] = slope / _STEP
        mean += slopes[point]
        # A third difference, in which a P wave hardly shows.
        rough = samples[at + 9] - samples[at] - 3 * (samples[at + 6] - samples[at + 3])
        noise += rough * rough
    for point in range(first, stop):
        slopes[point] -= mean / (stop - first)
    return float(noise) / (stop - first)


@helper
def _correlation(one: Floats, other: Floats, first: int, stop: int, floor: float) -> float:
    count = stop - first
    sum_one = sum_other = product = square_one = square_other = 0.0
    for i in range(first, stop):
        sum_one += one[i]
        sum_other += other[i]
        product += one[i] * other[i]
        square_one += one[i] * one[i]
        square_other += other[i] * other[i]
    square_one += count * floor - sum_one * sum_one / count
    square_other += count * floor - sum_other * sum_other / count
    return (product - sum_one * sum_other / count) / np.sqrt(square_one * square_other)


@helper
def _best_twin(state: Record, lead: Record, first: int, stop: int, floor: float) -> float:
    """The correlation with the most similar of the kept beats."""
    products, energies = state.products, state.energies
    own = (stop - first) * floor
    for beat in range(_KEPT):
        products[beat], energies[beat] = 0, own
    for point in range(first, stop):
        slope = state.slopes[point]
        own += slope * slope
        for beat in range(_KEPT):
            products[beat] += slope * lead.kept[point, beat]
            energies[beat] += lead.kept[point, beat] * lead.kept[point, beat]
    best = 0.0
    for beat in range(_KEPT):
        best = max(best, products[beat] * abs(products[beat]) / energies[beat])
    return np.sqrt(best / own)


@helper
def _compare(state: Record, lead: Record, first: int, stop: int, noise: float) -> None:
    """Add to a lead's sums how its stretch compares with its earlier ones."""
    floor = state.floor
    slopes, near = state.slopes, max(first, stop - _NEAR_POINTS)
    power = dot(slopes[near:stop], slopes[near:]) / (stop - near) + floor
    far_power = dot(slopes[first:stop], slopes[first:]) / (stop - first)
    repeated = dot(slopes[near:stop], lead.template[near:]) / (stop - near)
    match = _correlation(slopes, lead.template, near, stop, floor)

    # A short stretch matches by chance, and so says little; the first beat has nothing to match.
    weight = (stop - near) * (stop - near) / _NEAR_POINTS**2 * min(state.count, 2) / 2
    square = match * match * (match > 0)
    lead.quick_weight += weight
    lead.quick_match += weight * match
    lead.weight += weight
    lead.match += weight * match
    lead.close_match += weight * square * square
    lead.far_match += weight * _correlation(slopes, lead.template, first, stop, floor)
    lead.twin_match += weight * _best_twin(state, lead, near, stop, floor)
    lead.wave += weight * repeated / (abs(repeated) + _MODEST * _MODEST * floor)
    lead.calm += weight * np.sqrt(floor / power)
    lead.noise += weight * noise / (noise + power)
    lead.nearness += weight * power / (power + far_power)
    _learn(state, lead, first, stop, min(_LARGEST * np.sqrt(floor / power), 1.0))


@helper
def _learn(state: Record, lead: Record, first: int, stop: int, scale: float) -> None:
    """Keep the stretch, and move the template towards it. `scale` shrinks an artefact."""
    for point in range(_POINTS):
        lead.kept[point, state.count % _KEPT] = 0
    for point in range(first, stop):
        slope = lead.kept[point, state.count % _KEPT] = state.slopes[point]
        seen, half = state.seen[point], lead.halves[state.count % 2]
        lead.template[point] += (scale * slope - lead.template[point]) / min(seen, _KEPT)
        half[point] += (scale * slope - half[point]) / min((seen + 1) // 2, _HALF)


@helper
def _forget(lead: Record) -> None:
    lead.quick_weight *= _QUICK
    lead.quick_match *= _QUICK
    lead.weight *= _SLOW
    lead.match *= _SLOW
    lead.close_match *= _SLOW
    lead.far_match *= _SLOW
    lead.twin_match *= _SLOW
    lead.wave *= _SLOW
    lead.calm *= _SLOW
    lead.noise *= _SLOW
    lead.nearness *= _SLOW


@helper
def observe_beat(
    state: Record,
    leads: Records,
    ecg: Floats,
    valid: Flags,
    set_aside: Flags,
    beat: Record,
    interval_s: float,
) -> float:
    """Take in a beat. Returns how its stretch correlates with the last, over all leads; or NaN."""
    if beat.kind != NORMAL:
        return np.nan
    peak = int(beat.position + 0.5)
    state.onset = _qrs_onset(state, leads, ecg, peak)
    stop = state.stop = min((_REACH - _SLOPE_SPAN - state.onset) // _STEP + 1, _POINTS)
    # The steep part of the last T wave is over this long after its R peak.
    t_end_s = 0.36 * np.sqrt(min(interval_s, 1.2)) - 0.03
    first = max(int(_REACH - RATE * (interval_s - t_end_s)) // _STEP, max(stop - _FAR_POINTS, 0))
    usable = stop - first >= _FEWEST_POINTS
    for point in range(first, stop if usable else first):
        state.seen[point] = min(state.seen[point] + 1.0, 2.0 * _HALF)
    at, state.floor = slot(peak - _REACH), (_RIPPLE * beat.height + 1e-12) ** 2
    product, power = 0.0, 0.0
    for index in range(len(leads)):
        lead = leads[index]
        _forget(lead)
        whole = valid[index, at + first * _STEP] and valid[index, at + _REACH]
        if usable and whole and not set_aside[index]:
            noise = _take_slopes(ecg[index, at:], state.slopes, first, stop)
            for point in range(max(first, stop - _NEAR_POINTS), stop):
                now, last = state.slopes[point], lead.kept[point, (state.count - 1) % _KEPT]
                product, power = product + now * last, power + (now * now + last * last) / 2
            _compare(state, lead, first, stop, noise)
    state.count += usable
    return product / power if power else np.nan


@helper
def _describe_average(state: Record, leads: Records, clues: Record) -> None:
    """By the lead in which the long average's two halves agree best."""
    far, near, stop = (
        max(state.stop - _FAR_POINTS, 0),
        max(state.stop - _NEAR_POINTS, 0),
        state.stop,
    )
    best, clues.p_average_match, summed, moved, power = 0, -1.0, 0.0, 0.0, 1e-30
    for index in range(len(leads)):
        lead = leads[index]
        match = _correlation(lead.halves[0], lead.halves[1], near, stop, state.floor)
        if match > clues.p_average_match:
            best, clues.p_average_match = index, match
        summed += match
        for point in range(near, stop):
            quick, slow = lead.template[point], (lead.halves[0, point] + lead.halves[1, point]) / 2
            moved, power = moved + (quick - slow) ** 2, power + quick**2 + slow**2 + state.floor
    even, odd = leads[best].halves[0], leads[best].halves[1]
    wave = max(dot(even[near:stop], odd[near:]), 0.0) / _NEAR_POINTS
    before = max(dot(even[far:near], odd[far:]), 0.0) / (_FAR_POINTS - _NEAR_POINTS)
    clues.p_average_match_all_leads, clues.p_moved = summed / len(leads), np.sqrt(moved / power)
    clues.p_average_size = np.sqrt(wave / (wave + _LARGEST**2 * state.floor))
    clues.p_average_nearness = wave / (wave + before + state.floor)


@helper
def describe_p_waves(state: Record, leads: Records, clues: Record) -> None:
    """Sum up the recent beats, mostly by the lead in which they agree best."""
    best, best_score, weight, match = leads[0], -np.inf, 0.5, 0.0
    for index in range(len(leads)):
        lead = leads[index]
        # The small bonus prefers a lead with no P wave to a lead with no signal.
        score = (lead.match + 0.2 * lead.weight) / (lead.weight + 1)
        if score > best_score:
            best, best_score = lead, score
        weight += lead.weight
        match += lead.match
    total = best.weight + 0.5
    clues.p_match, clues.p_match_all_leads = best.match / total, match / weight
    clues.p_match_lately = best.quick_match / (best.quick_weight + 0.5)
    clues.p_match_close, clues.p_match_far = best.close_match / total, best.far_match / total
    clues.p_match_twin, clues.p_size = best.twin_match / total, best.wave / total
    clues.p_calm, clues.p_noise = np.sqrt(best.calm / total), best.noise / total
    clues.p_nearness = best.nearness / total
    clues.p_seen = best.weight / (best.weight + 4)
    clues.p_seen_lately = best.quick_weight * (1 - _QUICK)
    clues.qrs_width, clues.leads = state.onset / _QRS_REACH, 1 - 1 / np.sqrt(len(leads))
    if state.count:
        _describe_average(state, leads, clues)
