"""Sources of ECG blocks: files, arrays and other objects, live streams and the simulator."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from rtaf.errors import SourceError, noting_warnings
from rtaf.safe.text import printable
from rtaf.settings import checked_rate
from rtaf.sources.array import ArraySource
from rtaf.sources.base import Source
from rtaf.sources.channels import lead_list
from rtaf.sources.span import check_span
from rtaf.sources.units import scale_to_millivolts


def open_source(
    recording: str | os.PathLike[str] | Source | ArrayLike,
    *,
    fs: float | None = None,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float | str = 0.0,
    duration: float | str | None = None,
) -> Source:
    """Open a recording as a source: iterate over it for blocks of `(samples, leads)` in mV, NaN
    where missing, and see `.info` for its rate, leads and length.

    Args:
        recording: A file of any supported format, `physionet:DATABASE/RECORD`, a folder that
            `rtaf live --record` filled, an array, a DataFrame, a `wfdb.Record` or an `mne.io.Raw`.
            A source is returned as it is.
        fs: Samples per second. Needed where the recording has no rate, and wins where it has.
        leads: The channels to read, by name or by number from 0; by default those that are ECG.
            `A-B` is the difference of two. A DataFrame's columns are picked in the same way; for
            a plain array, these are the names of its columns.
        units: `V`, `mV`, `uV` or `nV`: what the values are in, whatever the recording says.
        start: Seconds to skip. Times in the results then count from there.
        duration: Seconds to read at most.
    """
    if isinstance(recording, Source):
        return recording
    with noting_warnings([]) as noted:
        source = _opened(recording, fs, leads, units, start, duration)
    source.info = replace(source.info, warnings=tuple(noted))
    return source


def _opened(
    recording: Any,
    fs: float | None,
    leads: Sequence[str | int] | None,
    units: str | None,
    start: float | str,
    duration: float | str | None,
) -> Source:
    if not isinstance(recording, str | os.PathLike):
        if any(hasattr(recording, name) for name in ("sig_name", "ch_names", "columns", "iloc")):
            from rtaf.sources.objects import is_recording, open_object

            if is_recording(recording, leads):
                return open_object(recording, checked_reading(fs, leads, units, start, duration))
        return ArraySource(recording, fs, leads, units=units, start=start, duration=duration)

    from rtaf.sources.files.bedside import open_recording
    from rtaf.sources.files.formats import locate, read_header
    from rtaf.sources.files.source import FileSource

    name, reading = os.fsdecode(recording), checked_reading(fs, leads, units, start, duration)
    try:
        path = locate(name)
        if path.is_dir():
            return open_recording(path, **reading)
        return FileSource(read_header(path), **reading)
    except OSError as error:
        culprit = printable(str(error.filename or name))
        raise SourceError(f"{culprit}: cannot be read: {error.strerror or error}") from None


def checked_reading(
    fs: float | None,
    leads: Sequence[str | int] | None,
    units: str | None,
    start: float | str,
    duration: float | str | None,
) -> dict[str, Any]:
    """The options of `open_source` as plain values. Refuses those that no file could satisfy."""
    scale_to_millivolts(None, units)
    start, duration = check_span(start, duration)
    return {
        "fs": None if fs is None else checked_rate(fs),
        "leads": None if leads is None else lead_list(leads),
        "units": units,
        "start": float(start),
        "duration": None if duration is None else float(duration),
    }
