"""Stretches of a patient's ECG: as recorded, or with its beats set to a new rhythm."""

import numpy as np
from scipy import signal

from rtaf.stages.timing import RATE
from tools.fit.beats.patients import HIGH_PASS, Patient


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def excerpt(rng, patient, length):
    """A stretch without ventricular flutter, more often than by chance around an ectopic beat."""
    while True:
        start = rng.integers(max(len(patient.ecg) - length, 1))
        if (patient.ectopic == 1).any() and rng.random() < 0.3:
            around = rng.choice(patient.beats[patient.ectopic == 1])
            start = max(int(around - rng.random() * length), 0)
        stop = min(start + length, len(patient.ecg))
        if not any(a * RATE < stop and start < b * RATE for a, b in patient.unscored):
            inside = (patient.beats >= start) & (patient.beats < stop)
            ecg, beats = patient.ecg[start:stop], patient.beats[inside] - start
            return Patient(ecg.astype(float), beats, patient.ectopic[inside])


def _cut_beats(patient, wanted):
    """Beats with their P and T waves, each tapered to zero; the R peak is sample 50."""
    ecg, beats, pieces = signal.sosfiltfilt(HIGH_PASS, patient.ecg, axis=0), patient.beats, []
    for n in np.flatnonzero(wanted[1:-1])[:20] + 1:
        at = int(beats[n])
        before = int(np.clip(0.35 * (at - beats[n - 1]), 18, 50))
        after = int(np.clip(beats[n + 1] - at - 35, 30, 110))
        if before <= at <= len(ecg) - after:
            taper = np.interp(
                np.arange(-before, after), [-before, -before + 8, after - 16, after], [0, 1, 1, 0]
            )
            piece = np.zeros((160, ecg.shape[1]))
            cut = ecg[at - before : at + after]
            piece[50 - before : 50 + after] = (cut - cut[:4].mean(axis=0)) * taper[:, None]
            pieces.append(piece)
    return pieces


def _warped(piece, qrs, rest):
    """A beat whose QRS, and whose other waves, last longer by these factors."""
    lags = np.arange(-80, 160)
    source = np.interp(
        lags, [-12 * qrs - 38 * rest, -12 * qrs, 12 * qrs, 12 * qrs + 97 * rest], [0, 38, 62, 159]
    )
    return np.stack([np.interp(source, np.arange(160), lead) for lead in piece.T], axis=1)


def _foreign_beats(rng, others, height):
    """Ectopic beats of another patient, or a usual beat made wide."""
    donors = [one for one in others["mitdb"] + others["svdb"] if np.sum(one.ectopic == 1) >= 10]
    if donors and rng.random() < 0.6:
        donor = excerpt(rng, donors[rng.integers(len(donors))], 60 * RATE)
        pieces, widening = _cut_beats(donor, donor.ectopic == 1), rng.uniform(0.8, 1.3)
    else:
        donors = others["12-lead"]
        donor = two_leads(rng, donors[rng.integers(len(donors))])
        pieces, widening = _cut_beats(donor, donor.ectopic != 1), rng.uniform(1.4, 2.4)
    if not pieces:
        return []
    scale = rng.choice([-1, 1], 2) * log_uniform(rng, 0.4, 2.5, 2) * log_uniform(rng, 0.7, 2)
    scale *= height / np.ptp(pieces[0], axis=0).clip(0.05)
    return [_warped(piece * scale, widening, 1) for piece in pieces[:4]]


