"""Parquet, through pyarrow: a sample a row, or rows whose cells are lists of samples."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.base import BLOCK_VALUES
from rtaf.sources.channels import Channel, is_ecg
from rtaf.sources.files.libraries import failures_explained, library
from rtaf.sources.files.reader import MAX_CHANNELS, Track
from rtaf.sources.files.tables.columns import rows_to_sample
from rtaf.sources.files.tables.names import is_rate_name, name_and_unit
from rtaf.sources.files.tables.typed import TypedTable, typed_column

_ROWS_OF_LISTS = 256


class ParquetFile(TypedTable):
    format = "Parquet"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._parquet, self._arrow = library("pyarrow.parquet", self), library("pyarrow", self)
        with failures_explained(self), self._parquet.ParquetFile(self.path) as file:
            schema, self._row_count = file.schema_arrow, file.metadata.num_rows
            if not self._row_count or len(schema) > MAX_CHANNELS:
                raise self.error(f"it has no rows, or over {MAX_CHANNELS} columns; export it again")
            self._fields = [field for field in schema if not self._inner(field.type).num_fields]
            self._paced_by = None
            if lists := [field.name for field in self._fields if field.type.num_fields]:
                self._choose_lists(next(file.iter_batches(_ROWS_OF_LISTS, columns=lists)))
        for key, value in (schema.metadata or {}).items():
            with suppress(ValueError):
                self.fs = float(value) if is_rate_name(key.decode()) else self.fs
        width, head = len(self._fields), []
        for piece in self.pieces(range(width)) if width else ():
            head.append(piece)
            if sum(len(piece[0]) for piece in head) >= rows_to_sample(width):
                break
        arrays = (np.concatenate(parts) for parts in zip(*head, strict=True))
        columns = []
        for field, values in zip(self._fields, arrays, strict=False):
            name = "index" if field.name.startswith("__index_level_") else field.name
            columns.append(typed_column(name_and_unit(name), values, width))
            if getattr(kind := self._inner(field.type), "tz", None):
                with failures_explained(self):
                    columns[-1].zone = self._arrow.scalar(0, kind).as_py().tzinfo
        self.set_columns(columns)

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        track = super().track(picked, fs)
        if self._paced_by and self._row_count > 1 and self.is_plain:
            self.warn(
                f"nothing times its {self._row_count} rows of lists; taken to follow one another"
            )
        return track

    def pieces(self, numbers: Sequence[int]) -> Iterator[Sequence[NDArray[Any]]]:
        names = [self._fields[number].name for number in numbers]
        needed = list(dict.fromkeys(chain(names, [self._paced_by] if self._paced_by else [])))
        rows = _ROWS_OF_LISTS if self._paced_by else BLOCK_VALUES // len(needed)
        with (
            failures_explained(self),
            self._parquet.ParquetFile(self.path, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(rows, columns=needed, use_threads=False):
                counts = _lengths(batch[self._paced_by]) if self._paced_by else None
                yield [self._flat(batch[name], counts) for name in names]

    def _choose_lists(self, batch: Any) -> None:
        """Of lists that differ in length, those are kept that are as long as the ECG's."""
        lengths = {name: _lengths(batch[name]) for name in batch.schema.names}
        self._paced_by = max(lengths, key=lambda one: (is_ecg(Channel(one)), lengths[one].sum()))
        own = lengths[self._paced_by]
        self._fields = [one for one in self._fields if (lengths.get(one.name, own) == own).all()]

    def _flat(self, column: Any, counts: NDArray[Any] | None) -> NDArray[Any]:
        if listed := column.type.num_fields:
            if (_lengths(column) != counts).any():
                raise self.error("the lists in a row differ in length; save one sample a row")
            column = column.flatten()
        if self._arrow.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        values: NDArray[Any] = column.to_numpy(zero_copy_only=False)
        return values if listed or counts is None else values.repeat(counts)

    def _inner(self, kind: Any) -> Any:
        is_list = kind.num_fields and not self._arrow.types.is_struct(kind)
        return getattr(kind, "value_type", kind) if is_list else kind


def _lengths(lists: Any) -> NDArray[Any]:
    return np.asarray(lists.value_lengths().fill_null(0))
