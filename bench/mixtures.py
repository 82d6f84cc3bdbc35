"""AF with a known truth: real beats, on real AF intervals, in real noise, over modelled f-waves.

Each beat is one that the patient really had, cut out without its P wave, so beat-to-beat variation
is real too. Its ST-T part is stretched to follow the rate. The beats, the intervals and the noise
of a mixture all come from one side of the split.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.interpolate
import scipy.io
import scipy.signal
import wfdb

from bench.common import data_folder
from bench.rhythm_truth import strips
from bench.sections import DESIGN, TEST

FS = 360
# The mitdb patients who lend their beats, in the design set and in the test set.
FITTING = ("108", "109", "118", "119", "124", "205")
SCORING = ("106", "114", "116", "215", "220", "223")

_BEFORE, _AFTER = round(0.09 * FS), round(0.5 * FS)
_J_POINT = round(0.06 * FS)


@dataclass(frozen=True)
class Condition:
    f_wave_mv: float = 0.04
    """Amplitude of the fundamental in the best lead."""
    noise_mv: float = 0.02
    """RMS of muscle and electrode noise in each lead. Baseline wander comes on top."""
    ectopic_share: float = 0.0
    heart_rate: float | None = None
    """None leaves the intervals as they were recorded."""
    regular: bool = False
    """Whether every interval is the same, as under a pacemaker."""


CONDITIONS = {
    "ordinary": Condition(),
    "100 uV noise": Condition(noise_mv=0.1),
    "15% ectopics": Condition(ectopic_share=0.15),
    "160 bpm": Condition(heart_rate=160),
    "15 uV f-waves": Condition(f_wave_mv=0.015),
}


@dataclass(frozen=True)
class Mixture:
    ecg: np.ndarray
    """(samples, leads) in mV. The f-waves are largest in the first lead."""
    atrial: np.ndarray
    """(samples, leads): the f-waves alone."""
    frequency: np.ndarray
    """For each sample."""
    beats: np.ndarray
    fs: int = FS

    def truth(self, times: np.ndarray) -> np.ndarray:
        """The mean frequency over the 10 s that end at each of `times`."""
        running = np.concatenate([[0], self.frequency.cumsum()])
        stop = np.minimum(np.round(times * self.fs).astype(int), len(self.frequency))
        start = np.maximum(stop - 10 * self.fs, 0)
        return (running[stop] - running[start]) / (stop - start)


def lenders(side):
    return SCORING if side == TEST else FITTING


def side_of(patient):
    return TEST if patient in SCORING else DESIGN


def mixtures(condition, leads=2, patients=FITTING, repeats=4, duration=120.0, frequency=None):
    """Mixtures from mitdb patients or, for more than two leads, from chapman's sinus records."""
    for index, patient in enumerate(patients):
        for repeat in range(repeats):
            rng, side = np.random.default_rng([int(patient), repeat]), side_of(patient)
            if leads > 2:
                pool = _twelve_lead_beats(index * repeats + repeat, side)
            else:
                pool = _holter_beats(patient)
            order = np.roll(np.arange(pool[0].shape[2]), repeat)[:leads]
            pools = (beats[:, :, order] for beats in pool)
            yield _mix(*pools, condition, duration, rng, frequency, side)


def _mix(normal, ectopic, condition, duration, rng, frequency, side=DESIGN):
    """One mixture from pools of (beats, samples, leads). `frequency` replaces the random course."""
    count, leads = round(duration * FS), normal.shape[2]
    intervals = _af_intervals(duration, condition.heart_rate, rng, side)
    if condition.regular:
        intervals[:] = 60 / condition.heart_rate
    ventricular, beats = _ventricles(normal, ectopic, intervals, condition, count, rng)
    if frequency is None:
        frequency = rng.uniform(4.2, 8.5) + 0.25 * _wander(count, 0.05, rng)
    atrial = condition.f_wave_mv * _f_waves(frequency, leads, rng)
    noise = _noise(count, leads, condition.noise_mv, rng, side)
    return Mixture(ventricular + atrial + noise, atrial, frequency, beats)


