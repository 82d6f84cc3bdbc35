"""A reader's corrections, saved as each is made. The file is the one truth about them."""

import hashlib
import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from rtaf.sources.base import SourceInfo
from rtaf.study import fingerprint, labels
from rtaf.study.corrections import MOST_BYTES, PARTS, Corrections
from rtaf.summary.plan import Span

_MOST_UNDONE = 100

Entries = list[tuple[str, int, tuple[Any, ...]]]
"""Of the file: each with its part, and its place in that."""


class Edit(NamedTuple):
    """What one correction did to the file. Whoever keeps it can take back just that."""

    taken: Entries
    put: Entries

    def as_plain(self) -> Any:
        """For JSON, which has no infinity for the end of a span."""
        return _swapped(self, math.inf, None)

    @classmethod
    def of_plain(cls, plain: Any) -> "Edit":
        return cls(*_swapped(plain, None, math.inf))


def _swapped(sides: Iterable[Entries], old: object, new: object) -> list[Entries]:
    return [
        [(part, at, tuple(new if one == old else one for one in entry)) for part, at, entry in side]
        for side in sides
    ]


class Editor:
    """Its methods take the viewer's times, which count from `--start`; the file's do not."""

    def __init__(self, path: Path, info: SourceInfo) -> None:
        self.path, self._info = path, info
        self.signal = fingerprint.of(info.files)
        self.unclaimed: deque[Edit] = deque(maxlen=_MOST_UNDONE)
        """The edits of programs that keep none themselves, as a page does."""
        self._content: bytes | None = b""
        self._take(Corrections())
        self.refresh()

    def refresh(self) -> None:
        """Another viewer or a text editor may have changed the file."""
        content = labels.read_bytes(self.path, MOST_BYTES) if self.path.exists() else None
        if content != self._content or not content:
            found = Corrections() if content is None else Corrections.read(self.path)
            found.check(self._info, self.path)
            self._take(found)
            self._content = content

    def _take(self, corrections: Corrections) -> None:
        self.saved = corrections
        parts = repr([getattr(corrections, part) for part in PARTS]).encode()
        self.token = 0 if corrections.is_empty else int(hashlib.sha256(parts).hexdigest()[:12], 16)
        """Stands for what the corrections say, so it holds across restarts and viewers."""

    @property
    def shown(self) -> Corrections:
        return self.saved.shifted(self._info.offset)

    def confirm(self, span: Span) -> Edit:
        """Also of an episode that was rejected."""
        return self._change({"rejected": [span], "confirmed": [span]}, confirmed=[span])

    def reject(self, span: Span) -> Edit:
        cuts = {part: [span] for part in ("rejected", "added", "confirmed")}
        return self._change(cuts, rejected=[span])

    def add(self, span: Span, rhythm: str) -> Edit:
        """Over an episode that is there, it changes the kind."""
        return self._change({"added": [span], "confirmed": [span]}, added=[(*span, rhythm)])

    def move(self, old: Span, new: Span, rhythms: tuple[str, str]) -> Edit:
        """Only the time that is lost or gained is named. That takes the `rhythms` at the edges."""
        lost = labels.without([old], *labels.span(new))
        gained = [(*one, rhythms[one[0] >= old[1]]) for one in labels.without([new], *old)]
        cuts = {"rejected": lost, "added": lost + gained, "confirmed": [old, new]}
        return self._change(cuts, rejected=lost, added=gained)

    def leave_out(self, span: Span) -> Edit:
        return self._change({}, excluded=[span])

    def mark(self, time: float, note: str) -> Edit:
        return self._save({"marks": [*self.saved.marks, (time + self._info.offset, note)]})

    def remove(self, part: str, index: int) -> Edit:
        entries = self._parts()[part]
        del entries[index]
        return self._save({part: entries})

    def revert(self, edit: Edit) -> Edit | None:
        """Takes back an edit, and keeps what came after it. To revert that in turn is to redo.

        Does nothing if a later correction has changed what the edit put there.
        """
        parts = self._parts()
        for part, _, entry in edit.put:
            if entry not in parts[part]:
                return None
            parts[part].remove(entry)
        for part, index, entry in edit.taken:
            parts[part].insert(index, entry)
        return self._save(parts)

    def _parts(self) -> dict[str, list[Any]]:
        return {part: list(getattr(self.saved, part)) for part in PARTS}

    def _change(self, cuts: dict[str, list[Any]], **new: list[Any]) -> Edit:
        """Cuts spans out of some parts, and then adds `new` entries."""
        parts, offset = self._parts(), self._info.offset
        for part, spans in cuts.items():
            for start, end, *_ in spans:
                parts[part] = labels.without(parts[part], start + offset, end + offset)
        for part, entries in new.items():
            parts[part] += [(start + offset, end + offset, *rest) for start, end, *rest in entries]
        return self._save(parts)

    def _save(self, parts: dict[str, Any]) -> Edit:
        old = self.saved
        new = replace(old, **parts, recording=self._info.name, signal=old.signal or self.signal)
        new.write(self.path, self._info.files)
        self._take(new)
        self._content = new.as_text().encode()
        return Edit(_only_in(old, new), _only_in(new, old))


def _only_in(one: Corrections, other: Corrections) -> Entries:
    entries: Entries = []
    for part in PARTS:
        left = Counter(getattr(other, part))
        for index, entry in enumerate(getattr(one, part)):
            left[entry] -= 1
            if left[entry] < 0:
                entries.append((part, index, entry))
    return entries
