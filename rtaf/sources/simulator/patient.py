"""What can be chosen about a simulated patient."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from rtaf.errors import SettingsError

_RANGES = {
    "heart_rate": (30, 220),
    "frequency": (2, 15),
    "wander": (0, 1),
    "amplitude": (0, 1),
    "ectopics": (0, 0.5),
    "noise": (0, 5),
}


@dataclass(frozen=True)
class Patient:
    af: Sequence[tuple[float, float]] = ((0.0, math.inf),)
    """The start and end of each AF span in seconds, in order. The rest is sinus rhythm."""
    heart_rate: float | None = None
    """The mean, in beats per minute. By default 68 in sinus rhythm and 92 in AF."""
    frequency: float = 6.0
    """The mean frequency of the f-waves in Hz."""
    wander: float = 0.25
    """The standard deviation of that frequency in Hz."""
    amplitude: float = 0.06
    """Of the f-waves' fundamental in V1, in mV."""
    ectopics: float = 0.02
    """The share of the beats that are ventricular ectopics."""
    noise: float = 0.015
    """White noise in mV RMS. The baseline drifts by four times as much."""

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None or name != "heart_rate":
                check_range(name.replace("_", " "), value, low, high)
        previous = -1.0
        for start, end in self.af:
            if not (previous < start < end and start >= 0):
                raise SettingsError(
                    f"the AF span {start:g} to {end:g} s is out of order; each span must end "
                    "after it starts, and start after the last one ends"
                )
            previous = end

    def in_af(self, time: float) -> bool:
        return any(start <= max(time, 0.0) < end for start, end in self.af)


def check_range(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise SettingsError(f"the simulated {name} must be from {low} to {high}, not {value!r}")
