"""Makes the clips that the beat detector is fitted to: real ECG, bent and spoilt at random.

A few dozen annotated patients are too few to learn from as they are. So clips are stretched, their
leads mixed, their beats set to new rhythms, and noise, atrial waves and faults are added.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.io
import wfdb
from scipy import signal

from bench.beat_scoring import count_errors, fold_of, read_annotated
from bench.common import data_folder, records
from rtaf.stages.buffers import Buffers
from rtaf.stages.condition import Conditioner
from rtaf.stages.timing import ECG_AHEAD, HOP, RATE

HOPS = 28
_LENGTH = HOPS * HOP
_ECTOPIC_SYMBOLS = list("VEr")
# Fusion and unclassified beats teach nothing about kinds.
_UNCLEAR_SYMBOLS = list("FfQa?")
_HIGH_PASS = signal.butter(2, 0.7, "highpass", fs=RATE, output="sos")


class Patient(NamedTuple):
    """A recording at 200 Hz. `ectopic` is 1, 0, or NaN where it is not known."""

    ecg: np.ndarray
    beats: np.ndarray
    ectopic: np.ndarray
    fold: int
    unscored: tuple = ()


class Clip(NamedTuple):
    """What the conditioning stage made of a clip, and its beats in samples."""

    ecg: np.ndarray
    valid: np.ndarray
    beats: np.ndarray
    ectopic: np.ndarray
    fold: int


def _at_200_hz(samples, fs):
    return signal.resample_poly(samples, RATE, int(fs), padtype="edge").astype(np.float32)


def _audited(record):
    read = read_annotated(record)
    ectopic = np.isin(read.symbols, _ECTOPIC_SYMBOLS).astype(float)
    ectopic[np.isin(read.symbols, _UNCLEAR_SYMBOLS)] = np.nan
    ecg = _at_200_hz(read.ecg, read.fs)
    return Patient(ecg, read.times * RATE, ectopic, fold_of(record), tuple(read.unscored))


def _unaudited(record):
    """An aftdb record, if sleepecg bears out its machine-made labels."""
    from sleepecg import detect_heartbeats

    read = read_annotated(record, "qrs")
    found = [detect_heartbeats(lead, read.fs) / read.fs for lead in read.ecg.T.astype(float)]
    if min(count_errors(read, times)[1:].sum() for times in found) > 1:
        return None
    ecg = _at_200_hz(read.ecg, read.fs)[RATE:-RATE]
    beats = _centred(ecg, (read.times - 1) * RATE)
    return Patient(ecg, beats, np.full(len(beats), np.nan), fold_of(record))


def _centred(ecg, beats):
    """Labels moved to the middle of their QRS."""
    energy = np.convolve((np.gradient(ecg, axis=0) ** 2).sum(axis=1), np.hanning(21), "same")
    starts = np.maximum(beats[(beats > 0) & (beats < len(ecg))].astype(int) - 20, 0)
    return np.array([start + energy[start : start + 41].argmax() for start in starts], float)


def _voted(record):
    """A 12-lead record, labelled by sleepecg where nearly all leads agree on every beat."""
    from sleepecg import detect_heartbeats

    ecg, fields = wfdb.rdsamp(str(record))
    ecg = _at_200_hz(np.nan_to_num(ecg), fields["fs"])
    votes = np.zeros(len(ecg))
    for lead in ecg.T[ecg.std(axis=0) > 0]:
        votes[detect_heartbeats(lead.astype(float), RATE)] += 1
    votes = np.convolve(votes, np.ones(25), "same")
    beats, found = signal.find_peaks(votes, height=4, distance=40)
    if len(beats) < 6 or found["peak_heights"][1:-1].min() < 8:
        return None
    beats = _centred(ecg, beats)[1:-1]
    start, stop = int(beats[0]) - 40, int(beats[-1]) + 40
    return Patient(ecg[start:stop], beats - start, np.full(len(beats), np.nan), fold_of(record))


@cache
def patients() -> dict[str, list[Patient]]:
    groups = {
        "mitdb": map(_audited, records("mitdb")),
        "cpsc2021": map(_audited, records("cpsc2021")),
        # Its test sets, a and b, are other patients, and are left for scoring.
        "aftdb": (_unaudited(record) for record in records("aftdb") if record.name[0] in "nst"),
        "12-lead": map(_voted, records("chapman") + records("cpsc2018")),
    }
    return {name: [one for one in group if one is not None] for name, group in groups.items()}


@cache
def real_noise(name: str) -> np.ndarray:
    """One of nstdb's noises, in the minutes that its stress-test records leave unused."""
    noise = scipy.io.loadmat(data_folder() / "nstdb" / f"{name}.mat")[name]
    noise = signal.sosfiltfilt(_HIGH_PASS, _at_200_hz(noise, 360), axis=0)
    minute = np.arange(len(noise)) / RATE / 60
    noise = noise[(minute < 5) | ((minute - 5) % 4 >= 2)]
    return noise / noise.std(axis=0)


