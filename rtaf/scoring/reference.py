"""Reads the labels that a recording is scored against."""

import math
import os
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.errors import InputError, RtafWarning
from rtaf.events import Rhythm
from rtaf.kernels.jit import Doubles
from rtaf.safe.text import printable
from rtaf.sources.base import SourceInfo
from rtaf.study import label_files, labels, marks
from rtaf.summary.plan import Episode, Span

NO_RHYTHMS = "the annotations name no rhythm, so every reported episode counts as false"


@dataclass(frozen=True, eq=False)
class Reference:
    """A reader's labels, in the results' own time."""

    episodes: tuple[Episode, ...] = ()
    beats: Doubles | None = None
    ventricular_flutter: tuple[Span, ...] = ()
    """Spans in which annotations mark no beats, so that none are scored."""

    def spans(self, *rhythms: str) -> list[Span]:
        """An episode that names no rhythm is AF."""
        return [one[:2] for one in self.episodes if (*one, Rhythm.AF)[2] in rhythms]


def read_reference(given: Any, info: SourceInfo) -> Reference:
    """`rtaf.score` says what may be given."""
    if isinstance(given, Reference):
        return given
    if isinstance(given, str | os.PathLike):
        path = label_files.located(given, info)
        if not path.exists():
            raise InputError(
                printable(f"{info.name} has no reference: there is no file {path}; ")
                + "name other annotations, such as qrs, or a table of episodes"
            )
        if path.suffix.lower() in label_files.TABLES:
            return _listed(_table(path, info), info)
        given = label_files.rdann(path)
    if label_files.is_annotation(given):
        return _annotated(given, info)
    return _listed([labels.episode(row) for row in labels.rows(given, "reference")], info)


def _listed(episodes: list[Episode], info: SourceInfo) -> Reference:
    """Sample numbers in place of seconds would otherwise read as a reference without AF."""
    if episodes and min(one[0] for one in episodes) >= (info.duration or math.inf):
        message = f"all the reference's episodes lie past the {info.duration:g} s that are read"
        warnings.warn(f"{message}; they take seconds", RtafWarning, stacklevel=4)
    return Reference(tuple(episodes))


def check_shared(path: Path, recordings: list[str]) -> None:
    """Refuse one file as the reference of several recordings, unless it tells them apart."""
    is_table = path.suffix.lower() in label_files.TABLES
    listed = {name for name, _ in _rows(path)} if is_table else {""}
    owners = Counter(name for one in recordings for name in _names(one) & listed)
    for name in (name for name, count in owners.items() if count > 1):
        raise InputError(
            printable(f"the labels of {name or path} fit {owners[name]} recordings; give an ")
            + "ending, or a table whose column `recording` names each one, with its folder"
        )


def _names(recording: str) -> set[str]:
    """Rows without a recording are for any."""
    return {"", *marks.names_of(recording)}


def _rows(path: Path) -> list[tuple[str, Episode | None]]:
    """Each row's recording and episode. A row with no times says that there is no AF."""

    def read(row: dict[str, str]) -> tuple[str, Episode | None]:
        name = next((row[column] for column in marks._RECORDING_COLUMNS if column in row), None)
        if name == "":
            raise InputError("it names no recording")
        cells = (row["start"], row["end"], row.get("rhythm"))
        return name or "", labels.episode(cells) if any(cells[:2]) or not name else None

    return label_files.read_rows(path, ("start", "end"), read)


def _table(path: Path, info: SourceInfo) -> list[Episode]:
    rows, names = _rows(path), _names(str(info.files[0].absolute()) if info.files else info.name)
    own = [episode for name, episode in rows if name in names]
    if rows and not own:
        raise InputError(
            printable(f"{info.name} has no reference: {path} does not name it; ")
            + "if it has no AF, give it a row with no start and end"
        )
    return [episode for episode in own if episode]


def _annotated(notes: Any, info: SourceInfo) -> Reference:
    times, symbols = notes.sample / (notes.fs or info.fs), np.array(notes.symbol, str)
    beats = times[np.isin(symbols, label_files.BEAT_SYMBOLS)] - info.offset
    has_rhythms = (symbols == "+").any()
    if not has_rhythms and not len(beats):
        raise InputError(printable(f"{info.name} has no reference: no beat or rhythm is annotated"))
    if not has_rhythms:
        warnings.warn(NO_RHYTHMS, RtafWarning, stacklevel=4)
    offsets = np.append(times[symbols == "]"], math.inf)
    flutter = [(start, offsets[offsets >= start][0]) for start in times[symbols == "["]]
    return Reference(
        tuple(label_files.read_episodes(notes, info)) if has_rhythms else (),
        np.sort(beats) if len(beats) else None,
        labels.shifted(flutter, info.offset),
    )
