"""The clues that the verdict weighs: one record for each hop, with a name for each.

Those that last are means over the recent beats or hops. All are near the range of -1 to 1.
"""

import numpy as np

from rtaf.kernels.jit import Floats, Record, helper
from rtaf.models import named_inputs
from rtaf.stages.buffers import NORMAL
from rtaf.stages.rhythm.intervals import softened
from rtaf.stages.screen.screener import ATRIAL

GROUPS = {
    "irregularity": (
        "irregular",  # the log odds of AF, by the intervals alone
        *("irregular_lately", "irregular_long"),
        *("evenness", "repetition", "pattern", "smoothness"),  # as in `intervals`
        "step",  # from one interval to the next, on a scale that tells a pacemaker from the sinus
        "step_lately",
        "swing",  # of the heart rate, which flutter at a fixed block does not have
    ),
    "rate": (
        *("interval", "rate_moved", "pause"),
        "rate_jumped",  # lately, and so as to stay
    ),
    "beats": ("ectopic_share", "qrs_width"),
    "p_waves": (
        "p_match",  # of each beat with a template, in the lead where that is best
        *("p_match_lately", "p_match_all_leads", "p_match_close", "p_match_far", "p_match_twin"),
        *("p_size", "p_calm", "p_nearness", "p_seen", "p_seen_lately"),
        # Of the average beat, from which interference and f-waves have faded:
        *("p_average_match", "p_average_match_all_leads", "p_average_size", "p_average_nearness"),
        "p_moved",  # how far the latest beats differ from it
        "p_jumped",  # the most that they lately have
    ),
    "atrial_peak": (
        "peak",  # the screen's chance that the likeliest peak is atrial; it scales those below
        *("peak_lasting", "confidence", "confidence_lasting", "peak_hz", "peak_height"),
        *("peak_lasting_height", "peak_old_height", "peak_size", "peak_harmonic", "peak_coupling"),
        *("hump_height", "hump_floor", "hump_hz"),
    ),
    "steadiness": ("peak_sharpness", "peak_pace", "peak_swell", "peak_wander", "peak_age"),
    "conduction": ("peak_in_step", "peak_lock", "peak_pairing", "peak_off_beat", "peak_per_beat"),
    "average_beat": (
        "locked",  # whether the intervals are multiples of a possible flutter cycle
        "flutter_odds",  # that the average beat holds a flutter wave
        "flutter_given",  # whether that was given back to the residual
        *("locked_lasting", "flutter_odds_lasting", "flutter_given_lasting"),
        *("flutter_hz", "flutter_per_beat"),
    ),
    "interference": ("spoilt", "spoilt_lasting", "stranger_size"),
    "noise": ("quality", "mismatch", "p_noise", "background"),
}
_CONTEXT = ("few_beats", "few_hops", "leads")
CLUES = named_inputs(*(name for group in GROUPS.values() for name in group), *_CONTEXT)

# What the clues are worked out from.
TRACES = np.dtype(
    [("quick_interval", "f8"), ("slow_interval", "f8"), ("windows", "f8")], align=True
)

# No one beat is trusted beyond these log odds.
_SURE = 4.0
# The lasting clues of the spectrum remember about 15 s.
_MEMORY = 0.9
# What is left of a jump after one more beat, or hop.
_FADING = 0.96


@helper
def bounded(odds: float) -> float:
    """Log odds, from -1 to 1."""
    return min(max(odds / _SURE, -1.0), 1.0)


@helper
def _fineness(difference: float) -> float:
    """From -1 for no difference to about 1 for that of AF, in equal steps of the logarithm."""
    return np.log(abs(difference) + 0.002) / 2.5 + 1.5


@helper
def _median_of_five(values: Floats) -> float:
    low = max(min(values[0], values[1]), min(values[2], values[3]))
    high = min(max(values[0], values[1]), max(values[2], values[3]))
    return max(min(low, high), min(max(low, high), values[4]))