@cache
def _end_to_end(name):
    return real_noise(name).T.ravel()


def _log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _excerpt(rng, patient, length):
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
            return Patient(ecg.astype(float), beats, patient.ectopic[inside], patient.fold)


def _cut_beats(patient, wanted):
    """Beats with their P and T waves, each tapered to zero; the R peak is sample 50."""
    ecg, beats, pieces = signal.sosfiltfilt(_HIGH_PASS, patient.ecg, axis=0), patient.beats, []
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


def _foreign_beats(rng, fold, height):
    """Ectopic beats of another patient of the fold, or a usual beat made wide."""
    donors = [one for one in patients()["mitdb"] if one.fold == fold and (one.ectopic == 1).any()]
    if donors and rng.random() < 0.6:
        donor = _excerpt(rng, donors[rng.integers(len(donors))], 60 * RATE)
        pieces, widening = _cut_beats(donor, donor.ectopic == 1), rng.uniform(0.8, 1.3)
    else:
        donors = [one for one in patients()["12-lead"] if one.fold == fold]
        donor = _two_leads(rng, donors[rng.integers(len(donors))])
        pieces, widening = _cut_beats(donor, donor.ectopic != 1), rng.uniform(1.4, 2.4)
    if not pieces:
        return []
    scale = rng.choice([-1, 1], 2) * _log_uniform(rng, 0.4, 2.5, 2) * _log_uniform(rng, 0.7, 2)
    scale *= height / np.ptp(pieces[0], axis=0).clip(0.05)
    return [_warped(piece * scale, widening, 1) for piece in pieces[:4]]


def _new_rhythm(rng, patient, length):
    """The patient's beats at 30 to 210 a minute, even or not, with ectopy, runs and pauses."""
    pieces = _cut_beats(patient, patient.ectopic != 1)
    if not pieces:
        return patient
    usual = _log_uniform(rng, 0.29, 1.3 if rng.random() < 0.9 else 2) * RATE
    spread = rng.choice([0.01, 0.04, 0.15, 0.25])
    widening = _log_uniform(rng, 0.8, 1.7 if usual > 90 else 1.1)
    pieces = [_warped(piece, widening, min((usual / 150) ** 0.5, 1.2)) for piece in pieces[:10]]
    foreign = _foreign_beats(rng, patient.fold, np.ptp(pieces[0], axis=0))
    # The chances of an ectopic beat after a usual one, and after one of its own.
    chances = [(0, 0), (0, 0), (0.1, 0.1), (0.3, 0.2), (0.95, 0), (0.06, 0.8)][rng.integers(6)]
    pauses, coupling = rng.choice([0, 0, 0.04]), rng.uniform(0.5, 0.95)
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
            resume = min(at + _log_uniform(rng, 0.5, 10) * RATE, length)
            for blocked in np.arange(at, resume, usual).astype(int) if rng.random() < 0.5 else ():
                ecg[blocked : blocked + 60] += (
                    pieces[0][:60] * signal.windows.tukey(60, 0.2)[:, None]
                )
            at = resume + usual / 2
    return Patient(ecg[80 : 80 + length], np.array(beats, float), np.array(ectopic), patient.fold)


def _two_leads(rng, patient):
    return patient._replace(ecg=patient.ecg[:, rng.permutation(patient.ecg.shape[1])[:2]])


