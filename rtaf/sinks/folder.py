"""The folder of `--out`: the tables, the annotation file and `summary.json`."""

import dataclasses
import hashlib
import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rtaf import __version__
from rtaf.batch import BEAT_DTYPE, Batch, Table
from rtaf.errors import SettingsError
from rtaf.safe.files import all_or_none, atomic, open_draft, refuse_overwrite
from rtaf.safe.text import file_name
from rtaf.sinks import Context, Sink
from rtaf.sinks.annotations import AnnotationWriter
from rtaf.sinks.tables import CsvTable
from rtaf.sources.base import Source
from rtaf.summary.episodes import EPISODE_DTYPE
from rtaf.summary.rows import TIMELINE_DTYPE, named
from rtaf.summary.trend import TREND_DTYPE, Trend

FORMAT_VERSION = 1
SUMMARY = "summary.json"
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
    files stay as they were, and if one of them cannot be replaced, all of them do.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self._drafts = ExitStack()
        self._names: list[str] = []
        self._source: Source | None = None

    def offer(self, source: Source) -> None:
        self._source = source

    def draft(self, name: str) -> Path:
        """An empty file to fill, which gets this name together with the others."""
        self._names.append(name)
        return self._drafts.enter_context(atomic(self.directory / name, self._context.info.files))

    def open(self, context: Context) -> None:
        self._context, info = context, context.info

        def opened(name: str) -> BinaryIO:
            return self._drafts.enter_context(open_draft(self.draft(name)))

        with self._drafts:
            # The stack unwinds in reverse, so the first draft is the last to get its name.
            self._summary = opened(SUMMARY)
            self._tables = {
                name: CsvTable(opened(f"{name}.csv"), columns, info.clock, ADDED.get(name, ()))
                for name, columns in COLUMNS.items()
            }
            file = opened(_annotation_file(info.name))
            self._annotations = AnnotationWriter(file, context.summary, info.fs, info.offset)
            self._trend = Trend(_TREND_S)
            self._drafts = self._drafts.pop_all()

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
        with ExitStack() as outer, self._drafts:
            self._tables["episodes"].write(summary.episode_table)
            self._tables["gaps"].write(summary.gap_table)
            self._tables["marks"].write(summary.mark_table)
            self._write_rows(summary.rest.rows, summary.duration)
            self._annotations.finish()
            document = _document(self._context, self._source)
            self._summary.write(json.dumps(document, indent=2, allow_nan=False).encode() + b"\n")
            gone = [self.directory / SUMMARY, *self._stale()]
            outer.enter_context(all_or_none({*gone, *map(self.directory.joinpath, self._names)}))
            for path in gone:
                path.unlink(missing_ok=True)

    def _stale(self) -> list[Path]:
        """The annotations of another recording, whose results are about to be replaced."""
        with suppress(OSError, ValueError, LookupError, TypeError, SettingsError):
            earlier = json.loads((self.directory / SUMMARY).read_bytes())["recording"]["name"]
            if (name := _annotation_file(earlier)) not in self._names:
                refuse_overwrite([self.directory / name], self._context.info.files)
                return [self.directory / name]
        return []

    def abort(self) -> None:
        # Closing a draft can fail as the writing did, on a full disk; the first error is enough.
        with suppress(OSError):
            self._drafts.__exit__(InterruptedError, InterruptedError(), None)


def _annotation_file(recording: str) -> str:
    return f"{file_name(recording)}.{ANNOTATOR}"


def _checksums(context: Context, source: Source | None) -> dict[str, str]:
    """Of each of the recording's files, as `sha256sum` gives it; or else of an array's samples."""
    labels = context.summary.plan.files.values()
    files = [path for path in context.info.files if path not in labels and path.is_file()]
    found, top = {}, os.path.commonpath([path.absolute().parent for path in files] or [Path()])
    for path in files:
        name = os.path.relpath(path, top)
        with suppress(OSError), path.open("rb") as file:
            found[name] = hashlib.file_digest(file, "sha256").hexdigest()
    if source and not files:
        digest = hashlib.sha256()
        for block in source.blocks():
            digest.update(np.ascontiguousarray(block, "<f8").data)
        found["samples"] = digest.hexdigest()
    return {name: f"sha256:{digest}" for name, digest in found.items()}


def _document(context: Context, source: Source | None) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "rtaf_version": __version__,
        "recording": context.info.as_dict(),
        "settings": dataclasses.asdict(context.settings),
        **context.summary.as_dict(),
        "checksum": _checksums(context, source),
    }
