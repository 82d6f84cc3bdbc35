"""What the terminal keeps of one bed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from rtaf.batch import Batch
from rtaf.events import ChangeReading, MarkDeleted, Status, Update
from rtaf.safe.text import printable
from rtaf.sinks import Context, Link, Sink
from rtaf.sources.base import SourceInfo
from rtaf.stages.timing import HOP_S
from rtaf.views.terminal.words import change_text, event_line, update_line
from rtaf.views.wording import rhythm_look

Truth = Callable[[float], float]

TREND_UPDATES = 240
_LINE_EVERY_S = 5.0


@dataclass(frozen=True, eq=False)
class Reading:
    """One bed at one moment. It is replaced whole, so the drawing thread needs no lock."""

    name: str
    state: str = "waiting"
    """A `Link`, `ended` or `failed`."""
    info: SourceInfo | None = None
    assume_af: bool = False
    update: Update | None = None
    fresh: bool = False
    """Whether the update came since the stream last stalled."""
    trend: tuple[float, ...] = ()
    """The frequency of the latest updates, oldest first."""
    truth: float | None = None
    last_event: str = ""
    recording_fault: str = ""
    colours: tuple[str, ...] = ()
    """For each value of `trend`, that of its rhythm."""
    change: str = ""


class Bed(Sink):
    """Keeps the latest reading for the panel or, given `say`, tells of it in lines."""

    def __init__(
        self,
        name: str,
        truth: Truth | None,
        say: Callable[["Bed", str], None] | None,
        check: Callable[[], None],
    ) -> None:
        self._truth, self._say, self._check = truth, say, check
        self.reading = Reading(printable(name))
        self._said: tuple[float, tuple[object, ...]] = (-math.inf, ())

    @property
    def name(self) -> str:
        return self.reading.name

    def open(self, context: Context) -> None:
        name = printable(context.info.name)
        self.reading = Reading(name, "receiving", context.info, context.settings.assume_af)
        self._said = (-math.inf, ())

    def write(self, batch: Batch) -> None:
        self._check()
        if self._say:
            self._tell(batch, self._say)
            return
        reading = self.reading
        for _, event in batch.others:
            if isinstance(event, ChangeReading):
                reading = replace(reading, change=change_text(event))
            else:
                change = "" if isinstance(event, MarkDeleted) else reading.change
                reading = replace(reading, last_event=event_line(event), change=change)
        if len(batch.updates):
            recent = [Update(*row) for row in batch.updates[-TREND_UPDATES:].tolist()]
            update = recent[-1]
            # A long gap is jumped, and must not look like no time at all.
            first = batch.updates["time"][0]
            missed = round((first - reading.update.time) / HOP_S) - 1 if reading.update else 0
            blank = (math.nan,) * min(missed, TREND_UPDATES)
            trend = (*reading.trend, *blank, *batch.updates["frequency"].tolist())[-TREND_UPDATES:]
            colours = (
                *reading.colours,
                *["gap"] * len(blank),
                *(rhythm_look(one).colour for one in recent),
            )
            reading = replace(reading, colours=colours[-TREND_UPDATES:])
            truth = self._true(update)
            fresh = reading.state == "receiving"
            reading = replace(reading, update=update, fresh=fresh, trend=trend, truth=truth)
        self.reading = reading

    def link(self, state: Link) -> None:
        self._check()
        if state != self.reading.state:
            self.reading = replace(self.reading, state=state, fresh=False)
            if self._say:
                self._say(self, f"{'':8}  {state}")

    def recording(self, fault: str) -> None:
        self.reading = replace(self.reading, recording_fault=printable(fault))
        if self._say:
            self._say(
                self,
                f"{'':8}  "
                + (f"NOT RECORDING: {printable(fault)}" if fault else "recording again"),
            )

    def close(self) -> None:
        self.reading = replace(self.reading, state="ended")

    def abort(self) -> None:
        self.reading = replace(self.reading, state="failed")

    def _true(self, update: Update) -> float | None:
        return self._truth(update.time) if self._truth else None

    def _tell(self, batch: Batch, say: Callable[["Bed", str], None]) -> None:
        """A line for each rare event and change of state, and one every few seconds between."""
        others = list(batch.others)
        for row, fields in enumerate(batch.updates.tolist()):
            while others and others[0][0] <= row:
                say(self, event_line(others.pop(0)[1]))
            update = Update(*fields)
            last, before = self._said
            state = update.status, update.af, update.rhythm, update.interference
            due = update.time - last >= _LINE_EVERY_S and update.status != Status.WARMING_UP
            if due or state != before:
                self._said = (update.time, state)
                say(self, update_line(update, self.reading.assume_af, self._true(update)))
        for _, event in others:
            say(self, event_line(event))
