"""A recording that is a table. A format gives its columns and their rows."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtaf.sources.channels import channel_names
from rtaf.sources.files.reader import Recording, Track
from rtaf.sources.files.spool import Spool
from rtaf.sources.files.tables import cells as cell
from rtaf.sources.files.tables.columns import Column
from rtaf.sources.files.tables.names import is_rate_name
from rtaf.sources.files.tables.order import Order, Rows
from rtaf.sources.files.tables.shapes import LongForm, long_form, packets, unpacked
from rtaf.sources.files.tables.timing import Timing, find_timing, start_clock
from rtaf.sources.files.timeline import Stamps

Wanted = Sequence[tuple[int, Callable[[str], float]]]
"""Columns by number, each with what turns one of its cells into a number if it is text."""

_MOST_WAITING_ROWS = 1 << 20


class Table(Recording):
    fs: float | None = None
    """The rate that it states."""

    def set_columns(self, columns: Sequence[Column]) -> None:
        self._stored = self._columns = columns
        for column in columns:
            if is_rate_name(column.channel.name) and len(rates := set(column.first_values())) == 1:
                self.fs = self.fs or float(rates.pop())
                column.channel = replace(column.channel, kind="text")
        self._long = long_form(columns)
        groups = [] if self._long else packets(columns)
        self._size = len(groups[0]) if groups else 1
        """How many samples of a lead are in a row."""
        packed = {at for group in groups for at in group}
        self._sources = sorted(
            groups + [[at] * self._size for at in range(len(columns)) if at not in packed]
        )
        """For each channel, the columns of its samples in a row."""
        if groups:
            self._columns = [
                unpacked(columns, group) if group in groups else _repeated(columns[group[0]], group)
                for group in self._sources
            ]
        self.channels = [column.channel for column in self._columns]
        if self._long:
            self.channels = list(self._long.channels.values())

    @property
    def is_plain(self) -> bool:
        """Whether its rows are samples that follow one another, with nothing to time them."""
        timed = any(column.channel.kind in ("time", "counter") for column in self._columns)
        return not (timed or self._long or self._size > 1)

    def columns_of(self, picked: Sequence[int]) -> list[int]:
        """The columns that hold some channels' samples."""
        return [self._long.value] if self._long else [n for at in picked for n in self._sources[at]]

    @abstractmethod
    def rows(self, wanted: Wanted, timing: Timing | None) -> Iterator[Rows]:
        """The wanted columns, in pieces. If there is a `timing`, its column is the last."""

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        columns, rate = self.columns_for(picked), self.fs or fs
        timing = find_timing(self, columns, self._long.value if self._long else picked[0], rate)
        if timing is None and not rate:
            raise self.error("no sampling rate: it states none and has no time column; give --fs")
        self.clock = start_clock(columns, timing) or self.clock
        if timing:
            timing = replace(timing, column=self._sources[timing.column][0])
        spool, order = Spool(self, len(picked)), Order()
        filled = np.zeros(len(picked), bool)
        samples = self._samples(picked, timing)
        for values, stamps in order.tidied(samples) if timing else samples:
            filled = filled if filled.all() else filled | np.isfinite(values).any(axis=0)
            spool.add(values, stamps if timing else None)
        if not filled.all():
            empty = ", ".join(str(at) for at in np.compress(~filled, picked))
            if not filled.any():
                raise self.error(f"column {empty} holds no numbers; check it, or give --leads")
            self.warn(f"column {empty} is empty")
        if timing is None:
            return spool.track(rate, None, trust_stated=True)
        if timing.counts and rate:
            track = replace(spool.track(rate, rate, trust_stated=True), fs=rate)
        else:
            track = spool.track(self.fs, fs, trust_stated=True)
        self._report(order, spool)
        if (late := (spool.origin - order.first_stamp) * track.fs) > 0.5:
            return replace(track, jumps=[(0, late), *track.jumps])
        return track

    def columns_for(self, picked: Sequence[int]) -> Sequence[Column]:
        """The columns as they bear on the picked channels."""
        if self._long:
            label = list(self._long.channels)[picked[0]]
            own = [text == label for text in self._columns[self._long.label].first_cells]
            return [
                replace(
                    one,
                    first_cells=[
                        text for text, keep in zip(one.first_cells, own, strict=False) if keep
                    ],
                )
                for one in self._columns
            ]
        for at in picked:
            if self._columns[at].holds != "number":
                name = channel_names(self.channels)[at]
                raise self.error(f"column {name!r} does not hold numbers; choose other --leads")
        return self._columns

    def _samples(
        self, picked: Sequence[int], timing: Timing | None
    ) -> Iterator[tuple[Rows, Stamps]]:
        """A sample a row, and its time in seconds if there is a `timing`."""
        if self._long:
            rows = self._pivoted(self._long, picked, timing)
            gains = np.ones(len(picked))
        else:
            numbers = [self._sources[at][n] for n in range(self._size) for at in picked]
            rows = self._read([self._numbers(at) for at in numbers], timing)
            gains = np.array([self._columns[at].gain for at in picked])
        for some in rows:
            values = some[:, : len(picked) * self._size].reshape(-1, len(picked))
            stamps = timing.seconds(some[:, -1]) if timing else some[:, -1]
            values = values * gains if (gains != 1).any() else values
            yield values, stamps.repeat(self._size) if self._size > 1 else stamps

    def _pivoted(
        self, form: LongForm, picked: Sequence[int], timing: Timing | None
    ) -> Iterator[Rows]:
        """The rows of the picked signals, side by side."""
        labels = list(form.channels)
        codes = {labels[at]: float(code) for code, at in enumerate(picked)}
        code = (form.label, lambda text: codes.get(cell.clean(text), math.inf))
        waiting = [np.empty((0, 3 if timing else 2))] * len(picked)
        for rows in self._read([self._numbers(form.value), code], timing):
            waiting = [np.vstack([old, rows[rows[:, 1] == at]]) for at, old in enumerate(waiting)]
            count = min(map(len, waiting))
            ready, waiting = (
                np.stack([own[:count] for own in waiting]),
                [own[count:] for own in waiting],
            )
            apart = timing and (np.ptp(ready[:, :, -1], axis=0) * timing.scale > 1e-3).any()
            if apart or max(map(len, waiting)) > _MOST_WAITING_ROWS:
                raise self.error("its leads' rows do not keep step; choose one with --leads")
            yield np.column_stack([*ready[:, :, 0], ready[0, :, -1]])
        if max(map(len, waiting)) > 1:
            self.warn("its leads differ in length; reading as far as the shortest goes")

    def _numbers(self, at: int) -> tuple[int, Callable[[str], float]]:
        return at, partial(cell.number, mark=self._stored[at].mark)

    def _read(self, wanted: Wanted, timing: Timing | None) -> Iterator[Rows]:
        return self.rows([*wanted, (timing.column, timing.parse)] if timing else wanted, timing)

    def _report(self, order: Order, spool: Spool) -> None:
        if order.repeats:
            self.warn(f"samples that repeat earlier ones were dropped ({order.repeats})")
        if order.swaps:
            self.warn(f"packets out of order were put in that of their stamps ({order.swaps})")
        if spool.steps_back:
            self.warn(
                f"its time stamps go back and catch up again ({spool.steps_back} times); taken for "
                "late stamps, so the rows keep their order"
            )


def _repeated(column: Column, group: Sequence[int]) -> Column:
    """A column that has one cell for each packet, with that cell for each of its samples."""
    return replace(column, first_cells=[text for text in column.first_cells for _ in group])
