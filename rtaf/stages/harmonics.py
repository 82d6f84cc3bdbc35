"""Credits a fundamental with its harmonics.

Flutter and coarse AF are far from sine waves. Over a falling background their second harmonic can
stand higher than the fundamental, and would be reported at twice the true rate.
"""

from rtaf.stages.jit import Floats, helper
from rtaf.stages.lomb import BINS
from rtaf.stages.timing import LOW_HZ, STEP_HZ
from rtaf.stages.vector import copy, fill, ramp

_LOWEST_BIN = round(LOW_HZ / STEP_HZ)
# A fundamental must be a sure peak itself: this prominent,
_SURE = (3.0, 5.0)
# not negligible beside its harmonic,
_BESIDE_HARMONIC = (0.06, 0.12)
# and higher than the spectrum 0.4 Hz to either side, which drift at the band's edge is not.
_ABOVE_SIDES = (1.0, 1.4)
_SIDE = 4
# Short of that, a harmonic still supports a weak fundamental, by this share of the smaller one.
_SUPPORT = 0.5


@helper
def fold(target: Floats, source: Floats, lasting: Floats, explained: Floats) -> None:
    """`target` is the prominence `source`, with harmonics moved to where `lasting` shows a peak."""
    copy(target, source)
    fill(explained, 0.0)
    for k in range((BINS - _LOWEST_BIN) // 2):
        second, third = 2 * k + _LOWEST_BIN, 3 * k + 2 * _LOWEST_BIN
        gained = _SUPPORT * max(min(source[k], source[second]) - 1.0, 0.0)
        # Peaks at both twice and three times a frequency vouch for it, however weak it is.
        height = max(lasting[k], min(lasting[second], lasting[third]) / 2 if third < BINS else 0.0)
        if height > _SURE[0] and lasting[k] > 1:
            sides = (lasting[max(k - _SIDE, 0)] + lasting[k + _SIDE]) / 2
            sure = ramp(height, *_SURE) * ramp(lasting[k] / sides, *_ABOVE_SIDES)
            for harmonic in (second, third):
                if harmonic < BINS:
                    share = sure * ramp(height / lasting[harmonic], *_BESIDE_HARMONIC)
                    gained = max(gained, share * source[harmonic])
                    for near in range(harmonic - 2, min(harmonic + 3, BINS)):
                        explained[near] = max(explained[near], share)
        target[k] += gained
    for k in range(BINS):
        target[k] *= 1 - explained[k]
