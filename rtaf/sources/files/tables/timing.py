"""Chooses the column that times a table's samples, and turns it into seconds."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time
from functools import partial
from itertools import groupby

import numpy as np

from rtaf.settings import MAX_RATE_HZ, MIN_RATE_HZ
from rtaf.sources.channels import has_ecg_word, is_other_signal
from rtaf.sources.files.reader import Recording
from rtaf.sources.files.tables import cells as cell
from rtaf.sources.files.tables.columns import Column
from rtaf.sources.files.tables.names import is_birth_name, seconds_per
from rtaf.sources.files.timeline import Stamps

_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


@dataclass
class Timing:
    column: int
    parse: Callable[[str], float]
    scale: float = 1.0
    period: float = 0.0
    """After how many seconds a clock starts again from zero, if it does."""
    counts: bool = False
    """Whether it counts samples or packets, and so says nothing of the rate."""
    _last: float = math.nan
    _turns: float = 0.0

    def seconds(self, values: Stamps) -> Stamps:
        """The next rows' values as seconds that run on past midnight."""
        stamps = values * self.scale
        known = np.isfinite(stamps)
        if self.period and known.any():
            steps = np.diff(stamps[known], prepend=self._last)
            # Half a period back is midnight passing. Nearly a whole one forward is a straggler.
            wraps = (steps < -self.period / 2).astype(int) - (steps > 0.99 * self.period)
            turns = self._turns + wraps.cumsum()
            self._last, self._turns = stamps[known][-1], turns[-1]
            stamps[known] += turns * self.period
        return stamps


def find_timing(
    recording: Recording, columns: Sequence[Column], lead: int, fs: float | None
) -> Timing | None:
    """The column that best times column `lead`. `fs` is the rate, if it is known by other means."""
    for kind in ("time", "counter"):
        timings = [_timing(at, one) for at, one in enumerate(columns) if one.channel.kind == kind]
        if not timings:
            continue
        timing = max(timings, key=lambda one: _merit(one, columns, lead))
        column = columns[timing.column]
        values = _first_values(timing, column)
        if kind == "counter":
            # A counter shows lost rows, but one that wraps round says too little.
            if fs is None or len(values) < 2 or np.diff(values).min() <= -np.ptp(values) / 2:
                return None
            timing.scale, timing.counts = 1 / fs / _usual_step(values), True
        elif column.holds == "number":
            stated = seconds_per(column.channel.unit)
            timing.scale = stated or _infer_unit(recording, timing.column, values, fs)
        return timing
    return None


def start_clock(columns: Sequence[Column], timing: Timing | None) -> datetime | time | None:
    """When the first row says that it is."""
    firsts = [
        "" if is_birth_name(column.channel.name) else next(iter(column.first_cells), "")
        for column in columns
    ]
    day = next((text for text in firsts if re.fullmatch(cell.DATE, text)), "")
    for column, first in zip(columns, firsts, strict=True):
        elapsed = "elapsed" in column.channel.name.casefold()
        if column.holds == "clock" and not elapsed and (clock := cell.clock_of(first, day)):
            if column.zone and isinstance(clock, datetime):
                # A fixed offset keeps later clock times right when summer time begins or ends.
                local = clock.replace(tzinfo=UTC).astimezone(column.zone)
                return datetime.fromisoformat(local.isoformat())
            return clock
    for at, column in enumerate(columns):
        if column.channel.kind == "time" and len(values := column.first_values()):
            for scale in [timing.scale] if timing and at == timing.column else _UNITS:
                if moment := cell.from_unix(float(values[0]) * scale):
                    return moment
    return None


