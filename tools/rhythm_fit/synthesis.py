"""ECG made from a real patient's sinus beat, laid out in a rhythm that the patient never had.

The same QRST comes with P waves, with f-waves and with neither, so the fit cannot learn a patient
in place of a rhythm.
"""

from typing import NamedTuple

import numpy as np
import scipy.signal

import rtaf
from rtaf.stages.timing import RATE
from tools.rhythm_fit import rhythms

_BEFORE, _AFTER = 64, 96
_J_POINT = 12


class Donor(NamedTuple):
    """A median beat in two parts, each (samples, leads), with the R peak at `_BEFORE`."""

    p_wave: np.ndarray
    qrst: np.ndarray

    def has_clear_p_wave(self):
        return np.ptp(self.p_wave, axis=0).max() > 0.05 * np.ptp(self.qrst, axis=0).max()


def donor(ecg):
    """None unless the ECG has enough slow, normal beats for the waves to lie apart."""
    ecg = ecg[: 60 * RATE]
    beats = rtaf.analyze(ecg, fs=RATE, method="lomb").beats
    peaks = np.round(beats["time"] * RATE).astype(int)
    apart = np.diff(peaks) > 0.7 * RATE
    peaks = peaks[1:-1][apart[1:] & apart[:-1] & (beats["kind"][1:-1] == "normal")]
    if len(peaks) < 6:
        return None
    lags = np.arange(-_BEFORE, _AFTER)
    cuts = ecg[peaks[:, None] + lags]
    beat = np.median(cuts - np.median(cuts, axis=1, keepdims=True), axis=0)
    slope = np.convolve(np.abs(np.gradient(beat, axis=0)).sum(axis=1), np.ones(3), "same")
    onset = _BEFORE - 22 + slope[_BEFORE - 22 : _BEFORE - 8].argmin()
    knots = [0, onset, len(beat) - 1]
    beat -= np.column_stack([np.interp(lags, lags[knots], lead[knots]) for lead in beat.T])
    before = (np.arange(len(beat)) < onset)[:, None]
    return Donor(beat * before, beat * ~before)


def _add(ecg, wave, lags, time):
    span = np.arange(np.ceil(time * RATE + lags[0]), time * RATE + lags[-1]).astype(int)
    for lead in range(ecg.shape[1]):
        ecg[span, lead] += np.interp(span, time * RATE + lags, wave[:, lead])


def _slow_noise(count, cutoff_hz, rng):
    knots = rng.normal(size=int(2 * cutoff_hz * count / RATE) + 2)
    return np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)


def _f_waves(count, leads, rng):
    frequency = rng.uniform(4, 9) + rng.uniform(0, 0.6) * _slow_noise(count, 0.5, rng)
    phase = 2 * np.pi * np.cumsum(frequency)[:, None] / RATE + rng.uniform(-1, 1, leads)
    saw = sum(np.sin(harmonic * phase) / harmonic for harmonic in (1, 2, 3))
    return saw * rng.uniform(0.3, 1, leads) * (1 + 0.3 * _slow_noise(count, 0.5, rng))[:, None]


def synthesise(source: Donor, intervals, origins, with_p_waves, rng):
    """(samples, leads) at RATE."""
    leads, times = source.qrst.shape[1], 1 + np.cumsum(intervals) - intervals[0]
    ecg = np.zeros((int((times[-1] + 1) * RATE), leads))
    lags = np.arange(-_BEFORE, _AFTER, dtype=float)
    height = np.ptp(source.qrst, axis=0)
    wide = np.exp(-((lags / 7) ** 2)) - 0.35 * np.exp(-(((lags - 50) / 16) ** 2))
    wide = np.outer(wide, height * rng.uniform(0.6, 1.5, leads) * rng.choice([-1, 1], leads))
    # An ectopic P wave has another axis, and another distance from the QRS.
    other_p, other_lead = source.p_wave * rng.uniform(-1, 1, leads), rng.uniform(-8, 4)
    sinus_lead = rng.uniform(0, 24) * (rng.random() < 0.2)
    stretch = min(np.sqrt(np.median(intervals) / 0.85), 1.1)
    for time, interval, origin in zip(times, intervals, origins, strict=True):
        slowed = stretch * (interval / np.median(intervals)) ** 0.08
        placed = np.where(lags > _J_POINT, _J_POINT + (lags - _J_POINT) * slowed, lags)
        qrst = wide if origin == rhythms.VENTRICULAR else source.qrst
        _add(ecg, qrst * rng.normal(1, 0.03), placed, time)
        if with_p_waves and origin == rhythms.SINUS:
            _add(ecg, source.p_wave, lags - sinus_lead + rng.normal(0, 0.6), time)
        elif with_p_waves and origin == rhythms.ATRIAL:
            _add(ecg, other_p, lags - other_lead + rng.normal(0, 1.5), time)
    if (origins == rhythms.FIBRILLATION).any() and rng.random() < 0.85:
        ecg += height.max() * 0.004 * 25 ** rng.random() * _f_waves(len(ecg), leads, rng)
    ecg += rng.normal(0, height.max() * 0.02 * rng.random() ** 2, ecg.shape)
    return ecg[RATE // 2 : -RATE // 2]


def at_engine_rate(samples, fs):
    return scipy.signal.resample_poly(np.nan_to_num(samples), RATE, round(fs), padtype="line")