def _noise(rng, length, steady=False):
    """Noise of about unit size, of one of several kinds."""
    shares = [0.5, 0.3, 0, 0.2, 0] if steady else [0.44, 0.3, 0.05, 0.15, 0.06]
    kind = rng.choice(["EM", "MA", "BW", "band", "pops"], p=shares)
    if kind == "band":
        low = _log_uniform(rng, 0.5, 20)
        band = signal.butter(1, [low, min(low * _log_uniform(rng, 1.5, 40), 95)], "band", fs=RATE)
        noise = signal.lfilter(*band, rng.normal(size=length))
        return 0.6 * noise / noise.std()
    if kind == "pops":  # a loose electrode: steps that die away
        steps = rng.normal(size=length) * (rng.random(length) < _log_uniform(rng, 0.2, 3) / RATE)
        decay = np.exp(-1 / _log_uniform(rng, 6, 200))
        return 4 * signal.lfilter(np.hanning(rng.integers(3, 12)) / 2, [1, -decay], steps)
    source, speed = _end_to_end(kind), _log_uniform(rng, 0.8, 1.4)
    start = rng.integers(len(source) - 2 * length)
    noise = np.interp(
        np.arange(length) * speed, np.arange(2 * length), source[start : start + 2 * length]
    )
    return noise[:: rng.choice([-1, 1])] * rng.choice([-1, 1])


