"""What a study asks of an analysis beyond its settings, checked and in the results' own time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rtaf.batch import Table
from rtaf.events import Mark

Span = tuple[float, float]
Episode = tuple[float, float] | tuple[float, float, str]


class Edits(Protocol):
    """The spans of `rtaf.study.corrections.Corrections`."""

    @property
    def rejected(self) -> Sequence[Span]: ...
    @property
    def added(self) -> Sequence[Episode]: ...
    @property
    def excluded(self) -> Sequence[Span]: ...
    @property
    def confirmed(self) -> Sequence[Span]: ...


class _NoEdits(NamedTuple):
    rejected: tuple[()] = ()
    added: tuple[()] = ()
    excluded: tuple[()] = ()
    confirmed: tuple[()] = ()


@dataclass(frozen=True, eq=False)
class Plan:
    """`rtaf.study.Study` makes one for a recording, and says what the fields mean."""

    beats: Table | None = field(default=None, repr=False)
    episodes: tuple[Episode, ...] | None = None
    exclude: tuple[Span, ...] = ()
    min_episode: float = 0.0
    change_at: Mark | None = None
    before: float = 600.0
    after: float = 600.0
    delay: float = 0.0
    corrected: bool = False
    """Whether a reader made any correction, a mark included."""
    edits: Edits = field(default_factory=_NoEdits)
    comments: frozenset[Mark] = frozenset()
    """The marks that came with the file. No change is tested at those, unless it is `change_at`."""
    files: dict[str, Path] = field(default_factory=dict)
    """Those that the user's labels were read from, by their option."""

    @property
    def label_files(self) -> dict[str, str]:
        """Their names. The marks themselves are in every output."""
        return {option: path.name for option, path in self.files.items() if option != "marks"}

    @property
    def left_out(self) -> list[Span]:
        return sorted([*self.exclude, *self.edits.excluded])

    def windows(self, time: float, duration: float) -> tuple[Span, Span]:
        """The spans before and after a moment, as far as the recording has them."""
        edges = (time - self.before, time, time + self.delay, time + self.delay + self.after)
        first, last, start, end = (min(max(edge, 0.0), duration) for edge in edges)
        return (first, last), (start, end)

    def as_dict(self) -> dict[str, Any]:
        return {
            "own_beats": self.beats is not None,
            "own_episodes": self.episodes is not None,
            "corrected": self.corrected,
            "exclude": [{"start": start, "end": end} for start, end in self.left_out],
            "min_episode": self.min_episode,
            "before": self.before,
            "after": self.after,
            "delay": self.delay,
            "files": self.label_files,
        }

    def remarks(self) -> list[str]:
        """How the user shaped the result, in words for its reader."""
        count, seconds = len(self.left_out), sum(end - start for start, end in self.left_out)
        said = {
            "the beats are the user's own": self.beats is not None,
            "the episodes are the user's own": self.episodes is not None,
            "a reader's corrections are applied": self.corrected,
            f"{seconds:.0f} s left out, in {count} span{'s' * (count != 1)}": count,
            f"episodes under {self.min_episode:g} s are not counted": self.min_episode,
        }
        return [remark for remark, holds in said.items() if holds]
