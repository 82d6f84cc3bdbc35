"""What a study adds to an analysis, as the user gives it, and how that is applied to a source."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.errors import InputError, RtafWarning, SettingsError, noting_warnings
from rtaf.events import Mark
from rtaf.safe.times import parse_time
from rtaf.settings import Settings
from rtaf.sources.base import Block, Source, SourceInfo
from rtaf.study import label_files, labels, marks
from rtaf.study.corrections import Corrections
from rtaf.summary.change import SHORTEST_S
from rtaf.summary.plan import Plan, Span

# No heart beats so seldom, and no sample numbers of beats lie closer.
_SLOWEST_S = 10.0
# The least and the most seconds. So much is held back in memory.
_LIMITS = {
    "min_episode": (0, 3600),
    "before": (SHORTEST_S, 172_800),
    "after": (SHORTEST_S, 172_800),
    "delay": (0, 604_800),
}


@dataclass(frozen=True, eq=False)
class Study:
    """`rtaf.analyze` says what the fields take. Values are checked at once, and files when read."""

    marks: Any = ()
    beats: Any = None
    episodes: Any = None
    exclude: Any = ()
    corrections: Corrections | str | os.PathLike[str] | None = None
    min_episode: float = Plan.min_episode
    change_at: str | float | None = None
    before: float = Plan.before
    after: float = Plan.after
    delay: float = Plan.delay

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            seconds = vars(self)[name] = parse_time(getattr(self, name))
            if not least <= seconds <= most:
                flag = name.replace("_", "-")
                raise SettingsError(f"--{flag} must be from {least:g} to {most} s, not {seconds:g}")
        checks: dict[str, Callable[[Any], Any]] = {
            "marks": marks.by_recording,
            "beats": labels.beats,
            "episodes": lambda given: tuple(map(labels.episode, labels.rows(given, "episodes"))),
            "exclude": lambda given: tuple(map(labels.span, labels.rows(given, "exclude"))),
        }
        for name, check in checks.items():
            given = getattr(self, name)
            if not (given is None or _is_path(given) or label_files.is_annotation(given)):
                vars(self)[name] = check(given)

    def as_dict(self) -> dict[str, Any]:
        """Plain values that differ whenever the options do. Files are named, and not read."""
        plain = {name: repr(value) for name, value in vars(self).items()}
        return plain | ({"beats": self.beats.tolist()} if hasattr(self.beats, "tolist") else {})

    def files(self, info: SourceInfo) -> dict[str, Path]:
        """Those that are read for a recording, by their option."""
        given = {name: getattr(self, name) for name in ("marks", "beats", "episodes", "exclude")}
        files = {
            name: label_files.located(one, info) for name, one in given.items() if _is_path(one)
        }
        if isinstance(self.corrections, str | os.PathLike):
            files["corrections"] = Path(self.corrections)
        return files

    def applied(self, source: Source, settings: Settings) -> tuple[Source, Plan]:
        """The source with every mark, and without the spans left out; and the rest as a plan.

        The plan has no `change_at` if no mark fits.
        """
        with noting_warnings(list(source.info.warnings)) as noted:
            plan, all_marks = self._plan(source)
        files = (*source.info.files, *plan.files.values())
        info = replace(source.info, marks=all_marks, files=files, warnings=tuple(noted))
        seeks = type(source).between is not Source.between
        return (_EditedFile if seeks else _Edited)(source, info, plan.exclude), plan

    def _plan(self, source: Source) -> tuple[Plan, tuple[Mark, ...]]:
        info, files = source.info, self.files(source.info)
        edits = self._corrections(files.get("corrections"), info).shifted(info.offset)

        def read(name: str, reader: Callable[[Any, SourceInfo], Any]) -> Any:
            given = files.get(name, getattr(self, name))
            return (
                reader(given, info) if name in files or label_files.is_annotation(given) else given
            )

        own = str(info.files[0].absolute()) if info.files else info.name
        given = [*marks.shared_out(self.marks or (), [own])[own], *marks.checked(edits.marks)]
        all_marks = marks.merged(info, given)
        spans = read("exclude", label_files.read_exclusions) or ()
        end = math.inf if info.duration is None else info.duration
        episodes = read("episodes", label_files.read_episodes)
        plan = Plan(
            beats=read("beats", label_files.read_beats),
            episodes=None if episodes is None else tuple(labels.overlaid((), episodes)),
            exclude=tuple(labels.without(labels.overlaid((), spans), end, math.inf)),
            change_at=None if self.change_at is None else marks.chosen(all_marks, self.change_at),
            files=files,
            corrected=not edits.is_empty,
            edits=replace(edits, excluded=tuple(labels.without(edits.excluded, end, math.inf))),
            comments=marks.comments(info, given),
            **{name: getattr(self, name) for name in _LIMITS},
        )
        _check_fit(plan, end, info.fs)
        return plan, all_marks

    def _corrections(self, path: Path | None, info: SourceInfo) -> Corrections:
        if isinstance(self.corrections, Corrections):
            return self.corrections
        if path is None:
            return Corrections()
        edits = Corrections.read(path)
        edits.check(info, path)
        return edits


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _check_fit(plan: Plan, end: float, fs: float) -> None:
    """Sample numbers or milliseconds in place of seconds would otherwise read as no AF."""
    beats = np.empty(0) if plan.beats is None else plan.beats["time"]
    if len(beats) > 1 and (apart := np.median(np.diff(beats))) > _SLOWEST_S and beats[-1] > end:
        raise InputError(
            f"beats take seconds, and these look like sample numbers: they lie {apart:g} apart. "
            f"Divide them by the sampling rate, as in beats=peaks / {fs:g}; or milliseconds by 1000"
        )
    firsts = {"beats": beats, "episodes": np.array([span[0] for span in plan.episodes or ()])}
    for name, times in firsts.items():
        if len(times) and np.mean(times > end) > 0.9:
            message = (
                f"nearly all the {name} lie past the {end:g} s that are read; they take seconds"
            )
            warnings.warn(message, RtafWarning, stacklevel=2)
    if plan.change_at and plan.change_at.time > end:
        message = (
            f"the change is asked for at {plan.change_at.time:g} s, past the {end:g} s that are "
            "read; it counts from the start of those, and is no clock time"
        )
        warnings.warn(message, RtafWarning, stacklevel=2)


class _Edited(Source):
    def __init__(self, source: Source, info: SourceInfo, exclude: tuple[Span, ...]) -> None:
        self._source, self.info = source, info
        self._starts, self._ends = (np.reshape(exclude, (-1, 2)) * info.fs).round().T

    def blocks(self) -> Iterator[Block]:
        return self._blanked(self._source.blocks(), 0)

    def _blanked(self, blocks: Iterator[Block], done: int) -> Iterator[Block]:
        for block in blocks:
            first, done = done, done + len(block)
            spans = slice(self._ends.searchsorted(first, "right"), self._starts.searchsorted(done))
            if spans.start < spans.stop:
                block = block.copy()
            for start, end in zip(self._starts[spans], self._ends[spans], strict=True):
                block[int(max(start - first, 0)) : int(min(end, done) - first)] = np.nan
            yield block


class _EditedFile(_Edited):
    """Of a source that can go straight to a sample."""

    def between(self, first: int, stop: int) -> Iterator[Block]:
        return self._blanked(self._source.between(first, stop), first)
