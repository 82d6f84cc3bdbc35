"""The counts of a comparison, the figures that follow from them, and their intervals."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

FIGURES = (
    *("beat_sensitivity", "beat_ppv", "episode_sensitivity", "episode_ppv"),
    *("duration_sensitivity", "duration_ppv", "false_episodes_per_day", "onset_error", "end_error"),
)
_DAY_S = 86_400
_RESAMPLES = 1000
_TAILS = (0.025, 0.975)


@dataclass(frozen=True, repr=False)
class Score:
    """How a result agrees with its reference. A figure with nothing to count is NaN.

    Shares run from 0 to 1, and times are seconds. `score["beat_ppv"]` is `score.beat_ppv`.
    """

    true_beats: int = 0
    missed_beats: int = 0
    false_beats: int = 0
    detected_episodes: int = 0
    """The reference's episodes that a reported one overlaps."""
    missed_episodes: int = 0
    true_episodes: int = 0
    """The reported episodes that overlap one of the reference's."""
    false_episodes: int = 0
    detected_time: float = 0.0
    reference_time: float = 0.0
    true_time: float = 0.0
    reported_time: float = 0.0
    scored_time: float = 0.0
    """The time that counts, without gaps."""
    onset_errors: tuple[float, ...] = ()
    """How late each detected episode was reported to start; negative if early."""
    end_errors: tuple[float, ...] = ()
    recording: str = field(default="", compare=False)
    recordings: tuple["Score", ...] = field(default=(), compare=False)
    """The scores that were pooled."""

    @classmethod
    def pooled(cls, scores: Iterable["Score"]) -> "Score":
        """All the counts together. The intervals resample `scores`, so add up a patient's first."""
        scores = tuple(scores)
        return replace(_total(scores), recordings=scores)

    def named(self, recording: str) -> "Score":
        return replace(self, recording=recording)

    def __add__(self, other: "Score") -> "Score":
        return _total((self, other))

    @property
    def beat_sensitivity(self) -> float:
        return _share(self.true_beats, self.true_beats + self.missed_beats)

    @property
    def beat_ppv(self) -> float:
        return _share(self.true_beats, self.true_beats + self.false_beats)

    @property
    def episode_sensitivity(self) -> float:
        return _share(self.detected_episodes, self.detected_episodes + self.missed_episodes)

    @property
    def episode_ppv(self) -> float:
        return _share(self.true_episodes, self.true_episodes + self.false_episodes)

    @property
    def duration_sensitivity(self) -> float:
        return _share(self.detected_time, self.reference_time)

    @property
    def duration_ppv(self) -> float:
        return _share(self.true_time, self.reported_time)

    @property
    def false_episodes_per_day(self) -> float:
        return _share(self.false_episodes, self.scored_time / _DAY_S)

    @property
    def onset_error(self) -> float:
        """The median size of `onset_errors`."""
        return _median_size(self.onset_errors)

    @property
    def end_error(self) -> float:
        return _median_size(self.end_errors)

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Each figure's 95% interval, by resampling the pooled scores; NaN if they do not vary.

        Resampling cannot show a fault that never came, so the interval of a count is widened to
        the exact one that independent events would have.
        """
        from scipy.stats import beta, gamma

        found = dict.fromkeys(FIGURES, (math.nan, math.nan))
        if (count := len(self.recordings)) < 2:
            return found
        draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count)).tolist()
        totals = [_total([self.recordings[index] for index in draw]) for draw in draws]
        exact = {
            name: beta.ppf(_TAILS, [right, right + 1], [wrong + 1, wrong])
            for name, right, wrong in (
                ("beat_sensitivity", self.true_beats, self.missed_beats),
                ("beat_ppv", self.true_beats, self.false_beats),
                ("episode_sensitivity", self.detected_episodes, self.missed_episodes),
                ("episode_ppv", self.true_episodes, self.false_episodes),
            )
        }
        events = gamma.ppf(_TAILS, [self.false_episodes, self.false_episodes + 1])
        exact["false_episodes_per_day"] = events * _share(_DAY_S, self.scored_time)
        for name in FIGURES:
            if not math.isnan(self[name]):
                resampled = np.nanquantile([total[name] for total in totals], _TAILS)
                bounds = [*resampled, *exact.get(name, ())]
                low, high = float(np.nanmin(bounds)), float(np.nanmax(bounds))
                found[name] = (low, high) if low < high else found[name]
        return found

    def __getitem__(self, name: str) -> Any:
        if name not in (*FIGURES, *COUNTS):
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> tuple[str, ...]:
        return (*FIGURES, *COUNTS)

    def as_dict(self) -> dict[str, Any]:
        """The figures and counts as plain values, with None for NaN."""
        return {name: plain(self[name]) for name in self}

    def __repr__(self) -> str:
        return f"Score({', '.join(f'{name}={self[name]:.4g}' for name in FIGURES)})"


COUNTS = tuple(one.name for one in fields(Score) if one.type in (int, float))


def plain(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 6)


def _total(scores: list[Score] | tuple[Score, ...]) -> Score:
    counts: dict[str, Any] = {name: sum(getattr(one, name) for one in scores) for name in COUNTS}
    return Score(
        **counts,
        onset_errors=tuple(error for one in scores for error in one.onset_errors),
        end_errors=tuple(error for one in scores for error in one.end_errors),
    )


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _median_size(errors: tuple[float, ...]) -> float:
    return float(np.median(np.abs(errors))) if errors else math.nan
