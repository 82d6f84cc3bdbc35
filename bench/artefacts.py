"""Interference, drawn at random in families, for fitting and for scoring.

Every draw has its own rate, size, harmonics, wander, bursts, onset and leads. A fit can leave a
family out, and its score on that family then says what an unforeseen artefact will get.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.signal

from bench.common import data_folder
from rtaf import Interference

_ORDERS = np.arange(1, 7)


class Ranges(NamedTuple):
    """Of a family that has a rate in the atrial band. Sizes are those of the fundamental."""

    hertz: tuple[float, float]
    millivolts: tuple[float, float]
    recorders: tuple[int, ...]


WIDE = Ranges((2.6, 11.5), (0.012, 0.2), (125, 128, 128, 180, 200, 250, 256, 360))
USUAL = Ranges((3.0, 9.0), (0.025, 0.12), (128, 200, 250))


class Artefact(NamedTuple):
    added: np.ndarray
    """(samples, leads) in mV."""
    fs: int
    name: Interference
    """What rtaf should call it."""
    lines: np.ndarray
    """(seconds, harmonics): where it shows in the spectrum, in Hz; NaN while it is absent."""


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def slow_noise(times, cutoff_hz, rng):
    """Of about unit size."""
    knots = rng.normal(size=int(2 * cutoff_hz * times[-1]) + 4)
    return 1.2 * np.interp(rng.random() + 2 * cutoff_hz * times, np.arange(len(knots)), knots)


def resampled(samples, fs, new_fs):
    ratio = Fraction(new_fs / fs).limit_denominator(60)
    if ratio == 1:
        return samples
    return scipy.signal.resample_poly(samples, *ratio.as_integer_ratio(), padtype="line")


@cache
def _noise_record(name, fs, start, stop):
    noise = scipy.io.loadmat(data_folder() / "nstdb" / f"{name}.mat")[name][start:stop]
    noise = resampled(noise, 360, fs)
    return ((noise - noise.mean(axis=0)) / noise.std(axis=0)).astype(np.float32)


def real_noise(name, count, leads, fs, side, rng):
    """nstdb's muscle (MA), electrode (EM) or baseline (BW) noise, of about unit size."""
    record = _noise_record(name, fs, side.noise.start, side.noise.stop)
    starts = rng.integers(len(record) - count, size=leads)
    return np.column_stack([record[at : at + count, at % 2] for at in starts])


def lead_gains(leads, rng):
    gains = rng.uniform(0.1, 1, leads) * rng.choice([-1, 1], leads)
    return gains / np.abs(gains).max()


def _cycles(times, hertz, wander, rng, fastest_hz=0.1):
    """The rate at each time, which wanders by up to a share of itself, and the cycles so far."""
    sway = wander * rng.choice([0, rng.random() ** 2, rng.random()])
    rate = hertz * (1 + sway * slow_noise(times, log_uniform(rng, 0.01, fastest_hz), rng))
    return rate, np.cumsum(rate) * times[1] + rng.random()


def _harmonics(cycles, sizes, rng):
    """With the phases of a sawtooth, of a hump, or any."""
    turn = rng.choice([0, np.pi / 2, rng.uniform(0, 7)])
    phases = turn + rng.choice([0, 3]) * rng.normal(size=len(sizes))
    one = np.linspace(0, 1, 257)
    shape = np.sin(2 * np.pi * np.outer(one, _ORDERS[: len(sizes)]) + phases) @ sizes
    return np.interp(cycles % 1, one, shape)


def _shaped(cycles, shape):
    """A shape of one cycle, repeated, and scaled to a fundamental of about 1."""
    shape = shape - shape.mean()
    size = max(2 * abs(np.fft.rfft(shape)[1]) / len(shape), np.ptp(shape) / 7)
    return np.interp(
        cycles % 1 * len(shape), np.arange(len(shape)), shape / size, period=len(shape)
    )


def _line(times, hertz, rng):
    """A machine's or a recorder's steady line, as a rule with harmonics."""
    rate, cycles = _cycles(times, hertz, 0.006, rng)
    sizes = [
        np.ones(1),
        rng.uniform(0.1, 0.7) ** (_ORDERS - 1)[: rng.integers(2, 7)],
        _ORDERS[: rng.integers(2, 7)] ** -rng.uniform(0.8, 2),
        _ORDERS % 2 * _ORDERS ** -rng.uniform(1, 2),
        np.r_[1, rng.uniform(0, 0.7), rng.uniform(0, 0.4)],
    ][rng.integers(5)]
    return _harmonics(cycles, sizes, rng), rate


def _pump(times, hertz, rng):
    """A roller or infusion pump: a sharp rise and a decay that may ring, with unequal rollers."""
    rate, cycles = _cycles(times, hertz, 0.02, rng, 0.3)
    one = np.linspace(0, 1, 128, endpoint=False)
    shape = (1 - np.exp(-one / log_uniform(rng, 0.01, 0.3))) * np.exp(-one / rng.uniform(0.08, 1))
    shape *= np.cos(2 * np.pi * rng.choice([0, 0, rng.uniform(0.5, 3)]) * one) * (1 - one**8)
    rollers = 1 + rng.choice([0, 0.3]) * rng.random() * np.sin(
        2 * np.pi * cycles / rng.integers(2, 6)
    )
    return _shaped(cycles, shape[:: rng.choice([-1, 1])]) * rollers, rate