def flutter(hertz, ratio, millivolts, side, duration=30.0):
    """Two leads of flutter with a fixed block, for each patient."""
    count = round(duration * FS)
    for patient in lenders(side):
        rng = np.random.default_rng([int(patient), round(10 * hertz), ratio])
        normal, intervals = _holter_beats(patient)[0], np.full(round(4 * duration), ratio / hertz)
        ventricular, _ = _ventricles(normal, normal[:0], intervals, Condition(), count, rng)
        phase = 2 * np.pi * hertz * np.arange(count) / FS + rng.uniform(0, 2 * np.pi)
        saw = sum(np.sin(harmonic * phase) / harmonic for harmonic in (1, 2, 3))
        waves = millivolts * np.outer(saw, [1, 0.5])
        yield ventricular + waves + _noise(count, 2, 0.02, rng, side)


def drug_course(patient, hertz, ratio, millivolts=0.1, phase_s=120):
    """AF at 7 Hz, its slowing, flutter at a fixed block, and then the patient's own sinus rhythm.

    Each lasts `phase_s`. The waves grow from 40 uV to the flutter's size as they slow.
    """
    rng = np.random.default_rng([int(patient), round(10 * hertz), ratio])
    count, normal, side = phase_s * FS, _holter_beats(patient)[0], side_of(patient)
    slowed = np.clip(np.arange(3 * count) / count - 1, 0, 1)
    frequency = (
        7 + (max(hertz, 4.3) - 7) * slowed + 0.25 * (1 - slowed) * _wander(3 * count, 0.05, rng)
    )
    frequency[2 * count :] = hertz
    atrial = (0.04 + (millivolts - 0.04) * slowed)[:, None] * _f_waves(frequency, 2, rng)
    phase = 2 * np.pi * hertz * np.arange(count) / FS + rng.uniform(0, 2 * np.pi)
    saw = sum(np.sin(harmonic * phase) / harmonic for harmonic in (1, 2, 3))
    atrial[2 * count :] = millivolts * np.outer(saw, [1, 0.5])
    intervals = _af_intervals(2 * phase_s, None, rng, side), np.full(4 * phase_s, ratio / hertz)
    parts = [
        _ventricles(normal, normal[:0], each, Condition(), length, rng)
        for each, length in zip(intervals, (2 * count, count), strict=True)
    ]
    sinus = wfdb.rdrecord(str(data_folder() / "mitdb" / patient), sampto=count).p_signal
    ecg = np.vstack([np.vstack([ecg for ecg, _ in parts]) + atrial, sinus - np.median(sinus, 0)])
    beats = np.r_[parts[0][1], parts[1][1] + 2 * phase_s]
    return Mixture(ecg + _noise(4 * count, 2, 0.02, rng, side), atrial, frequency, beats)


