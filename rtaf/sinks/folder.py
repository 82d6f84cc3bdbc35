"""The folder of `--out`: the tables, the annotation file and `summary.json`."""

import dataclasses
import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from rtaf import __version__
from rtaf.batch import BEAT_DTYPE, Batch, Table
from rtaf.safe.files import atomic
from rtaf.safe.text import file_name
from rtaf.sinks import Context, Sink
from rtaf.sinks.annotations import AnnotationWriter
from rtaf.sinks.tables import CsvTable
from rtaf.summary.episodes import EPISODE_DTYPE
from rtaf.summary.rows import TIMELINE_DTYPE, named
from rtaf.summary.trend import TREND_DTYPE, Trend

FORMAT_VERSION = 1
ANNOTATOR = "rtaf"
"""The extension of the annotation file."""

COLUMNS = {
    "updates": (
        *("time", "frequency", "fpm", "confidence", "status", "amplitude", "concentration"),
        *("heart_rate", "lead", "af", "quality", "analysable"),
    ),
    "beats": BEAT_DTYPE.names or (),
    "episodes": ("start", "end", "duration", "frequency", "fpm"),
    "gaps": ("time", "duration"),
    "marks": ("time", "note"),
    "trend": TREND_DTYPE.names or (),
    "timeline": (TIMELINE_DTYPE.names or ())[:-1],
}
# These came after the clock times, and so stand after them.
ADDED = {
    "updates": (
        "rhythm",
        "second_frequency",
        "interference",
        "interference_frequency",
        "af_probability",
    ),
    "episodes": (EPISODE_DTYPE.names or ())[3:],
    "timeline": ("analysable",),
}
_TREND_S = 60.0


class OutputFolder(Sink):
    """Fills hidden drafts as results come, and gives them their names on `close`.

    `summary.json` comes last, so a folder that has one is complete. Until then an earlier run's
    files stay as they were.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self._drafts = ExitStack()

    def open(self, context: Context) -> None:
        self._context = context
        info = context.info
        with ExitStack() as stack:

            def draft(name: str) -> Path:
                return stack.enter_context(atomic(self.directory / name, info.files))

            # The stack unwinds in reverse, so the first draft is the last to get its name.
            self._summary = draft("summary.json")
            self._tables = {}
            for name, columns in COLUMNS.items():
                table = stack.enter_context(draft(f"{name}.csv").open("wb"))
                self._tables[name] = CsvTable(table, columns, info.clock, ADDED.get(name, ()))
            file = stack.enter_context(draft(f"{file_name(info.name)}.{ANNOTATOR}").open("wb"))
            self._annotations = AnnotationWriter(file, context.summary, info.fs, info.offset)
            self._trend = Trend(_TREND_S)
            self._drafts = stack.pop_all()

    def write(self, batch: Batch) -> None:
        self._tables["updates"].write(batch.updates)
        self._tables["beats"].write(batch.beats)
        self._annotations.write(batch)
        if len(rows := self._context.summary.new.rows):
            self._write_rows(rows)

    def _write_rows(self, rows: Table, duration: float | None = None) -> None:
        self._tables["timeline"].write(named(rows))
        self._tables["trend"].write(self._trend.add(rows, duration))

    def close(self) -> None:
        summary = self._context.summary
        with self._drafts:
            self._tables["episodes"].write(summary.episode_table)
            self._tables["gaps"].write(summary.gap_table)
            self._tables["marks"].write(summary.mark_table)
            self._write_rows(summary.rest.rows, summary.duration)
            self._annotations.finish()
            text = json.dumps(_document(self._context), indent=2, allow_nan=False)
            self._summary.write_text(text + "\n", encoding="utf-8")
            (self.directory / "summary.json").unlink(missing_ok=True)

    def abort(self) -> None:
        # Closing a draft can fail as the writing did, on a full disk; the first error is enough.
        with suppress(OSError):
            self._drafts.__exit__(InterruptedError, InterruptedError(), None)


def _document(context: Context) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "rtaf_version": __version__,
        "recording": context.info.as_dict(),
        "settings": dataclasses.asdict(context.settings),
        **context.summary.as_dict(),
    }