def _timing(at: int, column: Column) -> Timing:
    if column.holds == "number":
        return Timing(at, partial(cell.number, mark=column.mark))
    first = next((text for text in column.first_cells if cell.kind_of(text) == "clock"), "")
    if re.match(r"\d{4}-", first) and cell.is_iso(first):
        return Timing(at, cell.iso_seconds)
    # A spreadsheet shows a time with a fraction as minutes and seconds alone.
    hourless = re.fullmatch(r"\d\d:\d\d[.,]\d+", first)
    return Timing(at, cell.clock_seconds, period=3600.0 if hourless else 86400.0)


def _first_values(timing: Timing, column: Column) -> Stamps:
    times = (cell.number_or_nan(timing.parse, text) for text in column.first_cells)
    values = column.numbers if column.holds == "number" else np.fromiter(times, float)
    return values[np.abs(values) < 1e30]


def _merit(timing: Timing, columns: Sequence[Column], lead: int) -> tuple[float, ...]:
    """Tables may stand side by side, each with a time of its own, which is named after its signal
    or comes just before it."""
    column = columns[timing.column]
    named = has_ecg_word(column.channel.name) - is_other_signal(column.channel.name)
    between = (one.channel.kind == column.channel.kind for one in columns[timing.column : lead])
    nearest = sum(alike for alike, _ in groupby(between)) == 1
    values = _first_values(timing, column)
    steps = np.diff(values)
    # A sensor's own clock is the better one, even if its rows were sorted by their arrival.
    if len(steps) and np.mean(steps > 0) > 0.75:
        steps = np.diff(np.sort(values))
    unit_known = column.holds == "clock" or bool(seconds_per(column.channel.unit))
    advancing = np.count_nonzero(steps > 0) / max(len(column.first_cells), 1)
    even = bool(len(steps)) and np.mean(np.abs(steps - np.median(steps)) < steps / 10) > 0.99
    often = round(advancing, 1) or 0.01 * bool(advancing)
    return named, often, nearest, unit_known, column.holds == "number", bool(even)


def _usual_step(values: Stamps) -> float:
    """The step between samples, near enough to tell a unit by; bursts make the median useless."""
    steps = np.diff(values)
    if not (steps > 0).any():
        return math.nan
    median = float(np.median(steps))
    longest = np.quantile(steps[steps > 0], 0.995, method="lower")
    mean = abs(float(steps.clip(-longest, longest).mean()))
    return median if median > mean / 2 else mean or math.nan


def _infer_unit(recording: Recording, at: int, values: Stamps, fs: float | None) -> float:
    """The rates that rtaf takes span less than a factor of 1000, so one unit at most can fit."""
    step = _usual_step(values)
    if math.isnan(step):
        return 1.0
    if fs:
        scale = min(_UNITS, key=lambda scale: abs(math.log(step * fs) + math.log(scale)))
        # In no unit near the known rate, the column counts samples or the ticks of some clock.
        counts = step == 1 and abs(np.diff(values).clip(0, 2).mean() * scale * fs - 1) > 0.01
        return scale if 0.4 < step * scale * fs < 2.5 and not counts else 1 / (step * fs)
    fitting = (s for s in _UNITS if 0.9 * MIN_RATE_HZ <= 1 / step / s <= 1.1 * MAX_RATE_HZ)
    scale = next(fitting, 1.0)
    # Minutes, read as seconds, give 60 times the true rate.
    if scale == 1 and 60 * MIN_RATE_HZ <= 1 / step <= MAX_RATE_HZ:
        recording.warn(
            f"column {at} gives time in no stated unit; taken as seconds (about {1 / step:.0f} Hz) "
            "and not minutes; --fs settles it"
        )
    if scale == 1 or cell.from_unix(float(values[0]) * scale):
        return scale
    if step == 1:
        raise recording.error(
            f"no sampling rate: column {at} goes up by 1, which may be samples or milliseconds; "
            "give the rate with --fs"
        )
    recording.warn(
        f"column {at} gives time in no stated unit; taken as {_UNITS[scale]}, the only one that "
        f"gives an ECG's rate (about {1 / step / scale:.3g} Hz); --fs settles it"
    )
    return scale
