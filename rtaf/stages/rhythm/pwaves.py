"""Looks for a P wave that repeats from beat to beat, in every lead.

The stretch between a T wave and the next QRS is compared with the same stretch before earlier
beats. A P wave keeps its distance from the QRS, so they agree. Fibrillatory waves do not.
"""

import numpy as np

from rtaf.stages.jit import Flags, Floats, Record, Records, helper
from rtaf.stages.ring import slot
from rtaf.stages.timing import RATE

FEATURES = 13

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
# What the quick and the slow averages keep of the past, at each beat.
_QUICK, _SLOW = 0.8, 0.94

LEAD = np.dtype(
    [
        ("qrs", "f4", _QRS_REACH),  # mean slope, from the R peak backwards
        ("template", "f4", _POINTS),
        ("kept", "f4", (_POINTS, _KEPT)),
        # Decaying sums over the beats:
        ("quick_weight", "f8"),
        ("quick_match", "f8"),
        ("weight", "f8"),
        ("match", "f8"),
        ("far_match", "f8"),
        ("twin_match", "f8"),
        ("size", "f8"),
        ("noise", "f8"),
        ("early", "f8"),
    ],
    align=True,
)

P_WAVES = np.dtype(
    [
        ("count", "i8"),
        ("best_lead", "i8"),
        ("seen", "f4", _POINTS),  # how many beats each point of the templates rests on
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
def _study(
    state: Record, lead: Record, samples: Floats, first: int, stop: int, height: float
) -> float:
    """Compare one lead's stretch with its earlier ones, then learn from it. Returns the match."""
    slopes, floor = state.slopes, (_RIPPLE * height) ** 2 + 1e-30
    noise = _take_slopes(samples, slopes, first, stop)
    near = max(first, stop - _NEAR_POINTS)
    near_power = far_power = 0.0
    for point in range(first, stop):
        far_power += slopes[point] ** 2
        near_power += slopes[point] ** 2 * (point >= near)
    power = near_power / (stop - near) + floor
    match = _correlation(slopes, lead.template, near, stop, floor)

    # A short stretch matches by chance, and so says little; the first beat has nothing to match.
    weight = ((stop - near) / _NEAR_POINTS) ** 2 * min(state.count, 2) / 2
    lead.quick_weight += weight
    lead.quick_match += weight * match
    lead.weight += weight
    lead.match += weight * match
    lead.far_match += weight * _correlation(slopes, lead.template, first, stop, floor)
    lead.twin_match += weight * _best_twin(state, lead, near, stop, floor)
    lead.size += weight * np.sqrt(floor / power)
    lead.noise += weight * noise / (noise + power)
    lead.early += weight * power / (power + far_power / (stop - first))

    # Each beat counts the same, so that one artefact cannot take over the template.
    scale = np.sqrt(floor / power) / _RIPPLE
    for point in range(_POINTS):
        inside = first <= point < stop
        lead.kept[point, state.count % _KEPT] = slopes[point] if inside else 0.0
        if inside:
            lead.template[point] += (
                slopes[point] * min(1.0, scale * 0.05) - lead.template[point]
            ) / state.seen[point]
    return match


@helper
def observe_beat(
    state: Record, leads: Records, ecg: Floats, valid: Flags, beat: Record, interval_s: float
) -> float:
    """Take in a beat of the normal shape. Returns its match in the best lead, or NaN."""
    peak = int(beat.position + 0.5)
    stop = min((_REACH - _SLOPE_SPAN - _qrs_onset(state, leads, ecg, peak)) // _STEP + 1, _POINTS)
    # The steep part of the last T wave is over this long after its R peak.
    t_end_s = 0.36 * np.sqrt(min(interval_s, 1.2)) - 0.03
    first = max(int(_REACH - RATE * (interval_s - t_end_s)) // _STEP, stop - _FAR_POINTS, 0)
    usable = stop - first >= _FEWEST_POINTS
    for point in range(first, stop if usable else first):
        state.seen[point] = min(state.seen[point] + 1, 8)
    match, at = np.nan, slot(peak - _REACH)
    for index in range(len(leads)):
        lead = leads[index]
        lead.quick_weight *= _QUICK
        lead.quick_match *= _QUICK
        lead.weight *= _SLOW
        lead.match *= _SLOW
        lead.far_match *= _SLOW
        lead.twin_match *= _SLOW
        lead.size *= _SLOW
        lead.noise *= _SLOW
        lead.early *= _SLOW
        if usable and valid[index, at + first * _STEP] and valid[index, at + _REACH]:
            found = _study(state, lead, ecg[index, at:], first, stop, beat.height)
            if index == state.best_lead:
                match = found
    state.count += usable
    return match


@helper
def describe_p_waves(state: Record, leads: Records, features: Floats) -> None:
    """Sum up the recent beats, mostly by the lead in which they agree best."""
    best_score, weight, match, quick, far, twin = -np.inf, 1e-9, 0.0, -1.0, -1.0, 0.0
    for index in range(len(leads)):
        lead = leads[index]
        score = (lead.match + 0.01 * lead.weight) / (lead.weight + 1)
        if score > best_score:
            best_score, state.best_lead = score, index
        weight += lead.weight
        match += lead.match
        quick = max(quick, lead.quick_match / (lead.quick_weight + 0.5))
        far = max(far, lead.far_match / (lead.weight + 0.5))
        twin += lead.twin_match
    best = leads[state.best_lead]
    total = best.weight + 0.5
    features[0] = best.match / total
    features[1] = match / (weight + 0.5)
    features[2] = quick
    features[3] = far
    features[4] = best.twin_match / total
    features[5] = twin / (weight + 0.5)
    features[6] = np.sqrt(best.size / total)
    features[7] = best.noise / total
    features[8] = best.early / total
    features[9] = best.weight / (best.weight + 4)
    features[10] = best.quick_weight * (1 - _QUICK)
    features[11] = total / (weight + 0.5)
    features[12] = best.quick_match / (best.quick_weight + 0.5)
