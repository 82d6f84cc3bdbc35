"""Beats under a recorder's faults, in pauses and at slow rates.

Each run is 100 s from a random start in a patient's record, at one of five rates, on one lead or
two. It is scored from 10 s after the fault ends, or all through one that lasts.
"""

import warnings
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

import rtaf
from bench.beat_scoring import read_annotated
from bench.beats import annotated
from bench.recorder_faults import FAULTS, Fault, Strip, slow_af
from bench.sections import Side, Table
from rtaf.scoring import score_beats

SECONDS, REPEATS = 100, 4
RATES = (128, 200, 250, 360, 500)
# A run is right with no more than this share of its beats false or missed.
MOST_WRONG = 0.03
_read = cache(read_annotated)


class Run(NamedTuple):
    beats: int
    missed: int
    false: int
    analysable: float
    af_s: float
    """Over the whole run, the fault included."""

    @property
    def right(self) -> bool:
        return self.missed + self.false <= MOST_WRONG * self.beats


def draw_strip(record: Path, rng: np.random.Generator) -> Strip:
    read, fs = _read(record), rng.choice(RATES)
    for _ in range(100):
        first = rng.integers(len(read.ecg) - int(SECONDS * read.fs))
        start = first / read.fs
        if not any(a < start + SECONDS and start < b for a, b in read.unscored):
            break
    leads = rng.permutation(2)[: rng.integers(1, 3)]
    ecg = read.ecg[first : first + int(SECONDS * read.fs), leads].astype(float)
    ratio = Fraction(int(fs), int(read.fs)).as_integer_ratio()
    ecg = signal.resample_poly(ecg - np.median(ecg, axis=0), *ratio, padtype="line")
    beats = read.times - start
    return Strip(ecg, float(fs), beats[(beats > 0) & (beats < len(ecg) / fs)])


def score(strip: Strip) -> Run:
    with warnings.catch_warnings(action="ignore", category=rtaf.RtafWarning):
        result = rtaf.analyze(strip.ecg, strip.fs)
    start, end, updates = strip.scored_from, strip.times[-1] - 0.3, result.updates
    beats = score_beats(strip.beats, result.beats["time"], [(start, end)])
    return Run(
        beats.true_beats + beats.missed_beats,
        beats.missed_beats,
        beats.false_beats,
        updates["analysable"][(updates["time"] > start) & (updates["time"] < end)].mean(),
        sum(episode["end"] - episode["start"] for episode in result.episodes),
    )


def runs(fault: Fault, paths: list[Path]) -> Iterator[Strip]:
    """The same strips for every fault."""
    for number, record in enumerate(paths):
        for repeat in range(REPEATS):
            rng = np.random.default_rng([number, repeat])
            yield fault(draw_strip(record, rng), rng)


def table(paths: list[Path]) -> Iterator[tuple[str, ...]]:
    """Runs that are wrong, or show AF, without any fault are left out of those columns."""
    clean: list[Run] = []
    for name, fault in FAULTS.items():
        scores = [score(strip) for strip in runs(fault, paths)]
        clean = clean or scores
        beats, missed, false, analysable, _ = np.mean(scores, axis=0)
        pairs = list(zip(scores, clean, strict=True))
        right = [one.right for one, before in pairs if before.right or clean is scores]
        made_up = [one.af_s > 0 for one, before in pairs if not before.af_s]
        yield (
            name,
            f"{missed / beats:.2%}",
            f"{false / beats:.2%}",
            f"{sum(right)} of {len(right)}",
            f"{analysable:.1%}",
            "" if fault is slow_af or clean is scores else f"{sum(made_up)} of {len(made_up)}",
        )


def validation(side: Side) -> Iterator[Table]:
    header = ("Beats missed", "False beats", "Runs within 3%", "Analysable", "Runs with false AF")
    yield Table("faults", ("Fault", *header), list(table(annotated(side, "mitdb", "qtdb"))))
