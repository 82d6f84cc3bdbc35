"""An array in memory as a source."""

from collections.abc import Iterator, Sequence

from numpy.typing import ArrayLike

from rtaf.errors import InputError
from rtaf.samples import as_columns
from rtaf.settings import checked_leads, checked_rate
from rtaf.sources.base import Block, Source, SourceInfo

_BLOCK_VALUES = 1 << 19


class ArraySource(Source):
    def __init__(
        self,
        ecg: ArrayLike,
        fs: float | None,
        leads: Sequence[str] | None = None,
        name: str = "array",
    ) -> None:
        if fs is None:
            raise InputError("an array has no sampling rate of its own; give fs in Hz")
        self._samples = as_columns(ecg, None if leads is None else len(leads))
        names = checked_leads(self._samples.shape[1] if leads is None else leads)
        self.info = SourceInfo(name, "array", checked_rate(fs), names, len(self._samples))

    def blocks(self) -> Iterator[Block]:
        step = _BLOCK_VALUES // len(self.info.leads)
        for start in range(0, len(self._samples), step):
            yield self._samples[start : start + step]