def _atrial_waves(rng, length):
    """Flutter, fibrillation or a tremor, 1 from peak to peak."""
    drift = np.interp(
        np.arange(length), np.arange(0, length, 50), rng.normal(size=-(-length // 50))
    )
    unsteady = rng.choice([0.01, 0.1, 0.2])
    phase = 2 * np.pi * np.cumsum(rng.uniform(3.3, 8) * (1 + unsteady * drift)) / RATE
    fall, shift = rng.uniform(0.8, 2.5), rng.uniform(0, 2 * np.pi)
    wave = sum(np.sin(k * phase + shift) / k**fall for k in range(1, 5))
    return wave / np.ptp(wave) * (1 + 1.5 * unsteady * drift[::-1])


def _add_wave(rng, ecg, beats, size, lag_s, width_s):
    """Make the P or the T waves taller."""
    marks = np.zeros(len(ecg) + 400)
    marks[(beats + 200 + lag_s * RATE).astype(int)] = rng.normal(1, 0.07, len(beats))
    wave = np.convolve(marks, signal.windows.gaussian(81, width_s * RATE), "same")[200:-200]
    ecg += wave[:, None] * size * rng.choice([-1, 1], 2) * rng.uniform(0.3, 1, 2)


def _span(rng, length, shortest_s, longest_s):
    start = max(rng.integers(-length // 8, length), 0)
    return slice(start, start + int(_log_uniform(rng, shortest_s, longest_s) * RATE))


def _spoil(rng, patient):
    """Add what makes beats hard to find. Beats that were wiped out are no longer labelled."""
    ecg, beats, length = (
        patient.ecg - np.median(patient.ecg, axis=0),
        patient.beats,
        len(patient.ecg),
    )
    if rng.random() < 0.25:
        ecg = ecg @ (np.eye(2) + rng.normal(0, 0.6, (2, 2)))
    around = np.clip(beats.astype(int)[:, None] + np.arange(-14, 15), 0, length - 1)
    height = np.median(np.ptp(ecg[around], axis=1), axis=0) if len(beats) else np.ones(2)
    interval_s = np.median(np.diff(beats)) / RATE if len(beats) > 1 else 1.0
    kept = np.ones(len(beats), bool)
    if rng.random() < 0.15:
        lag_s = rng.uniform(0.22, 0.36) * min(interval_s, 1.3) ** 0.5
        _add_wave(rng, ecg, beats, height * rng.uniform(0.5, 2.2), lag_s, rng.uniform(0.031, 0.06))
    if rng.random() < 0.08 and interval_s > 0.55:
        _add_wave(rng, ecg, beats, height * 0.5, -rng.uniform(0.13, 0.32), rng.uniform(0.015, 0.03))
    if rng.random() < 0.22:
        ecg += _atrial_waves(rng, length)[:, None] * height * _log_uniform(rng, 0.06, 0.6, 2)
    if rng.random() < 0.12:  # a change of posture or of gain
        mixing = np.diag(_log_uniform(rng, 0.25, 3, 2)) @ (np.eye(2) + rng.normal(0, 0.5, (2, 2)))
        if rng.random() < 0.4:
            mixing = np.eye(2) * _log_uniform(rng, 0.17, 5)
        share = np.clip((np.arange(length) - rng.integers(length)) / 100, 0, 1)[:, None]
        ecg += share * (ecg @ mixing - ecg)
    if rng.random() < 0.05:  # no heart at all, for a while or throughout
        span = slice(0, length) if rng.random() < 0.6 else _span(rng, length, 5, 30)
        kept &= (beats < span.start) | (beats >= span.stop)
        tremor = rng.random() < 0.3
        for lead in range(2):
            noise = _atrial_waves(rng, length) if tremor else _noise(rng, length)
            ecg[span, lead] = noise[span] * height[lead] * _log_uniform(rng, 0.02, 1)
    if rng.random() < 0.55:
        span = slice(0, length) if rng.random() < 0.5 else _span(rng, length, 1, 25)
        strength = _log_uniform(rng, 0.02, 0.45)
        for lead in range(2):
            size = height[lead] * strength * _log_uniform(rng, 0.4, 1.5) * (rng.random() < 0.85)
            ecg[span, lead] += size * _noise(rng, length)[span]
    if rng.random() < 0.08:  # twitches and clicks in one lead only
        marks = rng.normal(size=length) * (rng.random(length) < _log_uniform(rng, 0.3, 4) / RATE)
        width = rng.uniform(1, 3)
        click = np.gradient(signal.windows.gaussian(21, width)) * width
        ecg[:, 1] += np.convolve(marks, click, "same") * height[1] * rng.uniform(0.2, 0.8)
    if rng.random() < 0.06:  # an artefact that hides everything
        span = _span(rng, length, 0.2, 5)
        kept &= (beats < span.start) | (beats >= span.stop)
        for lead in range(2):
            noise = _noise(rng, length, steady=True)[span]
            ecg[span, lead] = noise * height[lead] * _log_uniform(rng, 1, 30)
    ecg += rng.normal(size=ecg.shape) * height * _log_uniform(rng, 0.001, 0.015)
    if rng.random() < 0.3:
        ecg = ecg[:, :1]
    elif rng.random() < 0.2:  # one lead is lost, or swamped
        span, size = _span(rng, length, 2, 60), _log_uniform(rng, 0.003, 3)
        ecg[span, 0] = (
            np.nan if rng.random() < 0.3 else size * height[0] * _noise(rng, length)[span]
        )
    if rng.random() < 0.05:
        span = _span(rng, length, 0.3, 10)
        kept &= (beats < span.start) | (beats >= span.stop)
        ecg[span] = np.nan
    return Patient(ecg, beats[kept], patient.ectopic[kept], patient.fold)


def _shake(rng, patient):
    """Add real noise as it was recorded, striking both leads at once. Some clips lose their ECG."""
    source, length = real_noise(rng.choice(["EM", "EM", "EM", "MA", "BW"])), len(patient.ecg)
    start = rng.integers(len(source) - length)
    noise = source[start : start + length, rng.permutation(2)] * _log_uniform(rng, 0.5, 1.5, 2)
    if rng.random() < 0.45:
        return Patient(noise[:, : rng.choice([1, 2, 2])], np.empty(0), np.empty(0), patient.fold)
    span = slice(0, length) if rng.random() < 0.5 else _span(rng, length, 1, 25)
    height, ecg = np.ptp(patient.ecg[: 3 * RATE], axis=0), patient.ecg.copy()
    ecg[span] += noise[span] * height * _log_uniform(rng, 0.05, 0.35)
    return patient._replace(ecg=ecg)


def make_clip(seed: int) -> Clip:
    rng = np.random.default_rng(seed)
    group = rng.choice(list(patients()), p=[0.48, 0.1, 0.14, 0.28])
    choices = patients()[group]
    # The clip is played at a false rate, which changes the width of every wave.
    fs = RATE * _log_uniform(rng, 0.8, 1.25)
    length = int(_LENGTH * fs / RATE)
    patient = _two_leads(rng, _excerpt(rng, choices[rng.integers(len(choices))], length))
    if rng.random() < (0.7 if group == "12-lead" else 0.2):
        patient = _new_rhythm(rng, patient, length)
    patient = _shake(rng, patient) if seed % 8 == 0 else _spoil(rng, patient)

    buffers = Buffers(patient.ecg.shape[1])
    stage = Conditioner(buffers, fs)
    stage.append(patient.ecg)
    stage.append(np.full((stage.due(HOPS - 1) - stage.received, buffers.leads), np.nan))
    stage.run(0, HOPS)
    ecg, valid = (ring[:, : _LENGTH + ECG_AHEAD].copy() for ring in (buffers.ecg, buffers.valid))
    return Clip(ecg, valid, patient.beats * RATE / fs, patient.ectopic, patient.fold)
