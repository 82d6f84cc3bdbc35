"""`cohort.csv`: one row for each recording."""

import csv
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path

from rtaf import __version__
from rtaf.errors import SettingsError
from rtaf.safe.files import atomic
from rtaf.safe.text import csv_text

FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class Row:
    """One recording's result. The figures are those of its `summary.json`; NaN where missing."""

    path: str
    frequency: float = math.nan
    fpm: float = math.nan
    frequency_q1: float = math.nan
    frequency_q3: float = math.nan
    reason: str = ""
    """Why a recording that was analysed has no frequency."""
    af_burden: float = math.nan
    episode_count: int | None = None
    duration: float = math.nan
    analysable_time: float = math.nan
    coverage: float = math.nan
    beat_count: int | None = None
    heart_rate: float = math.nan
    folder: str = ""
    """The name of its output folder."""
    warnings: str = ""
    error: str = ""
    """Why it could not be analysed; empty if it was."""
    skipped: bool = False
    """Whether an earlier run made this row. Not in the file, which a rerun leaves the same."""
    flutter_burden: float = math.nan
    unclear_time: float = math.nan
    change: float = math.nan
    change_low: float = math.nan
    change_high: float = math.nan
    change_note: str = ""
    """Why there is no change, and whether the rhythm changed."""
    before_frequency: float = math.nan
    after_frequency: float = math.nan
    before_start: float = math.nan
    before_end: float = math.nan
    after_start: float = math.nan
    after_end: float = math.nan
    start: float = math.nan
    """Seconds of the recording that lie before the `duration` that was read."""
    leads: str = ""
    method: str = ""
    interference: str = ""
    """The commonest kind."""
    interference_share: float = math.nan
    second_frequency: float = math.nan
    mark_time: float = math.nan
    """Of the mark that the change is taken at."""
    conversion: float = math.nan
    """Seconds from that mark to the end of AF, if the patient converted."""


_NAMES = [field.name for field in fields(Row)]
# The versions stand where the first release's table ended.
_COLUMNS, _ADDED = _NAMES[: _NAMES.index("skipped")], _NAMES[_NAMES.index("skipped") + 1 :]


def refuse_foreign(path: Path) -> None:
    """A folder of recordings may well hold the user's own table under the same name."""
    with suppress(OSError), path.open("rb") as file:
        if not file.readline(100).startswith(",".join(_COLUMNS[:3]).encode()):
            raise SettingsError(
                f"{path} is not as rtaf wrote it, and would be overwritten; move it, or choose "
                "another --out"
            )


def write_table(path: Path, rows: Iterable[Row]) -> None:
    with atomic(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_COLUMNS, "rtaf_version", "format_version", *_ADDED])
        for row in rows:
            first, added = ([_cell(getattr(row, n)) for n in part] for part in (_COLUMNS, _ADDED))
            writer.writerow([*first, __version__, FORMAT_VERSION, *added])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else ""
    return csv_text(value) if isinstance(value, str) else value
