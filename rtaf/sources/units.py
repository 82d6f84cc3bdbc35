"""Unit names, as files and streams spell them, to millivolts."""

import re

from rtaf.samples import bare_unit, chosen_scale, millivolts_per

_POWER = re.compile(r"(?:1(?:\.0*)?e|10 ?(?:\^|\*\*) ?)?([-+]?\d\d?)(?: ?\*? ?v(?:olts?)?)?")
_POWERS = {0: "V", -3: "mV", -6: "uV", -9: "nV"}
_COUNTS = re.compile(
    r"|-+|\?+|n/?a|none|unknown|no[ _]?units?|a\.?u\.?|arbitrary.*|raw|lsb|bits?|adu|adc.*|counts?"
)


def stream_unit(unit: str) -> str:
    """A stream's unit by name. MNE-LSL writes the power of ten of a volt, as in `-6`."""
    found = _POWER.fullmatch(bare_unit(unit))
    return _POWERS.get(int(found[1]), unit) if found else unit


def may_be_voltage(unit: str | None) -> bool:
    """False for a unit of something else, such as mmHg; true for volts, raw counts or none."""
    return millivolts_per(unit) is not None or bool(_COUNTS.fullmatch(bare_unit(unit)))


def scale_to_millivolts(stated: str | None, chosen: str | None = None) -> float:
    """The factor that makes millivolts of a channel whose source says `stated`.

    The user's `chosen` unit wins. Samples in no known unit are taken as they are.
    """
    return (millivolts_per(stated) or 1.0) if chosen is None else chosen_scale(chosen)
