"""Tables whose columns are arrays of numbers, times or words, and need no parsing."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.base import Block
from rtaf.sources.channels import Channel
from rtaf.sources.files.reader import Track
from rtaf.sources.files.tables import cells as cell
from rtaf.sources.files.tables.columns import Column, describe, rows_to_sample
from rtaf.sources.files.tables.order import Rows
from rtaf.sources.files.tables.table import Table, Wanted
from rtaf.sources.files.tables.timing import Timing

Pieces = Iterator[Sequence[NDArray[Any]]]

_MOST_LABELS = 100
# netCDF fills what was never written with 1e37.
_LARGEST = 1e36


class TypedTable(Table):
    @abstractmethod
    def pieces(self, numbers: Sequence[int]) -> Pieces:
        """Some columns, so many rows at a time."""

    def rows(self, wanted: Wanted, timing: Timing | None) -> Iterator[Rows]:
        for piece in self.pieces([at for at, _ in wanted]):
            pairs = zip(piece, wanted, strict=True)
            yield np.column_stack([_numbers(values, parse) for values, (_, parse) in pairs])


class ArrayTable(TypedTable):
    """A table that can be read from any row on, and so needs no copy unless it is timed."""

    length: int

    @abstractmethod
    def between(self, numbers: Sequence[int], first: int, stop: int) -> Pieces:
        """As `pieces`, for some rows."""

    def pieces(self, numbers: Sequence[int]) -> Pieces:
        return self.between(numbers, 0, self.length)

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        if not (self.is_plain and (rate := self.fs or fs)):
            return super().track(picked, fs)
        self.columns_for(picked)

        def read(first: int, stop: int) -> Iterator[Block]:
            for piece in self.between(picked, first, stop):
                block = np.column_stack([_numbers(values, float) for values in piece])
                block[np.abs(block) > _LARGEST] = np.nan
                yield block

        return Track(rate, self.length, read)


def typed_column(channel: Channel, values: NDArray[Any], width: int = 1) -> Column:
    """From its first values, in a table of `width` columns."""
    first = values[: rows_to_sample(width)]
    if values.dtype.kind == "M":
        return describe(channel, "clock", np.datetime_as_string(first, "us").tolist())
    if values.dtype.kind == "m":
        channel, first = replace(channel, unit="s", kind="time"), first / np.timedelta64(1, "s")
    if first.dtype.kind in "fiu":
        return describe(channel, "number", list(map(repr, first.tolist())), mark=".")
    cells = ["" if one is None else cell.clean(str(one)) for one in first.tolist()]
    kinds = Counter(kind for kind in map(cell.kind_of, cells) if kind != "missing")
    holds = kinds.most_common(1)[0][0] if kinds else "text"
    # In the long form, a signal's rows may all come after those of another.
    later = list(dict.fromkeys(map(str, values.tolist())))[:_MOST_LABELS] if holds == "text" else []
    return describe(channel, holds, cells + later)


def _numbers(values: NDArray[Any], parse: Callable[[str], float]) -> NDArray[np.float64]:
    if values.dtype.kind in "mM":
        since = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        return np.asarray(since / np.timedelta64(1, "s"))
    if values.dtype.kind in "fiu":
        with np.errstate(all="ignore"):
            return values.astype(float, copy=False)
    number = lru_cache(_MOST_LABELS)(partial(cell.number_or_nan, parse))
    return np.fromiter((number("" if one is None else str(one)) for one in values.tolist()), float)
