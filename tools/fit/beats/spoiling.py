"""Adds noise, atrial waves and lead faults to a stretch of ECG."""

from functools import cache

import numpy as np
import scipy.io
from scipy import signal

from bench.common import data_folder
from bench.split import DESIGN_NOISE
from rtaf.stages.timing import RATE
from tools.fit.beats.patients import HIGH_PASS, Patient, at_200_hz
from tools.fit.beats.rhythms import log_uniform


@cache
def real_noise(name: str) -> np.ndarray:
    noise = scipy.io.loadmat(data_folder() / "nstdb" / f"{name}.mat")[name][DESIGN_NOISE]
    noise = signal.sosfiltfilt(HIGH_PASS, at_200_hz(noise, 360), axis=0)
    return noise / noise.std(axis=0)


@cache
def _end_to_end(name):
    return real_noise(name).T.ravel()


def _noise(rng, length, steady=False):
    """Noise of about unit size, of one of several kinds."""
    shares = [0.5, 0.3, 0, 0.2, 0] if steady else [0.44, 0.3, 0.05, 0.15, 0.06]
    kind = rng.choice(["EM", "MA", "BW", "band", "pops"], p=shares)
    if kind == "band":
        low = log_uniform(rng, 0.5, 20)
        band = signal.butter(1, [low, min(low * log_uniform(rng, 1.5, 40), 95)], "band", fs=RATE)
        noise = signal.lfilter(*band, rng.normal(size=length))
        return 0.6 * noise / noise.std()
    if kind == "pops":  # a loose electrode: steps that die away
        steps = rng.normal(size=length) * (rng.random(length) < log_uniform(rng, 0.2, 3) / RATE)
        decay = np.exp(-1 / log_uniform(rng, 6, 200))
        return 4 * signal.lfilter(np.hanning(rng.integers(3, 12)) / 2, [1, -decay], steps)
    source, speed = _end_to_end(kind), log_uniform(rng, 0.8, 1.4)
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
    return slice(start, start + int(log_uniform(rng, shortest_s, longest_s) * RATE))


def spoil(rng, patient):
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
    if rng.random() < 0.15 and interval_s > 0.55:
        size = height * log_uniform(rng, 0.35, 1.2)
        _add_wave(rng, ecg, beats, size, -rng.uniform(0.13, 0.32), rng.uniform(0.015, 0.035))
    if rng.random() < 0.22:
        ecg += _atrial_waves(rng, length)[:, None] * height * log_uniform(rng, 0.06, 0.6, 2)
    if rng.random() < 0.12:  # a change of posture or of gain
        mixing = np.diag(log_uniform(rng, 0.25, 3, 2)) @ (np.eye(2) + rng.normal(0, 0.5, (2, 2)))
        if rng.random() < 0.4:
            mixing = np.eye(2) * log_uniform(rng, 0.17, 5)
        share = np.clip((np.arange(length) - rng.integers(length)) / 100, 0, 1)[:, None]
        ecg += share * (ecg @ mixing - ecg)
    if rng.random() < 0.05:  # no heart at all, for a while or throughout
        span = slice(0, length) if rng.random() < 0.6 else _span(rng, length, 5, 30)
        kept &= (beats < span.start) | (beats >= span.stop)
        tremor = rng.random() < 0.3
        for lead in range(2):
            noise = _atrial_waves(rng, length) if tremor else _noise(rng, length)
            ecg[span, lead] = noise[span] * height[lead] * log_uniform(rng, 0.02, 1)
    if rng.random() < 0.55:
        span = slice(0, length) if rng.random() < 0.5 else _span(rng, length, 1, 25)
        strength = log_uniform(rng, 0.02, 0.45)
        for lead in range(2):
            size = height[lead] * strength * log_uniform(rng, 0.4, 1.5) * (rng.random() < 0.85)
            ecg[span, lead] += size * _noise(rng, length)[span]
    if rng.random() < 0.08:  # twitches and clicks in one lead only
        marks = rng.normal(size=length) * (rng.random(length) < log_uniform(rng, 0.3, 4) / RATE)
        width = rng.uniform(1, 3)
        click = np.gradient(signal.windows.gaussian(21, width)) * width
        ecg[:, 1] += np.convolve(marks, click, "same") * height[1] * rng.uniform(0.2, 0.8)
    if rng.random() < 0.06:  # an artefact that hides everything
        span = _span(rng, length, 0.2, 5)
        kept &= (beats < span.start) | (beats >= span.stop)
        for lead in range(2):
            noise = _noise(rng, length, steady=True)[span]
            ecg[span, lead] = noise * height[lead] * log_uniform(rng, 1, 30)
    ecg += rng.normal(size=ecg.shape) * height * log_uniform(rng, 0.001, 0.015)
    if rng.random() < 0.3:
        ecg = ecg[:, :1]
    elif rng.random() < 0.2:  # one lead is lost, or swamped
        span, size = _span(rng, length, 2, 60), log_uniform(rng, 0.003, 3)
        ecg[span, 0] = (
            np.nan if rng.random() < 0.3 else size * height[0] * _noise(rng, length)[span]
        )
    if rng.random() < 0.05:
        span = _span(rng, length, 0.3, 10)
        kept &= (beats < span.start) | (beats >= span.stop)
        ecg[span] = np.nan
    return Patient(ecg, beats[kept], patient.ectopic[kept])


def fibrillate(rng, patient):
    """Add f-waves and a little noise alone, so that they are all that there is in a pause."""
    length, height = len(patient.ecg), np.ptp(patient.ecg, axis=0)
    waves = _atrial_waves(rng, length)
    waves = np.column_stack([waves, np.roll(waves, rng.integers(-8, 9)) * rng.choice([-1, 1])])
    ecg = patient.ecg + waves * height * log_uniform(rng, 0.03, 0.35, 2)
    ecg += rng.normal(size=ecg.shape) * height * log_uniform(rng, 0.002, 0.02)
    return patient._replace(ecg=ecg[:, : rng.choice([1, 2, 2])])


def shake(rng, patient):
    """Add real noise as it was recorded, striking both leads at once. Some clips lose their ECG."""
    source, length = real_noise(rng.choice(["EM", "EM", "EM", "MA", "BW"])), len(patient.ecg)
    start = rng.integers(len(source) - length)
    noise = source[start : start + length, rng.permutation(2)] * log_uniform(rng, 0.5, 1.5, 2)
    if rng.random() < 0.45:
        return Patient(noise[:, : rng.choice([1, 2, 2])], np.empty(0), np.empty(0))
    span = slice(0, length) if rng.random() < 0.5 else _span(rng, length, 1, 25)
    height, ecg = np.ptp(patient.ecg[: 3 * RATE], axis=0), patient.ecg.copy()
    ecg[span] += noise[span] * height * log_uniform(rng, 0.05, 0.35)
    return patient._replace(ecg=ecg)
