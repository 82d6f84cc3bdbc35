"""Times and durations as people read them."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import Literal

ClockKind = Literal["dated", "undated", "elapsed"]

_DAY_ONE = date(1970, 1, 1)


class Clock:
    """Tells the time of day where the start is known, and the time since the start otherwise."""

    def __init__(self, start: datetime | time | None, with_day: bool = False) -> None:
        self._with_day = with_day
        self.kind: ClockKind = "dated"
        if not isinstance(start, datetime):
            self.kind = "elapsed" if start is None else "undated"
            start = datetime.combine(_DAY_ONE, start or time())
        self._start = start
        self.origin = start.replace(tzinfo=UTC).timestamp()
        """Where the recording starts on a time axis. It counts local time as if it were UTC, so
        that the reader's time zone changes nothing."""

    def tell(self, seconds: float, since: float | None = None) -> str:
        """Without the day if it is that of the time told just before, `since`."""
        if self.kind == "elapsed":
            minutes, second = divmod(abs(int(seconds)), 60)
            return f"{'-' * bool(seconds <= -1)}{minutes // 60}:{minutes % 60:02}:{second:02}"
        moment = self._start + timedelta(seconds=seconds)
        same_day = (
            since is not None and (self.origin + since) // 86400 == (self.origin + seconds) // 86400
        )
        if same_day or not self._with_day:
            return f"{moment:%H:%M:%S}"
        if self.kind == "dated":
            return f"{moment.day} {moment:%b %H:%M:%S}"
        return f"day {(moment.date() - _DAY_ONE).days + 1}, {moment:%H:%M:%S}"


def duration(seconds: float) -> str:
    """In the two largest units that apply: `2 d 3 h`, `14 min 5 s`, `2.4 s`."""
    if seconds < 9.95:
        return f"{round(seconds, 1):g} s"
    units = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
    for (name, size), (small_name, small) in pairwise(units):
        count, rest = divmod(round(seconds / small), size // small)
        if count and round(seconds) >= size:
            return f"{count} {name} {rest} {small_name}" if rest else f"{count} {name}"
    return f"{round(seconds)} s"
