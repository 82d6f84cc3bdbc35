"""Pacing spikes that have a tail, or that a recorder's filter has widened."""

import numpy as np
import pytest

import rtaf
from bench.recorder_faults import Strip, atrial_pacing
from rtaf.kernels import ring
from rtaf.sources.simulator import simulate
from rtaf.stages.buffers import Buffers
from rtaf.stages.condition import Conditioner, spikes
from rtaf.stages.timing import HOP

HOPS = 12


def condition(raw, fs):
    buffers = Buffers(raw.shape[1])
    stage = Conditioner(buffers, float(fs))
    for hop in range(HOPS):
        stage.append(raw[stage.received : stage.due(hop)])
        stage.run(hop, hop + 1)
    return ring.read(buffers.ecg, 4 * HOP, HOPS * HOP)


def test_the_first_peak_equals_its_definition():
    raw, (rise, fall, side) = np.random.default_rng(0).normal(size=300) ** 3, (2, 3, 5)

    def is_peak(at):
        far, left, right, end = raw[at + np.array([-rise - side, -rise, fall, fall + side])]
        height = min(abs(raw[at] - left), abs(raw[at] - right))
        sides = max(abs(left - far) + abs(end - right), abs(right - left) / 2)
        return height > max(2 * sides, 1.5)

    peaks = [at for at in range(rise + side, len(raw) - fall - side) if is_peak(at)]
    assert len(peaks) > 3
    for start, expected in zip([rise + side, *np.add(peaks, 1)], [*peaks, -1], strict=True):
        assert spikes._first_peak(raw, start, rise, fall, side, 2.0, 1.5) == expected


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("fs", [200, 250, 360, 1000])
def test_little_is_left_of_2_mv(fs, leads):
    made = simulate(18, fs, leads, af=[], ectopics=0)
    strip = Strip(made.ecg.astype(float), fs, made.beats)
    pulses = atrial_pacing(strip, np.random.default_rng(fs)).ecg - strip.ecg
    left = abs(
        condition(strip.ecg + 2 * pulses / abs(pulses).max(), fs) - condition(strip.ecg, fs)
    ).max(axis=0)
    by_beat = np.maximum.reduceat(
        left, (200 * made.beats[(made.beats > 5) & (made.beats < 15)]).astype(int) - 4 * HOP
    )
    assert np.mean(by_beat < 0.2) > 0.75


@pytest.mark.parametrize("fs", [128, 250, 1000])
def test_the_narrowest_r_waves_stay(fs):
    lag = np.arange(18 * fs)[:, None] / fs % 0.8 - 0.4
    raw = np.exp(-0.5 * (lag / 0.007) ** 2) - 0.2 * np.exp(-0.5 * ((lag - 0.02) / 0.008) ** 2)
    ecg = condition(raw + np.random.default_rng(0).normal(0, 0.005, raw.shape), fs)
    assert ecg[0, :1920].reshape(-1, 160).max(axis=1).min() > 0.7


@pytest.mark.parametrize("decay", [0.7, 0.85, 0.95])
def test_a_tail_is_fitted_and_a_qrs_is_none(decay):
    after = (2 - 0.4 * decay ** np.arange(18)).astype(np.float32)
    assert spikes.fit_tail(after, 2.0) == pytest.approx((-0.4, decay), rel=1e-3)
    assert spikes.fit_tail(after + np.hanning(18).astype(np.float32), 2.0) == (0, 0)


@pytest.mark.parametrize("fs", [250, 500, 1000])
def test_spikes_with_a_tail_that_do_not_capture_are_no_beats(fs):
    wrong = total = 0
    for seed in range(12):
        rng, made = np.random.default_rng(seed), simulate(30, fs, 1 + seed % 2, seed=seed)
        tail = rng.uniform(0.02, 0.2) * np.exp(-np.arange(fs // 4) / fs / rng.uniform(0.005, 0.04))
        shape = rng.uniform(1, 10) * np.r_[1, -rng.choice([0, 0.4]) - tail[0], -tail]
        train = np.zeros(len(made.ecg))
        train[(fs * np.arange(rng.random(), 30, 60 / rng.uniform(45, 130))).astype(int)] = 1
        pulses = np.outer(np.convolve(train, shape)[: len(train)], [1, rng.uniform(-1, 1)])
        found = rtaf.analyze(made.ecg + pulses[:, : 1 + seed % 2], fs).beats["time"]
        apart = abs(found[:, None] - made.beats)
        wrong += (apart.min(axis=0) > 0.1).sum() + (apart.min(axis=1) > 0.1).sum()
        total += len(made.beats)
    assert wrong < 0.02 * total
