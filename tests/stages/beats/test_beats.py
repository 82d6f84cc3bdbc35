"""The detector's parts against slow twins, its shapes, and floors on real recordings."""

import numpy as np
import pytest
import wfdb

from bench.beat_scoring import read_annotated, run_stages
from bench.split import DESIGN_NOISE
from rtaf.kernels import ring
from rtaf.scoring.matching import pair_up
from rtaf.sources.simulator import simulate
from rtaf.stages.beats import BeatDetector, channels
from rtaf.stages.beats.networks import LOOK
from rtaf.stages.buffers import ECTOPIC, NOISE, NORMAL, OK, Buffers
from rtaf.stages.timing import HOP, RATE

HOPS = 12


@pytest.fixture(scope="module")
def run():
    ecg, buffers = simulate(20, RATE, 1).ecg[:, 0], Buffers(1)
    ring.write(buffers.ecg, 0, ecg)
    buffers.valid[:] = 1
    detector = BeatDetector(buffers, history=256)
    detector.run(0, HOPS)
    return ecg, detector


def test_bands_and_envelopes_equal_convolutions(run):
    ecg, detector = run
    sharp = [-1, 0, 0, 0, 2, 0, 0, 0, -1]
    broad = np.convolve([-1, *[0] * 9, 2, *[0] * 9, -1], [1, 0, 1, 0, 1]) / 3
    start = channels.origin(HOPS - 1)
    for channel, taps in zip(detector._channels, (sharp, broad), strict=True):
        band = np.convolve(ecg, taps, "same")[start : start + channels.SPAN]
        assert channel["band"] == pytest.approx(band, abs=1e-5)
        energy = (band**2).reshape(-1, channels.STEP).sum(axis=1)
        envelope = np.sqrt(np.convolve(energy, [0.5, 1, 1, 1, 0.5], "valid"))
        assert channel["envelope"][2 : channels.KNOWN] == pytest.approx(envelope, abs=1e-4)
        recent, floor = envelope[-64:], np.inf
        for _ in range(4):
            floor = np.minimum(recent, floor).mean()
        assert channel["noise"] == pytest.approx(floor, rel=1e-3)


def looks_faulty(ecg, sharp, broad, hop):
    """The definition of a suspect hop, given one lead from the channels' first sample on."""
    fresh = np.arange(channels.KNOWN - channels.HOP_STEPS, channels.KNOWN)
    middles, hops = channels.STEP * fresh + channels.STEP // 2, 2 if hop else 1
    featureless = all(band["peaks"][:hops].max() <= 4 * band["floor"] for band in (sharp, broad))

    top = broad["envelope"][fresh].argmax()
    around, sides = ecg[middles[top] - 20 :][:41], broad["envelope"][fresh[top] + [-4, 4]]
    jumps = abs(around[-1] - around[0]) > 0.7 * np.ptp(around)
    jumps &= broad["peaks"][0] > max(2 * sides.max(), broad["peaks"][1] / 2)

    still = ecg[middles[sharp["envelope"][fresh] < 1e-4 * sharp["peaks"][:2].max()]]
    samples = ecg[channels.STEP * fresh[0] :][:HOP]
    on_rail = np.minimum(still - samples.min(), samples.max() - still) <= 0.15 * np.ptp(samples)
    return featureless or jumps or on_rail.any()


def test_vetting_equals_its_definition():
    ecg, buffers = simulate(60, RATE).ecg.T.copy(), Buffers(2)
    noise = np.random.default_rng(0).normal(0, 0.01, 6 * HOP)
    ecg[1, : 6 * HOP] = noise
    ecg[1, 16 * HOP : 22 * HOP] = noise + np.arange(6 * HOP) // 170 % 2
    ecg[1, 32 * HOP : 38 * HOP] = np.maximum(ecg[1, 32 * HOP : 38 * HOP], 0.3)
    ring.write(buffers.ecg, 0, ecg)
    buffers.valid[:] = 1
    detector, suspicion, set_aside = BeatDetector(buffers), np.zeros(2), []
    for hop in range(46):
        detector.run(hop, hop + 1)
        held = ring.read(buffers.ecg, channels.origin(hop), channels.origin(hop) + 5 * HOP)
        pairs = detector._channels.reshape(2, 2)
        faulty = [looks_faulty(lead, *pair, hop) for lead, pair in zip(held, pairs, strict=True)]
        suspicion += max(0.3, 1 / (hop + 1)) * (faulty - suspicion)
        assert pairs["suspicion"][:, 0] == pytest.approx(suspicion, abs=1e-5)
        assert not pairs["set_aside"][0].any()
        set_aside.append(not pairs["weight"][1].any())
    assert [set_aside[hop] for hop in (0, 12, 20, 28, 36, 44)] == [True, False] * 3


