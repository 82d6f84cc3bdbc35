"""What a column of a table is, by its name and its first cells: a signal, a time or a count."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property, partial

import numpy as np

from rtaf.samples import millivolts_per
from rtaf.sources.channels import Channel, is_ecg, is_familiar, is_other_signal
from rtaf.sources.files.tables import cells as cell
from rtaf.sources.files.tables.names import (
    is_birth_name,
    is_counter_name,
    is_time_name,
    seconds_per,
)
from rtaf.sources.files.timeline import Stamps

_SAMPLED_CELLS = 20_000
_SAMPLED_ROWS = 4000
_FEWEST_TO_JUDGE = 100


@dataclass
class Column:
    channel: Channel
    """Its kind is `time`, `counter`, `text`, or else that of a signal."""
    holds: cell.Kind
    mark: str
    """The decimal mark."""
    first_cells: list[str]
    gain: float = 1.0
    """What one of its numbers is worth in the channel's unit."""
    zone: tzinfo | None = None
    """For times that are stored in UTC, the zone of the clock that took them."""

    @cached_property
    def numbers(self) -> Stamps:
        """Its first cells, with NaN for those that are no numbers."""
        if self.mark != ",":
            with suppress(ValueError):
                numbers = np.array(self.first_cells, float)
                return np.where(np.isfinite(numbers), numbers, np.nan)
        parse = partial(cell.number, mark=self.mark)
        return np.array([cell.number_or_nan(parse, text) for text in self.first_cells])

    def first_values(self) -> Stamps:
        return self.numbers[~np.isnan(self.numbers)]


def rows_to_sample(width: int) -> int:
    return min(_SAMPLED_ROWS, _SAMPLED_CELLS // width + 1)


def describe(
    channel: Channel, holds: cell.Kind, cells: list[str], unit: str = "", mark: str = ""
) -> Column:
    """`unit` is that of a signal whose own is not stated, and `mark` the decimal mark, if known."""
    mark = mark or cell.decimal_mark([text for text in cells if cell.kind_of(text) == "number"])
    column = Column(channel, holds, mark, cells)
    # Row numbers may be headed i, and R heads any first column V1.
    kind = "" if channel.kind or (is_ecg(channel) and not _is_ramp(column)) else _role(column)
    column.channel = (
        replace(channel, kind=kind) if kind else replace(channel, unit=channel.unit or unit)
    )
    return column


def _role(column: Column) -> str:
    """Empty for a signal."""
    name, unit = column.channel.name, column.channel.unit
    if is_birth_name(name):
        return "text"
    if column.holds != "number":
        return "time" if column.holds == "clock" else "text"
    if not len(values := column.first_values()) and not (name and is_familiar(name)):
        return "text"
    if is_time_name(name) and not millivolts_per(unit):
        return "time"
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    rising = bool(len(steps)) and np.mean(steps >= 0) > 0.99 and steps.max() > 0
    if seconds_per(unit):
        return "time" if rising else ""
    counting = bool(len(steps)) and np.mean(steps == 1) > 0.9
    # Packets out of order step back now and then.
    mostly = bool(len(steps)) and np.mean(steps >= 0) > 0.8 and steps.max() > 0
    counted = is_counter_name(name) and mostly and (values == np.rint(values)).all()
    if counted or (counting and (not name or is_counter_name(name))):
        return "counter"
    # No ECG rises for long, but a dead or drifting lead can stand still and then step.
    steady = rising and (np.mean(steps > 0) > 0.9 or np.count_nonzero(steps) >= 10)
    return "time" if steady and not (unit or is_other_signal(name)) else ""


def _is_ramp(column: Column) -> bool:
    """Whether it rises by even steps, as no lead does."""
    if column.channel.unit or len(values := column.first_values()) < _FEWEST_TO_JUDGE:
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
        usual = np.median(steps)
        return bool(np.mean(np.abs(steps - usual) < usual / 3) > 0.99)
