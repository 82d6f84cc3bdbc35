"""Sources of ECG blocks: files, arrays, live streams and the simulator."""

import os
from collections.abc import Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from rtaf.sources.array import ArraySource
from rtaf.sources.base import Source
from rtaf.sources.wfdb import WfdbSource


def open_source(
    recording: str | os.PathLike[str] | Source | ArrayLike,
    *,
    fs: float | None = None,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
) -> Source:
    """Open a file or an array as a source of blocks."""
    if isinstance(recording, Source):
        return recording
    if isinstance(recording, str | os.PathLike):
        return WfdbSource(Path(recording))
    return ArraySource(recording, fs, None if leads is None else [str(lead) for lead in leads])
