"""A bed's marks as they stand, and the times that a user types for them."""

from contextlib import suppress
from datetime import time
from typing import NamedTuple

from rtaf.errors import SettingsError
from rtaf.events import Mark, MarkDeleted
from rtaf.safe.times import parse_time
from rtaf.views.clock import Clock

_KEPT = 500
_DAY_S = 86_400
# A time of day that lies further back is more likely one that is still to come.
_LONGEST_AGO_S = 20 * 3600
_SLACK_S = 2.0


class Entry(NamedTuple):
    mark: Mark
    key: int
    """Counts the marks of this run as they come. Those of earlier runs have keys under 0."""
    clock: str
    """As it was told when it came, since a sender's count of time drifts from the clock."""


class Marks:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        """In order of time."""
        self.first_number = 1
        self.count = 0
        self.is_touched = False

    @property
    def standing(self) -> list[Mark]:
        return [entry.mark for entry in self.entries]

    def add(self, event: Mark | MarkDeleted, clock: Clock) -> None:
        mark, self.is_touched = Mark(event.time, event.note), True
        if isinstance(event, Mark):
            self.count += 1
            self._keep([*self.entries, Entry(mark, self.count, clock.tell(mark.time))])
        elif mark in (standing := self.standing):
            del self.entries[standing.index(mark)]

    def go_on_from(self, past: list[Mark], clock: Clock) -> None:
        earlier = [Entry(mark, -at, clock.tell(mark.time)) for at, mark in enumerate(past, 1)]
        self._keep(earlier + [entry for entry in self.entries if entry.key > 0])

    def _keep(self, entries: list[Entry]) -> None:
        self.first_number += max(len(entries) - _KEPT, 0)
        self.entries = sorted(entries, key=lambda entry: entry.mark.time)[-_KEPT:]


def typed_time(text: str, clock: Clock, now: float, earliest: float) -> float:
    """The signal's time for what the page shows as `text`. Raises `ValueError`, with the cause."""
    seconds, latest = None, now + _SLACK_S
    with suppress(ValueError, SettingsError):
        if clock.kind == "elapsed":
            seconds = parse_time(text)
        elif ":" in text[1:]:
            told = time.fromisoformat(text if text[1] != ":" else f"0{text}")
            of_day = 3600 * told.hour + 60 * told.minute + told.second
            ago = (clock.origin + latest - of_day) % _DAY_S
            seconds = latest - ago + _DAY_S * (ago > _LONGEST_AGO_S)
    if seconds is None:
        raise ValueError(f"Write the time as {clock.tell(now)}.")
    if seconds > latest:
        raise ValueError(f"That time is still to come. It is {clock.tell(now)}.")
    if seconds < earliest - 1:
        raise ValueError(f"The recording begins at {clock.tell(earliest)}.")
    return max(min(seconds, now), earliest)
