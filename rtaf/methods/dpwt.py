"""`dpwt`: the discrete packet wavelet transform, with one wavelet for the whole signal.

The baseline of Sánchez et al., adaptive wavelet analysis.
"""

from rtaf.methods.packets import on_each_lead, without_slow_waves, without_ventricular
from rtaf.methods.segment import Atrial, Segment

# The paper names neither. These were the best of db4, db10, sym7 and bior4.4 at 2 to 5 levels.
_WAVELET = "bior4.4"
_LEVELS = 3


def extract(segment: Segment) -> Atrial:
    return on_each_lead(
        segment, lambda lead: without_slow_waves(without_ventricular(lead, _WAVELET, _LEVELS))
    )