def _ventilator(times, hertz, rng):
    """High-frequency oscillation, in and out for unequal times, that swells with slow breaths."""
    rate, cycles = _cycles(times, hertz, 0.004, rng)
    one, inward = np.linspace(0, 1, 128, endpoint=False), rng.uniform(0.2, 0.5)
    shape = np.cos(np.interp(one, (0, inward, 1), (0, np.pi, 2 * np.pi)))
    breaths = np.sin(2 * np.pi * rng.uniform(0.1, 0.5) * times)
    wave = _shaped(cycles, np.tanh(log_uniform(rng, 0.3, 4) * shape))
    return wave * (1 + rng.uniform(0, 0.4) * breaths) + rng.uniform(0, 2) * breaths, rate


def _stimulator(times, hertz, rng):
    """Narrow pulses up to seven times the size; or fast ones, which the recorder's rate folds."""
    rate, cycles = _cycles(times, hertz, 0.001, rng)
    if rng.random() < 0.3:
        return _harmonics(cycles, _ORDERS[: rng.integers(2, 7)] ** -rng.uniform(0.3, 2), rng), rate
    since_s, width_s = cycles % 1 / hertz, log_uniform(rng, 0.002, 0.015)
    pulse = np.exp(-(((since_s - 2.5 * width_s) / width_s) ** 2))
    pulse -= rng.choice([0, rng.random()]) * np.exp(-(((since_s - 4.5 * width_s) / width_s) ** 2))
    tail = np.exp(-since_s / log_uniform(rng, 0.01, 0.1)) * (since_s > 3 * width_s)
    return (pulse + rng.choice([0, 1]) * rng.uniform(-0.35, 0.35) * tail) * rng.uniform(
        2, 6.7
    ), rate


def _tremor(times, hertz, rng):
    """It wanders and swells, and may have harmonics and bursts of muscle noise in each cycle."""
    rate, cycles = _cycles(times, hertz, 0.06, rng, 0.4)
    second = rng.choice([0, 1, 1]) * rng.uniform(0.05, 0.55)
    wave = _harmonics(cycles, np.array([1, second, second**2 * rng.random()]), rng)
    muscle = rng.normal(size=len(times)) * (1 + np.sin(2 * np.pi * cycles))
    wave += rng.choice([0, 0, 0.4]) * rng.random() * muscle
    swell = rng.choice([0, 1, 1]) * rng.uniform(0.1, 0.4)
    return wave * (1 + swell * slow_noise(times, log_uniform(rng, 0.02, 0.5), rng)), rate


def _walking(times, _, rng):
    rate, cycles = _cycles(times, rng.uniform(1.5, 2.25), 0.03, rng, 0.3)
    orders = _ORDERS[: rng.integers(3, 7)]
    sizes = [rng.uniform(0.3, 0.6) ** (orders - 1), orders ** -rng.uniform(1, 2)][rng.integers(2)]
    wave = _harmonics(cycles, sizes * np.exp(rng.normal(0, 0.2, len(sizes))), rng)
    return 3 * wave * (1 + rng.uniform(0, 0.25) * slow_noise(times, 0.2, rng)), rate


def _mains(times, _, rng):
    """The harmonic of 50 or 60 Hz that the recorder's rate folds into the band."""
    fs = round(1 / times[1])
    folded = np.abs((np.outer([50, 60], _ORDERS[:5]).ravel() + fs / 2) % fs - fs / 2)
    hertz = rng.choice(folded[(folded > 2.5) & (folded < 12)])
    hertz += rng.normal(0, 0.05) * (rng.random() < 0.7)
    rate, cycles = _cycles(times, hertz, 0.08 / hertz, rng)
    return np.sin(2 * np.pi * cycles), rate


# Each family's wave, its name in rtaf, and the chance that it comes in bursts.
_FAMILIES = {
    "line": (_line, Interference.LINE, 0.0),
    "pump": (_pump, Interference.LINE, 0.15),
    "ventilator": (_ventilator, Interference.LINE, 0.0),
    "stimulator": (_stimulator, Interference.LINE, 0.2),
    "tremor": (_tremor, Interference.TREMOR, 0.3),
    "walking": (_walking, Interference.WALKING, 0.3),
    "mains": (_mains, Interference.MAINS, 0.0),
    "motion": (None, Interference.MOTION, 0.4),
}
FAMILIES = tuple(_FAMILIES)


def _presence(times, bursts, rng):
    """From 0 to 1: all the time, from some moment on, or in bursts."""
    if rng.random() < bursts:
        level = slow_noise(times, log_uniform(rng, 0.03, 0.25), rng) + rng.uniform(-0.3, 0.6)
        return np.clip(4 * level, 0, 1)
    return np.clip(times + 1 - rng.uniform(0.15, 0.6) * times[-1] * (rng.random() < 0.45), 0, 1)


def interfered(ecg, fs, family, ranges, side, rng) -> tuple[np.ndarray, Artefact]:
    """The ECG at a recorder's rate, and an artefact of the family to add to it."""
    make, name, bursts = _FAMILIES[family]
    new_fs = int(rng.choice((125, 128, 128, 130, 250, 256) if make is _mains else ranges.recorders))
    ecg = resampled(ecg, fs, new_fs)
    (count, leads), size = ecg.shape, log_uniform(rng, *ranges.millivolts)
    times = np.arange(count) / new_fs
    there = _presence(times, bursts, rng)
    if make is None:
        added, rate = 1.7 * real_noise("EM", count, leads, new_fs, side, rng), np.zeros(count)
    else:
        wave, rate = make(times, rng.uniform(*ranges.hertz), rng)
        # A lead may see it a little later than another.
        delays = rng.integers(0, 4, leads) * rng.choice([0, 1])
        added = np.column_stack([np.roll(wave, by) for by in delays]) * lead_gains(leads, rng)
    lines = np.outer(
        np.where(there > 0.3, rate, np.nan)[::new_fs], _ORDERS[: 1 if make is _mains else 6]
    )
    return ecg, Artefact((size * there[:, None] * added).astype(np.float32), new_fs, name, lines)
