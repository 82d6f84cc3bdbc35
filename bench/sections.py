"""What a section of `python -m bench.validation` is given, and what it gives back.

A section is a generator function that takes a `Side`, and yields `Table`s and `Headline`s.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench import split
from bench.common import records
from rtaf.scoring import Score


class MissingDataError(Exception):
    """Ends a section. What it has yielded stays, so let optional databases come last."""


class Side(NamedTuple):
    """The test set or the design set."""

    name: str
    choose: Callable[[str], list[Path]]
    noise: slice
    """Of the samples of nstdb's noise recordings."""

    def records(self, *folders: str) -> list[Path]:
        """This side's records of some databases, which may be none."""
        if absent := [folder for folder in folders if not records(folder)]:
            raise MissingDataError(f"there are no records of {', '.join(absent)}")
        return [record for folder in folders for record in self.choose(folder)]


TEST = Side("test", split.tested, split.TEST_NOISE)
DESIGN = Side("design", split.design, split.DESIGN_NOISE)


class Table(NamedTuple):
    """Goes between `<!-- table: SECTION/NAME -->` and `<!-- end -->`, in any page of the manual."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


class Headline(NamedTuple):
    """A row of the table that opens docs/validation.md."""

    figure: str
    value: str
    interval: str
    test_set: str


def by_patient(scores: dict[Path, Score]) -> Score:
    """Pooled, so that the intervals resample patients."""
    patients: dict[str, Score] = {}
    for record, score in scores.items():
        who = split.patient(record)
        patients[who] = patients.get(who, Score()) + score
    return Score.pooled(patients.values())


def scored(figure: str, score: Score, key: str, form: str, test_set: str) -> Headline:
    """One figure of a pooled score. `form` is such as `{:.1%}`."""
    return Headline(figure, form.format(score[key]), _between(score.intervals[key], form), test_set)


def ratio(figure: str, counts: Iterable[Sequence[float]], form: str, test_set: str) -> Headline:
    """A pooled ratio, from each patient's `(part, whole)`, with its interval by resampling them.

    For a share of patients or strips, where every whole is 1, the interval is the exact one.
    """
    from scipy.stats import binomtest

    counts = np.array(list(counts), float)
    part, whole = counts.sum(axis=0)
    if (counts[:, 1] == 1).all() and np.isin(counts[:, 0], (0, 1)).all():
        bounds = binomtest(int(part), int(whole)).proportion_ci()
    else:
        draws = np.random.default_rng(0).integers(len(counts), size=(1000, len(counts)))
        parts, wholes = counts[draws].sum(axis=1).T
        bounds = np.quantile(parts[wholes > 0] / wholes[wholes > 0], (0.025, 0.975))
    return Headline(figure, form.format(part / whole), _between(bounds, form), test_set)


def _between(bounds: Sequence[float], form: str) -> str:
    return " to ".join(map(form.format, bounds)) if bounds[0] < bounds[1] else ""