def new_rhythm(rng, patient, length, others, widest=1.7, pauses=(0, 0, 0.04), shortest_s=0.5):
    """The patient's beats at 30 to 210 a minute, even or not, with ectopy, runs and pauses."""
    pieces = _cut_beats(patient, patient.ectopic != 1)
    if not pieces:
        return patient
    usual = log_uniform(rng, 0.29, 1.3 if rng.random() < 0.9 else 2) * RATE
    spread = rng.choice([0.01, 0.04, 0.15, 0.25])
    widening = log_uniform(rng, 0.8, widest if usual > 90 else 1.1)
    pieces = [_warped(piece, widening, min((usual / 150) ** 0.5, 1.2)) for piece in pieces[:10]]
    foreign = _foreign_beats(rng, others, np.ptp(pieces[0], axis=0))
    # The chances of an ectopic beat after a usual one, and after one of its own.
    chances = [(0, 0), (0, 0), (0.1, 0.1), (0.3, 0.2), (0.95, 0), (0.06, 0.8)][rng.integers(6)]
    pauses, coupling = rng.choice(pauses), rng.uniform(0.5, 0.95)
    ecg, beats, ectopic, at = np.zeros((length + 400, 2)), [], [], rng.uniform(0, usual)
    runs, haste = rng.choice([0, 0, 0.12]), rng.uniform(0.35, 0.6)
    is_ectopic = hurried = False
    while at < length:
        choices = foreign if is_ectopic else pieces
        piece = choices[rng.integers(len(choices))] * rng.normal(1, 0.05)
        ecg[int(at) : int(at) + 240] += piece
        beats.append(int(at))
        ectopic.append(1.0 if is_ectopic else 0.0)
        was_ectopic, is_ectopic = is_ectopic, bool(foreign) and rng.random() < chances[is_ectopic]
        share = coupling if is_ectopic else rng.choice([1, 2 - coupling]) if was_ectopic else 1
        hurried = rng.random() < (0.75 if hurried else runs)
        share *= haste if hurried else 1
        at += max(usual * share * rng.lognormal(0, spread), 62 if is_ectopic or was_ectopic else 50)
        if rng.random() < pauses:
            resume = min(at + log_uniform(rng, shortest_s, 15) * RATE, length)
            for blocked in np.arange(at, resume, usual).astype(int) if rng.random() < 0.5 else ():
                ecg[blocked : blocked + 60] += (
                    pieces[0][:60] * signal.windows.tukey(60, 0.2)[:, None]
                )
            at = resume + usual / 2
    return Patient(ecg[80 : 80 + length], np.array(beats, float), np.array(ectopic))


def drawn(rng, widest_s=0.045):
    """Three smooth beats. Few patients have the widest QRS, which a pulse wave resembles."""
    beats, width = np.array([1.0, 2.0, 3.0]) * RATE, log_uniform(rng, 0.008, widest_s)
    lag = (np.arange(4 * RATE)[:, None] - beats) / RATE

    def wave(at_s, width_s, low, high):
        shape = np.exp(-0.5 * ((lag - at_s) / width_s) ** 2).sum(axis=1)
        return np.outer(shape, rng.uniform(low, high, 2))

    ecg = wave(0, width, 0.5, 1) + wave(rng.uniform(0.24, 0.33), rng.uniform(0.04, 0.07), -0.5, 0.5)
    p_q_and_s = ((-0.17, 0.022, 0.15), (-2 * width, width, -0.3), (2 * width, width, -0.8))
    for at_s, width_s, size in p_q_and_s:
        ecg += size * rng.integers(2) * wave(at_s, width_s, 0, 1)
    return Patient(ecg * rng.choice([-1, 1], 2), beats, np.zeros(len(beats)))


def ventricular(rng, others):
    """Another patient's wide beats as the usual ones, as under a pacemaker or in a block."""
    pieces = _foreign_beats(rng, others, np.ones(2))
    if not pieces:
        return drawn(rng)
    ecg = np.vstack([np.zeros_like(pieces[0]), *pieces, np.zeros_like(pieces[0])])
    beats = 80.0 + np.arange(0, len(ecg), len(pieces[0]))
    return Patient(ecg, beats, np.zeros(len(beats)))


def blurred(rng, patient):
    """As a worn tape, or a monitor's strongest filter, leaves it."""
    low_pass = signal.butter(2, log_uniform(rng, 9, 30), fs=RATE, output="sos")
    return patient._replace(ecg=signal.sosfiltfilt(low_pass, patient.ecg, axis=0))


def two_leads(rng, patient):
    return patient._replace(ecg=patient.ecg[:, rng.permutation(patient.ecg.shape[1])[:2]])
