"""An array in memory as a source."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtaf.errors import InputError
from rtaf.samples import as_columns
from rtaf.settings import checked_leads, checked_rate
from rtaf.sources.base import Block, Source, SourceInfo, steps
from rtaf.sources.channels import Channel, channel_names
from rtaf.sources.span import check_span, select_span
from rtaf.sources.units import scale_to_millivolts


class ArraySource(Source):
    """`leads` names its columns. The array is never changed, and is copied only block by block."""

    def __init__(
        self,
        ecg: ArrayLike,
        fs: float | None,
        leads: int | Sequence[str | int] | None = None,
        name: str = "array",
        *,
        units: str | None = None,
        start: float | str = 0.0,
        duration: float | str | None = None,
    ) -> None:
        if fs is None:
            raise InputError("an array has no sampling rate of its own; give fs in Hz")
        given = None if leads is None else checked_leads(leads)  # type: ignore[arg-type]
        samples = as_columns(ecg, None if given is None else len(given))
        channels = [Channel(lead) for lead in given or [""] * samples.shape[1]]
        names = channel_names(channels)
        self._scale = np.float64(scale_to_millivolts(None, units))
        stated = (units or "mV",) * len(names)
        whole = SourceInfo(name, "array", checked_rate(fs), names, len(samples), units=stated)
        self.info, first = select_span(whole, *check_span(start, duration))
        self._samples = samples[first:][: self.info.samples]

    def blocks(self) -> Iterator[Block]:
        return self.between(0, len(self._samples))

    def between(self, first: int, stop: int) -> Iterator[Block]:
        for start, count in steps(first, min(stop, len(self._samples)), len(self.info.leads)):
            block = self._samples[start : start + count]
            yield block if block.dtype.kind == "f" and self._scale == 1 else block * self._scale
