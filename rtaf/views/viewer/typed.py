"""Reads the time or the span that a reader types."""

import re

from rtaf.errors import InputError, SettingsError
from rtaf.safe.times import parse_time
from rtaf.views.clock import Clock

_DAY_S = 86_400
_BETWEEN = re.compile(r"\s*(?:[-\N{EN DASH}]|\bto\b)\s*")
_OF_DAY = re.compile(r"(?P<day>[^+]*?)[,\s]*\b(?P<time>([01]?\d|2[0-3])(:[0-5]\d){1,2})", re.ASCII)


def typed_times(text: str, clock: Clock, duration: float, near: float) -> list[float]:
    """One time or two, in seconds. A time of day without its day is the one nearest to `near`."""
    first, *rest = _BETWEEN.split(text.strip().lower(), maxsplit=1)
    times = [_time(first, clock, duration, near)]
    times += [_time(last, clock, duration, times[0] + _DAY_S / 2) for last in rest]
    if rest and times[1] <= times[0]:
        raise InputError("a span must end after it starts")
    return times


def _time(text: str, clock: Clock, duration: float, near: float) -> float:
    by_clock = clock.kind != "elapsed"
    if by_clock and (found := _OF_DAY.fullmatch(text)):
        of_day = parse_time(found["time"] + ":00" * (found["time"].count(":") == 1))
        # The start may lie within the second that is typed.
        first = (of_day - clock.origin // 1) % _DAY_S - clock.origin % 1
        times = [max(first + _DAY_S * day, 0) for day in range(int(duration // _DAY_S) + 1)]
        times = [one for one in times if one <= duration and _is_on(found["day"], clock, one)]
    else:
        try:
            seconds = parse_time(text.removeprefix("+").removesuffix("s"))
        except SettingsError:
            hint = "a clock time such as 14:30, or +10:00" if by_clock else "or 10:00"
            raise InputError(f"type seconds such as 600, {hint} from the start") from None
        times = [seconds] * (seconds <= duration + 1)
    if not times:
        raise InputError(f"the recording runs from {clock.tell(0)} to {clock.tell(duration)}")
    return min(times, key=lambda one: abs(one - near))


def _is_on(day: str, clock: Clock, time: float) -> bool:
    """A day is typed as the page tells it: `9 Mar` or `day 2`."""
    return not day or clock.tell(time).lower().replace(",", "").startswith(f"{day} ")
