"""A reader's corrections to one recording, and the file that holds them."""

import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from rtaf.errors import InputError, RtafError
from rtaf.safe.files import atomic
from rtaf.safe.text import printable
from rtaf.sources.base import SourceInfo
from rtaf.study import fingerprint, labels
from rtaf.summary.plan import Episode, Span

FORMAT = "rtaf corrections"
FORMAT_VERSION = 2
MOST_BYTES = 16 << 20
PARTS = {
    "rejected": ("start", "end"),
    "added": ("start", "end", "rhythm"),
    "excluded": ("start", "end"),
    "marks": ("time", "note"),
    "confirmed": ("start", "end"),
}


@dataclass(frozen=True)
class Corrections:
    """Times are seconds from the start of the whole recording. Bad ones raise `InputError`.

    An episode is moved by rejecting the old span and adding the new one.
    """

    rejected: tuple[Span, ...] = ()
    """Spans that hold neither AF nor flutter."""
    added: tuple[Episode, ...] = ()
    """Spans of `af` or `flutter`. They win over `rejected`, and a later one over an earlier."""
    excluded: tuple[Span, ...] = ()
    """Spans to leave out."""
    marks: tuple[tuple[float, str], ...] = ()
    recording: str = ""
    """The name of the recording that they are for, if known."""
    confirmed: tuple[Span, ...] = ()
    """Spans that the reader looked at and agreed with. They change no result."""
    signal: str = ""
    """The fingerprint of that recording's signal file, if known."""

    def __post_init__(self) -> None:
        checked = {
            "rejected": tuple(labels.span(one) for one in self.rejected),
            "added": tuple(labels.episode(one) for one in self.added),
            "excluded": tuple(labels.span(one) for one in self.excluded),
            "marks": tuple((mark.time, mark.note) for mark in map(labels.mark, self.marks)),
            "confirmed": tuple(labels.span(one) for one in self.confirmed),
        }
        vars(self).update(checked)

    @property
    def is_empty(self) -> bool:
        return not any(getattr(self, part) for part in PARTS)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Corrections":
        name = printable(os.fsdecode(path))
        try:
            document = json.loads(labels.read_text(Path(path), MOST_BYTES))
        except (ValueError, RecursionError) as error:
            if isinstance(error, RtafError):
                raise
            document = None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError(f"{name} is no file of corrections; `rtaf view` saves those")
        if (version := document.get("format_version")) not in (1, FORMAT_VERSION):
            raise InputError(f"{name} has format version {version!r:.20}; upgrade rtaf to read it")
        try:
            parts = {
                part: [[_endless(row[key], key) for key in keys] for row in document.get(part, ())]
                for part, keys in PARTS.items()
            }
            names = {name: str(document.get(name) or "") for name in ("recording", "signal")}
            return cls(**parts, **names)  # type: ignore[arg-type]
        except (KeyError, TypeError, RtafError) as error:
            fault = f"an entry lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{name} is damaged: {fault}") from None

    def write(self, path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> None:
        """Whole or not at all, and never over one of `inputs`."""
        with atomic(path, inputs) as draft:
            draft.write_bytes(self.as_text().encode())

    def as_text(self) -> str:
        document: dict[str, object] = {"format": FORMAT, "format_version": FORMAT_VERSION}
        document |= {"recording": self.recording, "signal": self.signal}
        for part, keys in PARTS.items():
            rows = [[None if v == math.inf else v for v in row] for row in getattr(self, part)]
            document[part] = [dict(zip(keys, [*row, None], strict=False)) for row in rows]
        return json.dumps(document, indent=2) + "\n"

    def check(self, info: SourceInfo, path: Path) -> None:
        """Raises `InputError` if these, read from `path`, were made on another recording."""
        if self.recording not in ("", info.name):
            raise InputError(
                printable(f"{path} corrects {self.recording[:60]}, not {info.name}; ")
                + "if the recording was renamed, change its name in that file too"
            )
        if self.signal and info.files and not fingerprint.matches(self.signal, info.files):
            raise InputError(
                printable(f"{path} corrects another signal that is also named {info.name}; ")
                + 'name another file or, if this is the same recording, empty "signal" in that one'
            )

    def episodes(self, found: Iterable[Episode]) -> list[Episode]:
        """Spans in order, each `(start, end)` or `(start, end, rhythm)`, as they are corrected."""
        kept = list(found)
        for start, end in self.rejected:
            kept = labels.without(kept, start, end)
        return labels.overlaid(kept, self.added)

    def shifted(self, offset: float) -> "Corrections":
        """For the part of the recording that starts at `offset`."""
        marks = tuple((time - offset, note) for time, note in self.marks if time >= offset)
        spans = {
            part: labels.shifted(getattr(self, part), offset) for part in PARTS if part != "marks"
        }
        return replace(self, marks=marks, **spans)  # type: ignore[arg-type]


def usual_path(recording: Path) -> Path:
    """Where the corrections of a recording's file or folder are kept, unless the user chooses."""
    name = recording.name if recording.is_dir() else recording.stem
    return recording.with_name(f"{name}.corrections.json")


def _endless(value: object, key: str) -> object:
    return math.inf if value is None and key == "end" else value
