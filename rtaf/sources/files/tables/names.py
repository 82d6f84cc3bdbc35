"""What the name of a column says: its unit, and whether it is a time, a count or a birth date."""

import re

from rtaf.samples import millivolts_per
from rtaf.sources.channels import Channel

_SECONDS_PER = (
    (1.0, re.compile(r"s|secs?|seconds?|sek|sekunden?|secondes?|segundos?")),
    (1e-3, re.compile(r"ms|msecs?|millis|millisec|millise\w+")),
    (1e-6, re.compile(r"[uμ]s|usecs?|micros|mi[ck]rose\w+")),
    (1e-9, re.compile(r"ns|nsecs?|nanos|nanose\w+")),
    (60.0, re.compile(r"min|minutes?|minuten|minutos")),
    (3600.0, re.compile(r"hours?|stunden")),
)
_TIME_NAME = re.compile(
    r"time|stamp|zeit|temps|tiempo|tempo\b|tijd|elapsed|clock|epoch|время|時間|时间|^(t|ts|tid)$"
)
_COUNTER_NAME = re.compile(
    r"(sample|frame|packet|point|row)s?[ _]?(#|n[or]\.?|num\w*|index|id|count\w*|interval)?"
    r"|index|idx|n|n[or]\.?|#|n?seq\w*|counter|id|unnamed: 0"
)
_RATE_NAME = re.compile(
    r"(e[ck]g[ _]?)?(fs|sr|srate|sfreq|fsample|sampl(e|ing)[ _]?(rate|freq(uency)?))"
    r"([ _]?(e[ck]g|hz|\(hz\)|\[hz\]))?"
)
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?(.+?)\s*[)\]]|(.+?)(?:\s*[_/,]\s*| in | )(\S+)")
BIRTH = re.compile(
    r"birth|geburt|geboorte|naissance|nacimiento|nascita|(?<![a-z])(dob|born)(?![a-z])",
    re.IGNORECASE,
)


def seconds_per(unit: str) -> float | None:
    name = unit.strip("()[] ").casefold()
    return next((scale for scale, spelling in _SECONDS_PER if spelling.fullmatch(name)), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(name.casefold()))


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER_NAME.fullmatch(name.casefold()))


def is_rate_name(name: str) -> bool:
    return bool(_RATE_NAME.fullmatch(name.casefold()))


def is_birth_name(name: str) -> bool:
    return bool(BIRTH.search(name))


def name_and_unit(cell: str) -> Channel:
    cell = cell[:200].removesuffix(":")
    if seconds_per(cell) or (millivolts_per(cell) and cell.upper() != "V"):
        return Channel(cell, cell)
    if found := _WITH_UNIT.fullmatch(cell):
        name, unit = (found[1], found[2]) if found[2] else (found[3], found[4])
        # In "Lead V" and "ECG_V", V is the lead.
        lead = not found[2] and unit.upper() == "V" and "/" not in cell
        if (millivolts_per(unit) or seconds_per(unit)) and not lead:
            return Channel(name, unit)
    return Channel(cell)
