"""Fits the interval network to labelled runs of intervals: real, made up, spliced and spoilt."""

import numpy as np

from bench.rhythm_truth import Truth, read_truth
from bench.sections import DESIGN
from rtaf.kernels.jit import kernel
from rtaf.kernels.simd import move
from rtaf.models import input_names
from rtaf.stages.rhythm.intervals import HINDSIGHT, INTERVALS, MODEL, describe_interval
from tools.fit import networks, rhythms

DATABASES = ("afdb", "ltafdb")
AF, OTHER, UNSCORED = 1, 0, -1
BEATS = 96

# ltafdb gives these names to stretches inside AF as well as outside it.
_UNSCORED = ("AFL", "", "SBR", "VT")
# Enough to be left with BEATS after some are missed.
_DRAWN = BEATS + 24
# Of a run's beats this many become examples, as neighbours are too alike to add much.
_KEPT = 12


class Patient:
    """Draws runs from one recording. A run is (intervals, odd shapes, labels)."""

    def __init__(self, truth: Truth):
        names, intervals = truth.rhythm_at(truth.beats[1:]), np.diff(truth.beats)
        labels = np.where(np.isin(names, _UNSCORED), UNSCORED, names == "AFIB").astype(np.int8)
        self._columns = (intervals, truth.ventricular[1:], labels)
        starts = np.arange(0, len(intervals) - _DRAWN, 8)

        def share(flags):
            running = np.cumsum(flags)
            return (running[starts + BEATS] - running[starts]) / BEATS

        af, other = share(labels == AF), share(labels == OTHER)
        uneven = share(np.abs(np.diff(np.log(intervals + 1e-3))) > 0.08)
        self.starts = {
            "af": starts[af > 0.9],
            "other": starts[other == 1],
            "uneven": starts[(other == 1) & (uneven > 0.25)],
            "change": starts[(af > 0.15) & (other > 0.15)],
        }

    def draw(self, kind, rng):
        start = self.starts[kind][rng.integers(len(self.starts[kind]))]
        return tuple(column[start : start + _DRAWN] for column in self._columns)


class Runs:
    """Draws runs from all patients about equally, and from the made-up rhythms."""

    _SHARES = (
        ("af", 0.33),
        ("other", 0.1),
        ("uneven", 0.2),
        ("change", 0.08),
        (rhythms.fibrillation, 0.05),
        (rhythms.sinus, 0.08),
        (rhythms.ectopy, 0.12),
        (rhythms.pauses, 0.04),
    )

    def __init__(self, patients, rng):
        self._rng = rng
        self._kinds = [kind for kind, share in self._SHARES for _ in range(round(100 * share))]
        # A patient with only a few such runs is drawn less often, lest they be learnt by heart.
        self._patients = {
            kind: [p for p in patients for _ in range(min(round(len(p.starts[kind]) ** 0.5), 20))]
            for kind in patients[0].starts
        }

    def _plain(self):
        rng = self._rng
        kind = self._kinds[rng.integers(len(self._kinds))]
        if isinstance(kind, str):
            return self._patients[kind][rng.integers(len(self._patients[kind]))].draw(kind, rng)
        intervals, origins = kind(rng, _DRAWN)
        label = AF if kind is rhythms.fibrillation else OTHER
        return intervals, origins == rhythms.VENTRICULAR, np.full(_DRAWN, label)

    def draw(self):
        rng, run = self._rng, self._plain()
        if rng.random() < 0.2:
            first = np.arange(_DRAWN) < rng.integers(10, BEATS - 10)
            run = [np.where(first, *pair) for pair in zip(run, self._plain(), strict=True)]
        return _spoil(*run, rng)


def _spoil(intervals, odd, labels, rng):
    """Change the rate a little, and add the mistakes that a beat detector makes."""
    times = np.cumsum(intervals) * np.exp(rng.normal(0.02, 0.15))
    times += rng.normal(0, 0.004 * rng.random() ** 2, _DRAWN)
    if rng.random() < 0.1:
        # A wide QRS may be marked at either of two peaks.
        times += rng.uniform(0.01, 0.06) * (rng.random(_DRAWN) < rng.uniform(0, 0.5))
    odd = odd & (rng.random() < 0.8)
    if rng.random() < 0.25:
        odd = odd | (rng.random(_DRAWN) < 0.5 * rng.random() ** 2)
    if rng.random() < 0.2:
        kept = rng.random(_DRAWN) > 0.06 * rng.random()
        false = rng.uniform(times[0], times[-1], rng.integers(25))
        false = false[np.abs(false[:, None] - times).min(axis=1) > 0.2]
        labels = np.r_[labels[kept], labels[np.searchsorted(times, false)]]
        odd = np.r_[odd[kept], rng.random(len(false)) < 0.7]
        times = np.r_[times[kept], false]
    order = np.argsort(times)[: BEATS + 1]
    return np.diff(times[order]), odd[order[1:]], labels[order[1:]]


@kernel
def _describe(states, intervals, odd, kept, inputs):
    for run in range(len(states)):
        done = 0
        for beat in range(BEATS):
            describe_interval(states[run], intervals[run, beat], odd[run, beat])
            if done < _KEPT and kept[run, done] == beat:
                move(inputs[run, done], states[run].inputs.values)
                done += 1


def read_patients(every=1):
    return [Patient(read_truth(record)) for record in DESIGN.records(*DATABASES)[::every]]


def examples(patients, count, rng):
    runs = Runs(patients, rng)
    intervals, odd, labels = map(np.array, zip(*(runs.draw() for _ in range(count)), strict=True))
    # A 10 s ECG has only its first beats, so those are kept more often.
    kept = np.sort(np.argsort(rng.random((count, BEATS)) * np.log(np.arange(BEATS) + 8))[:, :_KEPT])
    inputs = np.empty((count, _KEPT, len(input_names(MODEL.inputs))), np.float32)
    _describe(np.zeros(count, INTERVALS), intervals, odd, kept, inputs)
    labels = np.where(labels == UNSCORED, np.nan, labels).astype(np.float32)
    both = [np.take_along_axis(labels, np.maximum(kept - lag, 0), 1) for lag in (0, HINDSIGHT)]
    return networks.Examples(inputs.reshape(count * _KEPT, -1), (np.dstack(both).reshape(-1, 2),))


def fit(patients, rng, runs, steps):
    given = [examples(patients, runs, rng)]
    return networks.fit(MODEL, given, networks.yes_no_loss, rng, steps, (32, 32), penalty=5e-5)


def probe(intervals):
    """The network's inputs at some beats of one run."""
    inputs = np.empty((1, _KEPT, len(input_names(MODEL.inputs))), np.float32)
    run, kept = intervals[None, :BEATS], np.arange(_KEPT)[None] * (BEATS // _KEPT)
    _describe(np.zeros(1, INTERVALS), run, run > 0.9, kept, inputs)
    return inputs[0]
