"""Finds the ECG among the arrays of a file. Those of one length are the columns of a table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.base import BLOCK_VALUES, steps
from rtaf.sources.channels import NOT_SIGNALS, Channel, is_ecg, is_familiar, is_untyped, may_be_ecg
from rtaf.sources.files.arrays.entries import (
    MOST_DEPTH,
    MOST_ENTRIES,
    SHORTEST_SIGNAL,
    Entries,
    Key,
    Scale,
    Surroundings,
    is_signal,
    name_of,
)
from rtaf.sources.files.libraries import failures_explained
from rtaf.sources.files.reader import MAX_CHANNELS, NoSamplesError, Recording, Track
from rtaf.sources.files.tables.columns import rows_to_sample
from rtaf.sources.files.tables.names import is_time_name, name_and_unit, seconds_per
from rtaf.sources.files.tables.typed import ArrayTable, Pieces, typed_column

Loader = Callable[[Recording], Iterator[tuple[Key, Any]]]


class _Matrix:
    """An array with its samples along its longest axis."""

    def __init__(self, key: Key, values: Any) -> None:
        self.key, self.values = key, values
        self.length = int(max(values.shape))
        self.width = int(values.size) // self.length
        self._axis = values.shape.index(self.length)
        self._chunk = chunks[self._axis] if (chunks := getattr(values, "chunks", None)) else 0
        self.slab = lru_cache(1)(lambda at: self._read(at * self._chunk, (at + 1) * self._chunk))
        """A compressed chunk is unpacked whole for any part of it, so a long one is kept."""

    def rows(self, first: int, stop: int) -> NDArray[Any]:
        if (size := self._chunk) * self.width < BLOCK_VALUES // 8:
            return self._read(first, stop)
        slabs = range(first // size, -(-min(stop, self.length) // size))
        parts = [self.slab(at)[max(first - at * size, 0) : stop - at * size] for at in slabs]
        return np.concatenate(parts)

    def _read(self, first: int, stop: int) -> NDArray[Any]:
        part = np.asarray(self.values[(slice(None),) * self._axis + (slice(first, stop),)])
        return np.moveaxis(part, self._axis, 0).reshape(-1, self.width)


class ArrayFile(Recording):
    def __init__(self, path: Path, format: str, load: Loader) -> None:
        super().__init__(path)
        self.format = format
        with failures_explained(self):
            entries = self._entries(load)
            around, by_shape = Surroundings(entries), defaultdict(list)
            matrices = self._matrices(entries)
            signals = [one for one in matrices if not is_time_name(name_of(one.key))]
            for matrix in matrices:
                by_shape[matrix.length].append(matrix)
            self._tables = [
                _Arrays(self, own, around, alone=len(signals) == 1) for own in by_shape.values()
            ]
        self._places = [(table, at) for table in self._tables for at in range(len(table.channels))]
        self.channels = [table.channels[at] for table, at in self._places]

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        numbers = defaultdict(list)
        for number in picked:
            numbers[self._places[number][0]].append(number)
        if len(numbers) > 1:
            choices = [f"--leads {','.join(map(str, own))}" for own in numbers.values()]
            raise self.error(
                f"its signals differ in length; choose with {' or '.join(choices[:9])}"
            )
        (table,) = numbers
        table.where = self.where
        track = table.track([self._places[number][1] for number in picked], fs)
        self.clock = table.clock
        return track

    def _entries(self, load: Loader) -> Entries:
        entries = {}
        try:
            for key, value in load(self):
                entries[key] = value if hasattr(value, "shape") else np.asarray(value)
                if len(entries) > MOST_ENTRIES:
                    raise RecursionError
        except RecursionError:
            raise self.error(
                f"rtaf reads {MOST_ENTRIES:,} variables, nested {MOST_DEPTH} deep, at most; save "
                "one recording a file"
            ) from None
        return entries

    def _matrices(self, entries: Entries) -> list[_Matrix]:
        found = [_Matrix(key, value) for key, value in entries.items() if is_signal(value)]
        flat = [one for one in found if sum(size > 1 for size in one.values.shape) <= 2]
        if not flat or sum(one.width for one in flat) > MAX_CHANNELS:
            shape = (
                max((one.values for one in found), key=lambda one: one.size).shape if found else ()
            )
            raise NoSamplesError(
                f"{self.where}: an array of shape {shape} is many recordings; save one a file"
                if found
                else f"{self.where}: it holds no array of {SHORTEST_SIGNAL} numbers or more; "
                "check that it is the ECG"
            )
        # Times may be written out in words.
        lengths = {one.length for one in flat}
        return [one for one in flat if one.width] + [
            _Matrix(key, value)
            for key, value in entries.items()
            if value.dtype.kind == "U" and len(value.shape) == 1 and value.size in lengths
        ]


class _Arrays(ArrayTable):
    def __init__(
        self, file: Recording, matrices: Sequence[_Matrix], around: Surroundings, alone: bool
    ) -> None:
        super().__init__(file.path)
        self.format, self.where, self._around = file.format, file.where, around
        self.length, width = matrices[0].length, sum(matrix.width for matrix in matrices)
        self._places: list[tuple[_Matrix, int, Scale]] = []
        columns = []
        for matrix in matrices:
            head, channels = matrix.rows(0, rows_to_sample(width)), _channels(matrix, around, alone)
            for at, scale in enumerate(around.scales(matrix.key, matrix.width)):
                columns.append(column := typed_column(channels[at], head[:, at], width))
                signal = column.channel.kind not in NOT_SIGNALS
                self._places.append((matrix, at, scale if signal else Scale()))
            if not any(is_ecg(one) or may_be_ecg(one) for one in channels):
                matrix.slab.cache_clear()
        self.set_columns(columns)

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        keys = sorted({self._places[number][0].key for number in self.columns_of(picked)})
        with failures_explained(self):
            rates = {self._around.rate(key) for key in keys}
            clocks, starts = zip(*map(self._around.start, keys), strict=True)
        if len(rates) > 1 or max(starts) - min(starts) > 1:
            raise self.error(
                f"its signals differ in {'rate' if len(rates) > 1 else 'start time'}; choose those "
                "that were recorded together with --leads"
            )
        self.fs, self.clock = rates.pop() or self.fs, clocks[0]
        return super().track(picked, fs)

    def between(self, numbers: Sequence[int], first: int, stop: int) -> Pieces:
        places = [self._places[number] for number in numbers]
        matrices = {matrix for matrix, _, _ in places}
        for start, count in steps(first, stop, sum(one.width for one in matrices)):
            with failures_explained(self):
                rows = {one: one.rows(start, start + count) for one in matrices}
            yield [scale.applied(rows[matrix][:, at]) for matrix, at, scale in places]


def _channels(matrix: _Matrix, around: Surroundings, alone: bool) -> list[Channel]:
    """`alone` says that the file holds no other signal, so that its name need not set it apart."""
    key, width = matrix.key, matrix.width
    own = name_and_unit(name_of(key))
    units = around.each(key, ["unit", "units"], width, words=True) or [""] * width
    if is_time_name(own.name) and width == 1:
        # netCDF writes "seconds since" a date.
        unit = units[0].partition(" ")[0]
        return [replace(own, unit=unit) if seconds_per(unit) and not own.unit else own]
    telling = is_familiar(own.name) and not is_untyped(own.name)
    names = None if telling and width == 1 else around.labels(key, width)
    if names:
        channels = list(map(name_and_unit, names))
    elif alone and not telling:
        channels = [Channel(unit=own.unit)] * width
    else:
        channels = [
            replace(own, name=f"{own.name}_{at}") if width > 1 else own for at in range(width)
        ]
    kinds = around.each(key, ["sensor"], width, words=True) or [""] * width
    return [
        Channel(one.name, one.unit or unit, kind if is_familiar(kind) else "other")
        for one, unit, kind in zip(channels, units, kinds, strict=True)
    ]