@helper
def describe_beat(clues: Record, traces: Record, timing: Record, beat: Record, odds: float) -> None:
    """From the intervals' state `timing` and their network's `odds`, once they have the beat."""
    count, now, inputs, odd = timing.count, timing.past[0], timing.inputs, beat.kind != NORMAL
    quick, usual, slow = 1 / min(count, 4), 1 / min(count, 12), 1 / min(count, 32)
    clues.irregular = bounded(odds)
    clues.irregular_lately += usual * (clues.irregular - clues.irregular_lately)
    clues.irregular_long += slow * (clues.irregular - clues.irregular_long)
    clues.evenness, clues.smoothness = inputs.usual_likeness, inputs.usual_smoothness
    clues.repetition, clues.pattern = inputs.usual_repetition, inputs.usual_pattern
    step = _fineness(now - timing.past[1])
    clues.step += (step - clues.step) / min(max(count - 1, 1), 20)
    clues.step_lately += (step - clues.step_lately) / min(max(count - 1, 1), 4)

    clues.pause = max(0.85 * clues.pause, softened(now - traces.slow_interval) * (count > 1))
    traces.quick_interval += quick * (now - traces.quick_interval)
    traces.slow_interval += slow * (now - traces.slow_interval)
    moved = traces.quick_interval - traces.slow_interval
    clues.swing += (_fineness(moved) - clues.swing) / min(max(count - 4, 1), 32)
    clues.interval, clues.rate_moved = inputs.length, softened(moved)
    # An ectopic beat leaves the median of five intervals where it was, and a drift moves it slowly.
    jump = _median_of_five(timing.past) - _median_of_five(timing.past[5:]) if count > 10 else 0.0
    clues.rate_jumped = max(_FADING * clues.rate_jumped, softened(2 * abs(jump)))

    mismatch = 0.0 if odd else np.sqrt(min(max(1 - beat.match, 0.0), 0.3))
    clues.ectopic_share += usual * (odd - clues.ectopic_share)
    clues.mismatch += usual * (mismatch - clues.mismatch)
    clues.few_beats = slow


@helper
def _describe_peak(clues: Record, peak: Record, chance: float) -> None:
    shown = peak.inputs
    clues.peak, clues.peak_hz = chance, chance * shown.hertz
    clues.peak_height, clues.peak_size = chance * shown.height, chance * shown.size_to_qrs
    clues.peak_lasting_height = chance * shown.lasting_height
    clues.peak_old_height = chance * shown.old_height
    clues.peak_harmonic, clues.peak_coupling = chance * shown.harmonic, chance * shown.coupling
    clues.peak_sharpness, clues.peak_pace = chance * shown.lasting_sharpness, chance * shown.pace
    clues.peak_swell, clues.peak_wander = chance * shown.swell, chance * shown.wander
    clues.peak_age, clues.peak_in_step = chance * shown.age, chance * peak.in_step
    clues.peak_lock, clues.peak_pairing = chance * peak.lock, chance * peak.pairing
    clues.peak_off_beat, clues.peak_per_beat = chance * shown.off_beat, chance * shown.per_beat


@helper
def describe_atria(clues: Record, traces: Record, seen: Record, row: Record) -> None:
    """From the screen's verdict on a hop, and from the hop's average beat."""
    best, chance, spoilt = 0, 0.0, 1.0 * (row.interference > 0)
    for index in range(seen.count):
        spoilt = max(spoilt, seen.peaks[index].spoilt)
        if seen.peaks[index].chances[ATRIAL] > chance:
            best, chance = index, seen.peaks[index].chances[ATRIAL]
    _describe_peak(clues, seen.peaks[best], chance)
    clues.confidence, clues.spoilt, clues.quality = row.confidence, spoilt, row.quality
    clues.hump_height, clues.hump_floor = seen.band.hump_height, seen.band.hump_floor
    clues.hump_hz, clues.background = seen.band.hump_hz, seen.band.background
    clues.stranger_size = seen.band.stranger_size

    odds = np.log((row.flutter_chance + 1e-4) / (1.0001 - row.flutter_chance))
    clues.locked, clues.flutter_odds = row.locked, row.locked * bounded(odds / 2)
    clues.flutter_given = row.flutter_hz > 0
    clues.flutter_hz = clues.flutter_given * (row.flutter_hz - 4)
    clues.flutter_per_beat = row.flutter_hz * np.exp(clues.interval) / 3

    clues.p_jumped = max(_FADING * clues.p_jumped, clues.p_moved)
    traces.windows = _MEMORY * traces.windows + 1
    clues.few_hops = rate = 1 / traces.windows
    clues.peak_lasting += rate * (clues.peak - clues.peak_lasting)
    clues.confidence_lasting += rate * (clues.confidence - clues.confidence_lasting)
    clues.spoilt_lasting += rate * (clues.spoilt - clues.spoilt_lasting)
    clues.locked_lasting += rate * (clues.locked - clues.locked_lasting)
    clues.flutter_odds_lasting += rate * (clues.flutter_odds - clues.flutter_odds_lasting)
    clues.flutter_given_lasting += rate * (clues.flutter_given - clues.flutter_given_lasting)