def test_the_network_equals_matrix_products(run):
    candidates = run[1].candidates[: run[1].state["candidates"][0]]
    first, second, last = LOOK.load()
    hidden = np.maximum(candidates["look_inputs"]["values"] @ first[:-1] + first[-1], 0)
    hidden = np.maximum(hidden @ second[:-1] + second[-1], 0)
    assert len(candidates) > 15
    odds = hidden @ last[:-1, 0] + last[-1, 0]
    assert candidates["look"] == pytest.approx(odds, abs=1e-3)


def test_quality_equals_its_definition():
    beats, hops = run_stages(simulate(40, noise=0.15).ecg, 250)
    for hop in range(9, len(hops)):
        window = beats[hops["beat_count"][hop - 8] : hops["beat_count"][hop]]
        sure = (window["certainty"] * (1 + window["match"]) / 2).sum()
        asked = len(window) + 2 * hops["doubt"][hop - 7 : hop + 1].sum()
        assert hops["quality"][hop] == pytest.approx(sure / asked)
        rate = 60 * RATE / np.diff(window["position"]).mean()
        assert hops["heart_rate"][hop] == pytest.approx(rate)


def test_one_shape_holds_its_point_to_a_fraction_of_a_sample():
    made = simulate(600, ectopics=0.1)
    beats, _ = run_stages(made.ecg, made.fs)
    labelled, found = pair_up(made.beats, beats["position"] / RATE)
    beats, ectopic = beats[found], made.ectopic[labelled]
    main = beats["shape_id"] == np.bincount(beats["shape_id"]).argmax()
    assert main[~ectopic].mean() > 0.98
    assert not main[ectopic].any()
    assert np.std((beats["position"] - made.beats[labelled] * RATE)[main]) < 0.2
    assert np.mean(beats["kind"][ectopic] == ECTOPIC) > 0.95
    assert np.mean(beats["kind"][~ectopic] == NORMAL) > 0.99


def test_noise_does_not_evict_the_main_shape():
    made = simulate(160, RATE, ectopics=0)
    ecg, rng = made.ecg.copy(), np.random.default_rng(0)
    for at in range(32 * HOP, 96 * HOP, 90):
        ecg[at : at + 12] += rng.normal(0, 2, (12, 2))
    beats, _ = run_stages(ecg, RATE)
    assert set(beats["shape_id"][-20:]) == {beats["shape_id"][20]}


@pytest.mark.parametrize(
    ("name", "floor"),
    [
        ("mitdb/108", 0.993),
        ("mitdb/203", 0.985),
        ("mitdb/207", 0.993),
        ("mitdb/208", 0.995),
        ("cpsc2021/data_66_16", 0.99),
        ("nstdb/118e06", 0.985),
    ],
)
def test_floors_on_hard_records(data, name, floor):
    record = read_annotated(data / name)
    # The last third of nstdb's noise belongs to the test set.
    ecg = record.ecg[DESIGN_NOISE] if name.startswith("nstdb") else record.ecg
    found = run_stages(ecg, record.fs)[0]["position"] / RATE
    score = record._replace(times=record.times[record.times < len(ecg) / record.fs]).score(found)
    assert min(score.beat_sensitivity, score.beat_ppv) >= floor


def test_real_noise_alone_is_noise_and_100_uv_of_it_is_not(data):
    import scipy.io
    import scipy.signal

    ecg = wfdb.rdsamp(str(data / "mitdb/119"), sampto=108_000)[0]
    for name in ("EM", "MA"):
        noise = scipy.io.loadmat(data / "nstdb" / f"{name}.mat")[name][108_000:216_000]
        noise = scipy.signal.filtfilt(*scipy.signal.butter(2, 1, "high", fs=360), noise, axis=0)
        assert np.mean(run_stages(noise, 360)[1]["status"][7:] == NOISE) > 0.95
        spoilt = ecg + 0.1 * noise / noise.std(axis=0)
        assert np.mean(run_stages(spoilt, 360)[1]["status"][7:] == OK) > 0.97
