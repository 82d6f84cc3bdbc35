"""Labelled clips of ECG, and the clues that the gate finds in them, beat by beat."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
import wfdb

import rtaf
from bench.common import data_folder, records
from bench.rhythm_truth import AF, OTHER, UNSCORED, read_truth, strips
from rtaf.stages.rhythm import RhythmGate
from rtaf.stages.timing import RATE
from tools.rhythm_fit import rhythms
from tools.rhythm_fit.synthesis import at_engine_rate, donor, synthesise

_CLIP_S = 120
_BEATS = 56
# The gate decides nothing this early.
_SETTLING_S = 7


class Clip(NamedTuple):
    record: Path
    ecg: np.ndarray
    labels: Callable[[np.ndarray], np.ndarray]
    """From seconds into the clip."""
    weight: float
    """Of the whole clip."""
    made_up: bool = False


def _read(record):
    found = wfdb.rdrecord(str(record))
    return at_engine_rate(found.p_signal, found.fs).astype(np.float32)


def _always(label):
    return lambda times: np.full(len(times), label)


def _recorded() -> Iterator[Clip]:
    for record in [*records("mitdb"), *records("cpsc2021")]:
        ecg, truth = _read(record), read_truth(record)
        for start in range(0, len(ecg) // RATE - 20, _CLIP_S):
            yield Clip(
                record,
                ecg[start * RATE : (start + _CLIP_S) * RATE],
                lambda times, truth=truth, start=start: truth.labels(times + start),
                0.6,
            )
    for database, weight in (("cinc2017", 1.0), ("chapman", 0.5)):
        for record, rhythm in strips(database).items():
            if rhythm != "flutter":
                yield Clip(record, _read(record), _always(AF if rhythm == "AF" else OTHER), weight)
    for record in [*records("aftdb"), *records("cpsc2018")]:
        yield Clip(record, _read(record), _always(AF), 0.8)


class _Variants:
    """Makes more clips of a recorded one: with fewer leads, with noise, and in other rhythms."""

    def __init__(self, patients, rng):
        self._patients, self._rng = patients, rng
        self._noises = [
            at_engine_rate(scipy.io.loadmat(data_folder() / "nstdb" / f"{name}.mat")[name], 360)
            for name in ("MA", "MA", "EM")
        ]

    def _some_leads(self, leads):
        count = self._rng.choice([1, 2, 3, leads], p=[0.45, 0.35, 0.05, 0.15])
        return self._rng.permutation(leads)[:count]

    def _noisy(self, ecg):
        noise = self._noises[self._rng.integers(len(self._noises))]
        starts = self._rng.integers(len(noise) - len(ecg), size=ecg.shape[1])
        noise = np.column_stack([noise[at : at + len(ecg), at % 2] for at in starts])
        height = np.median(np.ptp(ecg[: len(ecg) // 300 * 300].reshape(-1, 300, ecg.shape[1]), 1))
        return ecg + noise / noise.std(axis=0) * height * 0.01 * 12 ** self._rng.random()

    def _intervals(self, af, disguised):
        """Real ones for half the clips. An early beat among those is taken to be atrial.

        Sinus beats are `disguised` on the intervals of AF, so that only their P waves tell.
        """
        rng = self._rng
        if rng.random() < 0.5 and not disguised:
            others = [rhythms.sinus, rhythms.ectopy, rhythms.ectopy, rhythms.pauses]
            return (rhythms.fibrillation if af else others[rng.integers(4)])(rng, _BEATS)
        kind = "af" if af or disguised else "uneven"
        having = [patient for patient in self._patients if len(patient.starts[kind])]
        intervals, odd, _ = having[rng.integers(len(having))].draw(kind, rng)
        intervals = np.clip(intervals[:_BEATS], 0.26, 3)
        early = intervals < 0.8 * np.quantile(intervals, 0.7)
        above = rhythms.FIBRILLATION if af else np.where(early, rhythms.ATRIAL, rhythms.SINUS)
        return intervals, np.where(odd[:_BEATS], rhythms.VENTRICULAR, above)

    def of(self, clip) -> Iterator[Clip]:
        rng, leads = self._rng, clip.ecg.shape[1]
        yield clip
        for _ in range(min(leads - 1, 3)):
            yield clip._replace(ecg=clip.ecg[:, self._some_leads(leads)], weight=clip.weight / 2)
        noisy = self._noisy(clip.ecg[:, self._some_leads(leads)])
        yield clip._replace(ecg=noisy, weight=clip.weight / 2)

        sinus = not clip.labels(np.arange(60.0)).any()
        source = donor(clip.ecg) if sinus else None
        for af in (True, False) if source else ():
            disguised = not af and source.has_clear_p_wave() and rng.random() < 0.25
            intervals, origins = self._intervals(af, disguised)
            with_p_waves = disguised or rng.random() < 0.9
            ecg = synthesise(source, intervals, origins, with_p_waves, rng)
            ecg = ecg[:, self._some_leads(leads)]
            ecg = self._noisy(ecg) if rng.random() < 0.5 else ecg
            yield Clip(clip.record, ecg, _always(AF if af else OTHER), 0.5, made_up=True)


def clips(patients, rng) -> Iterator[Clip]:
    """`patients` lend their intervals to the made-up clips."""
    variants = _Variants(patients, rng)
    for clip in _recorded():
        yield from variants.of(clip)


class _Listener:
    """A last stage that copies out the gate's verdicts."""

    def __init__(self, gate):
        self._gate, self._taken, self.parts = gate, 0, []

    def run(self, first, stop):
        numbers = np.arange(self._taken, self._gate.verdict_count)
        self.parts.append(self._gate.verdicts.take(numbers, mode="wrap"))
        self._taken += len(numbers)


def verdicts(ecg):
    engine = rtaf.Engine(RATE, ecg.shape[1], method="lomb")
    at = [type(stage) for stage in engine.stages].index(RhythmGate)
    listener = _Listener(engine.stages[at])
    engine.stages[at + 1 :] = [listener]
    engine.feed(ecg)
    engine.finish()
    return np.concatenate(listener.parts)


def examples(clip):
    """The clues, labels and weights of every other beat; neighbours are too alike to add much."""
    found = verdicts(clip.ecg)
    found = found[found["start"] > _SETTLING_S * RATE][::2]
    labels = clip.labels(found["start"] / RATE)
    scored = labels != UNSCORED
    weights = np.full(len(labels), clip.weight / max(len(labels), 1))
    return found["clues"][scored], labels[scored], weights[scored]
