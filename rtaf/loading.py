"""`load`: a results folder of any release, as the `Result` that it was written from."""

import csv
import json
import os
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.analysis import Result
from rtaf.batch import BEAT_DTYPE, Table, update_dtype
from rtaf.errors import InputError
from rtaf.events import Rhythm, Status
from rtaf.safe.text import from_csv_text, printable
from rtaf.settings import Settings
from rtaf.sinks.folder import FORMAT_VERSION, SUMMARY
from rtaf.sources.base import SourceInfo
from rtaf.summary.rows import TIMELINE_DTYPE
from rtaf.summary.stored import StoredSummary

_AT_ONCE = 20_000


def load(folder: str | os.PathLike[str]) -> Result:
    """The `Result` of a folder that `analyze` wrote with `out`, or of one recording of a cohort.

    Its figures are those that were stored, and its tables have the files' precision. For a folder
    of 0.2.0 or earlier, the timeline and the episodes' new columns are made from the updates,
    so a trend or a change may differ a little from the one that was stored.
    """
    top = Path(folder).parent if Path(folder).name == SUMMARY else Path(folder)
    document = _document(top)
    try:
        info, settings = _info(document["recording"]), document["settings"]
        beats = _table(top / "beats.csv", BEAT_DTYPE)
        updates = _updates(top / "updates.csv", max(map(len, (*info.leads, "separated"))))
        # An early release that wrote over a later one's results leaves its timeline behind.
        timeline = _table(top / "timeline.csv", TIMELINE_DTYPE) if "checksum" in document else None
        summary = StoredSummary(document, beats, updates, timeline)
        info = replace(info, marks=tuple(summary.marks), warnings=tuple(summary.warnings))
        chosen = Settings(settings["method"], settings["assume_af"], tuple(settings["without"]))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(printable(f"{top / SUMMARY} is damaged: {fault}")) from None
    counted = (summary.beat_count, summary.statuses.total())
    if (len(beats), len(updates)) != counted or len(summary.rest.rows) < len(updates):
        raise InputError(printable(f"the tables in {top} are cut short, or of another analysis"))
    version = str(document.get("rtaf_version"))
    return replace(
        Result.of(info, chosen, summary, beats, updates, summary.rest.rows), version=version
    )


def _document(top: Path) -> dict[str, Any]:
    name = printable(str(top))
    try:
        document = json.loads((top / SUMMARY).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        if (top / "cohort.csv").exists():
            raise InputError(f"{name} holds a cohort; load one of the folders in it") from None
        raise InputError(
            f"{name} is no results folder: it has no {SUMMARY}; `analyze` writes one with `out`"
        ) from None
    except (OSError, ValueError, RecursionError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is damaged"
        raise InputError(f"{name}: {SUMMARY} cannot be read: {cause}") from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{name} is no results folder: its {SUMMARY} is not rtaf's")
    if (version := document["format_version"]) != FORMAT_VERSION:
        raise InputError(f"{name} has format version {version!r:.20}; upgrade rtaf to read it")
    return document


def _info(stored: dict[str, Any]) -> SourceInfo:
    clock = stored["start_time"] or ""
    return SourceInfo(
        **{
            name: stored[name] for name in ("name", "format", "fs", "samples", "offset", "gap_time")
        },
        leads=tuple(stored["leads"]),
        units=tuple(stored["units"]),
        start_time=datetime.fromisoformat(clock) if "T" in clock else None,
        time_of_day=time.fromisoformat(clock) if clock and "T" not in clock else None,
    )


def _updates(path: Path, lead_chars: int) -> Table:
    later = ("rhythm", "second_frequency", "interference", "interference_frequency")
    updates = _table(path, update_dtype(lead_chars), (*later, "af_probability"))
    # Release 0.1.0 named no rhythm.
    no_af = np.where(updates["status"] == Status.NO_AF, Rhythm.OTHER.value, Rhythm.UNCLEAR.value)
    guessed = np.where(updates["af"], Rhythm.AF.value, no_af)
    updates["rhythm"] = np.where(updates["rhythm"] == "", guessed, updates["rhythm"])
    return updates


def _table(path: Path, dtype: np.dtype[Any], optional: tuple[str, ...] = ()) -> Table:
    """Columns are found by their names. An optional one that is not there reads as empty cells."""
    parts = [np.empty(0, dtype)]
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            heading = next(lines := csv.reader(file), [])
            if lacking := [one for one in dtype.names or () if one not in (*heading, *optional)]:
                raise ValueError(f"it has no column {lacking[0]}")
            while chunk := list(islice(lines, _AT_ONCE)):
                if any(len(cells) != len(heading) for cells in chunk):
                    raise ValueError("a line has more or fewer cells than the heading")
                columns = dict(zip(heading, zip(*chunk, strict=True), strict=True))
                parts.append(part := np.empty(len(chunk), dtype))
                for name in dtype.names or ():
                    part[name] = _values(columns.get(name, ("",)), dtype[name].kind)
    except (OSError, ValueError, csv.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(printable(f"{path} cannot be read: {cause}")) from None
    return np.concatenate(parts)


def _values(cells: tuple[str, ...], kind: str) -> list[Any]:
    if kind == "f":
        return [float(cell or "nan") for cell in cells]
    meant = {
        cell: cell.lower() == "true" if kind == "b" else from_csv_text(cell) for cell in set(cells)
    }
    return [meant[cell] for cell in cells]