def _wander(count, cutoff_hz, rng):
    """Slow Gaussian noise with unit variance."""
    coarse = scipy.signal.sosfilt(
        scipy.signal.butter(2, cutoff_hz, fs=10, output="sos"), rng.normal(size=count // 36 + 4000)
    )
    return np.interp(np.arange(count) / 36, np.arange(len(coarse)) - 2000, coarse / coarse.std())


def _f_waves(frequency, leads, rng):
    """A sawtooth of three harmonics, with band noise around it. Each lead sees another phase."""
    count = len(frequency)
    phase = 2 * np.pi * frequency.cumsum() / FS
    envelope = 1 + 0.2 * _wander(count, 0.1, rng)
    gains = np.append(1, rng.uniform(0.3, 0.9, leads - 1) * rng.choice([-1, 1], leads - 1))
    waves = np.empty((count, leads))
    for lead, gain in enumerate(gains):
        shifted = phase + rng.uniform(-0.7, 0.7)
        saw = sum(np.sin(harmonic * shifted) / harmonic for harmonic in (1, 2, 3))
        band = _wander(count, 1, rng) * np.cos(phase) + _wander(count, 1, rng) * np.sin(phase)
        waves[:, lead] = gain * (envelope * saw + 0.3 * band)
    return waves


def _ventricles(normal, ectopic, intervals, condition, count, rng):
    signal = np.zeros((count + 3 * FS, normal.shape[2]))
    times = 0.3 + intervals.cumsum() - intervals[0]
    times = times[times < count / FS]
    first, steady = rng.integers(len(normal)), np.median(intervals)
    lags = np.arange(-_BEFORE, _AFTER)
    for n, time in enumerate(times):
        odd = len(ectopic) and rng.random() < condition.ectopic_share
        beat = rng.choice(ectopic) if odd else normal[(first + n) % len(normal)]
        # QT follows the prevailing rate, and a little the last interval.
        stretch = min((steady / 0.8) ** 0.5, 1.1) * (intervals[n] / steady) ** 0.08
        placed = time * FS + np.where(lags > _J_POINT, _J_POINT + (lags - _J_POINT) * stretch, lags)
        span = np.arange(np.ceil(placed[0]), placed[-1]).astype(int)
        signal[span] += scipy.interpolate.CubicSpline(placed, beat)(span)
    return signal[:count], times


def _cut(signal, peaks):
    """Beats that start and end at zero."""
    peaks = peaks[(peaks > _BEFORE) & (peaks < len(signal) - _AFTER)]
    beats = signal[peaks[:, None] + np.arange(-_BEFORE, _AFTER)]
    left, right = beats[:, :8].mean(1, keepdims=True), beats[:, -20:].mean(1, keepdims=True)
    steps = np.arange(_BEFORE + _AFTER)
    beats = beats - left - (right - left) * steps[:, None] / steps[-1]
    return beats * np.minimum(np.minimum(steps / 8, steps[::-1] / 20), 1)[:, None]


@cache
def _holter_beats(patient):
    path = str(data_folder() / "mitdb" / patient)
    signal, notes = wfdb.rdrecord(path).p_signal, wfdb.rdann(path, "atr")
    is_beat = np.isin(notes.symbol, list("NLRVFAaJjEeSQ"))
    peaks, symbols = notes.sample[is_beat], np.array(notes.symbol)[is_beat]
    # The next beat, or its P wave, must stay out of the cut.
    room = np.append(np.diff(peaks), 0) / FS
    usual = np.isin(symbols, list("NLR"))
    normal = _cut(signal, peaks[usual & (room >= min(0.7, np.quantile(room[usual], 0.9)))])
    return normal, _cut(signal, peaks[(symbols == "V") & (room > 0.6)])


def _twelve_lead_beats(index, side=DESIGN):
    rhythms = strips(side, "chapman")
    sinus = [record for record in rhythms if rhythms[record] in ("sinus", "sinus variant")]
    return _resting_beats(str(sinus[index % len(sinus)]))


@cache
def _resting_beats(path):
    signal = scipy.signal.resample_poly(wfdb.rdrecord(path).p_signal, FS, 500, padtype="line")
    energy = np.convolve((np.gradient(signal, axis=0) ** 2).sum(1), np.hanning(31), "same")
    peaks, _ = scipy.signal.find_peaks(energy, 0.3 * np.quantile(energy, 0.99), distance=FS // 3)
    normal = _cut(signal, peaks)
    return normal, normal[:0]


@cache
def _af_runs(records):
    """The intervals of afdb's AF episodes that last over ten minutes."""
    runs = []
    for record in records:
        peaks, notes = wfdb.rdann(str(record), "qrs").sample, wfdb.rdann(str(record), "atr")
        ends = [*notes.sample[1:], peaks[-1]]
        spans = zip(notes.sample, ends, notes.aux_note, strict=True)
        long = [(a, b) for a, b, note in spans if note.startswith("(AFIB") and b - a > 600 * 250]
        runs += [np.diff(peaks[(peaks > a) & (peaks < b)]) / 250 for a, b in long[:1]]
    return runs


def _af_intervals(duration, heart_rate, rng, side=DESIGN):
    runs = _af_runs(tuple(side.records("afdb")))
    run = runs[rng.integers(len(runs))]
    intervals = np.resize(np.roll(run, -rng.integers(len(run))), round(4 * duration))
    if heart_rate:
        intervals = intervals * 60 / heart_rate / intervals.mean()
    return np.clip(intervals, 0.26, 2.0)


@cache
def _noise_record(name):
    return scipy.io.loadmat(data_folder() / "nstdb" / f"{name}.mat")[name]


def _noise(count, leads, rms_mv, rng, side=DESIGN):
    def stretch(name, rms):
        record = _noise_record(name)[side.noise]
        starts = rng.integers(len(record) - count, size=(leads + 1) // 2)
        noise = np.hstack([record[start : start + count] for start in starts])[:, :leads]
        return rms * (noise - noise.mean(0)) / noise.std(0)

    each = rms_mv / np.sqrt(2)
    return stretch("MA", each) + stretch("EM", each) + stretch("BW", 0.1)
