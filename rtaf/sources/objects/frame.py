"""A DataFrame, of pandas or of any library with `columns`, as a table."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from rtaf.errors import SourceError
from rtaf.sources.base import steps
from rtaf.sources.channels import Channel, matching, may_be_ecg, pick_ecg
from rtaf.sources.files.tables.names import is_time_name, name_and_unit
from rtaf.sources.files.tables.typed import ArrayTable, Pieces, typed_column


def is_table(thing: Any, leads: Any) -> bool:
    """False for an array, and for a frame that is no more than one: nothing times its rows, and
    its columns are only numbered, or `leads` counts them."""
    if isinstance(leads, int) or not hasattr(thing, "columns"):
        return hasattr(thing, "to_frame") and _time_index(thing) is not None
    numbered = list(thing.columns) == list(range(len(thing.columns)))
    whole = leads is None or np.size(leads) == len(thing.columns)
    return not (numbered and whole) or _time_index(thing) is not None


class Frame(ArrayTable):
    """Its time index is one more column, after its own. `leads` picks among the columns as in a
    file, unless it gives each one a new name."""

    format = "DataFrame"

    def __init__(self, frame: Any, leads: Sequence[str | int] | None) -> None:
        super().__init__(Path("array"))
        self.where, self.leads, self.length = "the DataFrame", leads, len(frame)
        frame = frame if hasattr(frame, "columns") else frame.to_frame()
        labels = list(frame.columns)
        channels = [name_and_unit(str(label)) for label in labels]
        known = all(matching(channels, one) for one in leads or ())
        if leads and len(leads) == len(labels) and (labels[0] == 0 or not known):
            channels = [Channel(str(one), kind="ECG") for one in leads]
            self.leads = range(len(leads))
        by_place = hasattr(frame, "iloc")
        stored = [frame.iloc[:, at] if by_place else frame[name] for at, name in enumerate(labels)]
        if (index := _time_index(frame)) is not None:
            channels.append(name_and_unit(str(index.name or "time")))
            stored.append(index)
        self._values = list(map(_array, stored))
        columns = [
            replace(typed_column(channel, values, len(stored)), zone=_zone(own))
            for channel, values, own in zip(channels, self._values, stored, strict=True)
        ]
        self.set_columns(columns)
        if self.leads is None:
            self.leads = self._default_leads()

    def between(self, numbers: Sequence[int], first: int, stop: int) -> Pieces:
        for start, count in steps(first, stop, len(numbers)):
            yield [self._values[number][start : start + count] for number in numbers]

    def _default_leads(self) -> list[int]:
        """Whoever hands a frame in has mostly chosen its columns, whatever they are called."""
        try:
            return pick_ecg(self.channels, None, self.where)
        except SourceError:
            if possible := [at for at, one in enumerate(self.channels) if may_be_ecg(one)]:
                return possible
            raise


def _time_index(frame: Any) -> Any:
    """Whole numbers with no name are row numbers, which may be left over from another frame."""
    index = getattr(frame, "index", None)
    if index is None or getattr(index, "nlevels", 0) != 1:
        return None
    return index if index.dtype.kind not in "iu" or is_time_name(str(index.name)) else None


def _zone(values: Any) -> tzinfo | None:
    zone = getattr(values.dtype, "tz", None) or getattr(values.dtype, "time_zone", None)
    return ZoneInfo(zone) if isinstance(zone, str) else zone


def _array(values: Any) -> NDArray[Any]:
    """Times with a zone as UTC, and not as an object each."""
    return np.asarray(values, "datetime64[ns]" if _zone(values) else None)
