"""Makes the clips that the beat detector is fitted to: real ECG, bent and spoilt at random.

A few dozen annotated patients are too few to learn from as they are. So clips are stretched, their
leads mixed, their beats set to new rhythms, and noise, atrial waves and faults are added.
Some clips hold no ECG at all.
"""

from typing import NamedTuple

import numpy as np

from bench import not_ecg
from rtaf.stages.buffers import Buffers
from rtaf.stages.condition.conditioner import Conditioner
from rtaf.stages.timing import ECG_AHEAD, HOP, RATE
from tools.fit.beats.patients import GROUPS, Patient
from tools.fit.beats.rhythms import (
    blurred,
    drawn,
    excerpt,
    log_uniform,
    new_rhythm,
    two_leads,
    ventricular,
)
from tools.fit.beats.spoiling import fibrillate, shake, spoil

HOPS = 28
_LENGTH = HOPS * HOP
_NO_ECG = {not_ecg.pulse: 0.55, not_ecg.breathing: 0.15, not_ecg.brain: 0.18, not_ecg.tremor: 0.12}


class Clip(NamedTuple):
    """What the conditioning stage made of a clip, and its beats in samples."""

    ecg: np.ndarray
    valid: np.ndarray
    beats: np.ndarray
    ectopic: np.ndarray


def _ecg(rng: np.random.Generator, patients: dict[str, list[Patient]], length: int) -> Patient:
    group = rng.choice(list(GROUPS), p=[share for _, _, share in GROUPS.values()])
    choices = patients[group]
    patient = two_leads(rng, excerpt(rng, choices[rng.integers(len(choices))], length))
    if rng.random() < 0.07:
        patient = drawn(rng, widest_s=0.02) if rng.random() < 0.3 else patient
        return fibrillate(rng, new_rhythm(rng, patient, length, patients, 1.3, (0.07,), 3))
    if rng.random() < 0.18:
        wide = drawn(rng) if rng.random() < 0.45 else ventricular(rng, patients)
        patient = new_rhythm(rng, wide, length, patients, widest=1.3)
    elif rng.random() < (0.7 if group in ("12-lead", "ludb") else 0.2):
        patient = new_rhythm(rng, patient, length, patients)
    if rng.random() < 0.12:
        patient = blurred(rng, patient)
    return shake(rng, patient) if rng.random() < 0.125 else spoil(rng, patient)


def _no_ecg(rng: np.random.Generator, length: int) -> Patient:
    kind = rng.choice(list(_NO_ECG), p=list(_NO_ECG.values()))
    waves = not_ecg.recorded(kind, rng, length, RATE, rng.choice([1, 1, 2]))
    return Patient(waves, np.empty(0), np.empty(0))


def make_clip(rng: np.random.Generator, patients: dict[str, list[Patient]]) -> Clip:
    # The clip is played at a false rate, which changes the width of every wave.
    fs = RATE * log_uniform(rng, 0.8, 1.25)
    length = int(_LENGTH * fs / RATE)
    patient = _no_ecg(rng, length) if rng.random() < 0.08 else _ecg(rng, patients, length)
    return conditioned(patient, fs)


def conditioned(patient: Patient, fs: float) -> Clip:
    buffers = Buffers(patient.ecg.shape[1])
    stage = Conditioner(buffers, fs)
    stage.append(patient.ecg)
    stage.append(np.full((stage.due(HOPS - 1) - stage.received, buffers.leads), np.nan))
    stage.run(0, HOPS)
    ecg, valid = (ring[:, : _LENGTH + ECG_AHEAD].copy() for ring in (buffers.ecg, buffers.valid))
    return Clip(ecg, valid, patient.beats * RATE / fs, patient.ectopic)
