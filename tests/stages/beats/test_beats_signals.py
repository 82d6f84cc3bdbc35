"""The beats of hard signals, through the public API."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtaf
from bench.beat_scoring import read_annotated
from rtaf.scoring.matching import pair_up
from rtaf.sources.simulator import simulate

FS = 250
FAULTS = ("high gain", "wander", "noise", "mains", "square", "noisy square", "rail to rail")


@pytest.fixture(scope="module")
def patient():
    return simulate(90, FS, ectopics=0.05)


def beats_of(ecg, fs=FS):
    return rtaf.analyze(ecg, fs=fs).beats


def errors(truth, found, start=0.1, stop=np.inf):
    """The numbers of missed and of false beats within a span."""
    labelled, paired = pair_up(truth, found["time"])
    missed, false = np.delete(truth, labelled), np.delete(found["time"], paired)
    return tuple(int(((times > start) & (times < stop)).sum()) for times in (missed, false))


def drawn(times, duration, width=0.012, t_height=0.25, height=1.0):
    """One lead with a P wave, a biphasic QRS and a T wave at each time."""
    lag = np.arange(round(duration * FS))[:, None] / FS - np.asarray(times)

    def wave(at, spread):
        return np.exp(-0.5 * ((lag - at) / spread) ** 2)

    beats = 0.1 * wave(-0.16, 0.022) + wave(0, width) - 0.3 * wave(2.2 * width, width)
    ecg = (height * (beats + t_height * wave(0.28, 0.045))).sum(axis=1)
    return ecg + np.random.default_rng(0).normal(0, 0.01, len(ecg))


def with_fault(ecg, fs, lead, fault):
    """A copy in which one lead is spoilt throughout."""
    spoilt, signal = ecg.copy(), ecg[:, lead] - np.median(ecg[:, lead])
    turns, noise = (
        2 * np.pi * np.arange(len(ecg)) / fs,
        np.random.default_rng(0).normal(size=len(ecg)),
    )
    spoilt[:, lead] = {
        "high gain": np.clip(200 * signal, -5, 5),
        "wander": np.clip(signal + 10 * np.sin(0.3 * turns), -2, 2),
        "noise": noise,
        "mains": 2 * np.cos(59.9 * turns) + 0.005 * noise,
        "square": 5 * np.sign(np.sin(2 * turns + 1)),
        "noisy square": 0.5 * np.sign(np.sin(turns + 1)) + 0.01 * noise,
        "rail to rail": np.clip(3 * np.convolve(noise, np.hanning(fs // 2), "same"), -5, 5),
    }[fault]
    return spoilt


@pytest.mark.parametrize("leads", [1, 2, 12, 64])
def test_any_number_of_leads(leads):
    made = simulate(30, FS, min(leads, 12), seed=1)
    assert errors(made.beats, beats_of(np.tile(made.ecg, 6)[:, :leads]), stop=29.9) == (0, 0)


@pytest.mark.parametrize("value", [0.0, 3.3, np.nan])
def test_a_flat_recording_has_no_signal(value):
    result = rtaf.analyze(np.full((30 * FS, 2), value), fs=FS)
    assert len(result.beats) == 0
    assert set(result.updates["status"]) == {rtaf.Status.NO_SIGNAL.value}


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_beats_resume_after_a_minute_without_signal(patient, value):
    ecg = patient.ecg.copy()
    ecg[: 60 * FS] = value
    result = rtaf.analyze(ecg, fs=FS)
    # A beat in the first half second is judged with next to nothing around it.
    assert errors(patient.beats[patient.beats > 60], result.beats, 60.5, 89.9) == (0, 0)
    assert result.beats["time"].min() > 59.9
    status = dict(zip(result.updates["time"], result.updates["status"], strict=True))
    assert status[50] == rtaf.Status.NO_SIGNAL.value
    assert status[65] == rtaf.Status.WARMING_UP.value
    assert status[75] not in (status[50], status[65], rtaf.Status.NOISE.value)


def test_single_missing_samples_cost_nothing(patient):
    ecg = patient.ecg.copy()
    ecg[100::997], ecg[300::1201] = np.nan, np.inf
    assert errors(patient.beats, beats_of(ecg), stop=89.9) == (0, 0)


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("fault", ["dead", "off", "saturated", "copy", "noisy", "quiet"])
def test_the_other_lead_carries_on(patient, fault, lead):
    ecg, noise = patient.ecg.copy(), np.random.default_rng(0).normal(size=60 * FS)
    ecg[30 * FS :, lead] = {
        "dead": 0,
        "off": np.nan,
        "saturated": 5,
        "copy": ecg[30 * FS :, 1 - lead],
        "noisy": 2 * noise,
        "quiet": 0.003 * noise,
    }[fault]
    result = rtaf.analyze(ecg, fs=FS)
    missed, false = errors(patient.beats, result.beats, 32, 89.9)
    assert missed <= 1 and false == 0  # an ectopic beat can be small in the lead that is left
    assert errors(patient.beats[~patient.ectopic], result.beats, 32, 89.9)[0] == 0
    assert rtaf.Status.NOISE.value not in result.updates["status"][result.updates["time"] > 45]
    assert np.mean(result.beats["kind"][result.beats["time"] > 55] == "normal") > 0.8


@pytest.mark.filterwarnings("ignore::rtaf.RtafWarning")
@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lead_that_is_bad_from_the_start_costs_nothing(patient, fault, lead):
    alone = errors(patient.beats, beats_of(patient.ecg[:, 1 - lead]))
    found = beats_of(with_fault(patient.ecg, FS, lead, fault))
    assert sum(errors(patient.beats, found)) <= sum(alone)


@pytest.mark.filterwarnings("ignore::rtaf.RtafWarning")
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lead_is_set_aside_when_it_fails_and_taken_back_when_it_mends(patient, fault):
    ecg = patient.ecg.copy()
    ecg[20 * FS : 50 * FS] = with_fault(ecg, FS, 0, fault)[20 * FS : 50 * FS]
    ecg[60 * FS :, 1] = with_fault(ecg, FS, 1, fault)[60 * FS :, 1]
    found, usual = beats_of(ecg), patient.beats[~patient.ectopic]
    for span in ((25, 60), (65, 89.9)):
        assert errors(usual, found, *span)[0] == errors(patient.beats, found, *span)[1] == 0


@pytest.mark.filterwarnings("ignore::rtaf.RtafWarning")
def test_one_good_lead_among_many_bad_ones(patient):
    bad = [with_fault(patient.ecg, FS, 1, fault)[:, 1] for fault in FAULTS]
    found = beats_of(np.column_stack([*bad, patient.ecg[:, 0]]))
    assert errors(patient.beats, found, stop=89.9) == (0, 0)


@pytest.mark.filterwarnings("ignore::rtaf.RtafWarning")
@pytest.mark.parametrize("name", ["mitdb/107", "mitdb/208", "cpsc2021/data_8_2"])
def test_a_bad_lead_beside_a_real_one(data, name):
    record = read_annotated(data / name)
    ecg, fs = record.ecg[: int(120 * record.fs)], record.fs
    alone = sum(errors(record.times, beats_of(ecg[:, 1], fs), stop=119))
    for fault in FAULTS:
        found = beats_of(with_fault(ecg, fs, 0, fault), fs)
        assert sum(errors(record.times, found, stop=119)) <= alone + 0.03 * len(found), fault


@pytest.mark.parametrize("start", [0, 30])
@pytest.mark.parametrize("seconds", [0.1, 3])
def test_beats_are_right_within_5_s_of_an_artefact(patient, start, seconds):
    ecg, count = patient.ecg.copy(), int(seconds * FS)
    ecg[start * FS : start * FS + count] += np.random.default_rng(0).normal(0, 50, (count, 2))
    assert errors(patient.beats, beats_of(ecg), start + seconds + 5, 89.9) == (0, 0)


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("kind", ["white", "brown", "tremor"])
def test_no_heartbeat_is_noise(kind, leads):
    white = np.random.default_rng(0).normal(0, 0.2, (600 * FS, leads))
    tremor = np.sin(2 * np.pi * 6 * np.arange(len(white)) / FS)[:, None] + 0.1 * white
    ecg = {"white": white, "brown": 0.1 * white.cumsum(axis=0), "tremor": tremor}[kind]
    result = rtaf.analyze(ecg, fs=FS, assume_af=True)
    assert len(result.beats) < 60
    assert set(result.updates["status"][7:]) == {rtaf.Status.NOISE.value}


@pytest.mark.filterwarnings("ignore::rtaf.RtafWarning")
@pytest.mark.parametrize(
    ("gain", "offset"),
    [(-1, 0), ([1, -1], 0), (0.25, 0), (1, 300), (1e3, 0), (1e-3, 0), (200, 1024)],
)
def test_polarity_gain_and_offset_change_nothing(patient, gain, offset):
    usual, found = beats_of(patient.ecg), beats_of(patient.ecg * gain + offset)
    assert found["time"] == pytest.approx(usual["time"], abs=0.001)
    assert list(found["kind"]) == list(usual["kind"])


@pytest.mark.parametrize(
    "shape", [{"t_height": 1.6}, {"width": 0.03}, {"width": 0.025, "t_height": -0.8}]
)
def test_tall_t_waves_and_wide_beats_count_once(shape):
    times = np.arange(0.5, 39, 0.85)
    assert errors(times, beats_of(drawn(times, 40, **shape))) == (0, 0)


@pytest.mark.parametrize("first", [0, 1])
def test_bigeminy_keeps_its_kinds(first):
    usual = np.arange(0.9, 58, 1.6)
    early = usual[first:] + (0.5 if not first else -1.1)
    early = np.concatenate([[0.3] * first, early])
    ecg = drawn(usual, 60) + drawn(early, 60, width=0.028, t_height=-0.4, height=-1.6)
    found = beats_of(ecg)
    assert errors(np.sort([*usual, *early]), found) == (0, 0)
    for times, kind in ((usual, "normal"), (early, "ectopic")):
        assert set(found["kind"][pair_up(times[5:], found["time"])[1]]) == {kind}


def test_a_pause_stays_empty():
    times = np.concatenate([np.arange(0.5, 20, 0.8), np.arange(29, 39, 0.8)])
    assert errors(times, beats_of(drawn(times, 40))) == (0, 0)


def test_a_smooth_wide_qrs_at_25_bpm_is_found():
    times, t = np.cumsum(np.random.default_rng(0).uniform(1.6, 3.2, 24)), np.arange(65 * FS) / FS
    lag = t[:, None] - times
    ecg = (
        1.3 * np.exp(-0.5 * (lag / 0.035) ** 2) - 0.4 * np.exp(-0.5 * ((lag - 0.3) / 0.06) ** 2)
    ).sum(axis=1)
    ecg = np.outer(ecg, [1, 0.6]) + np.outer(0.06 * np.sin(2 * np.pi * 6 * t), [0.6, 1])
    ecg += np.random.default_rng(0).normal(0, 0.012, ecg.shape)
    assert errors(times, beats_of(ecg), 15, times[-1] + 1) == (0, 0)


def test_a_sudden_fast_run_is_followed():
    times = np.cumsum([0.5] + [0.9] * 20 + [0.36] * 12 + [0.9] * 10)
    assert errors(times, beats_of(drawn(times, 33))) == (0, 0)


def test_a_lasting_new_shape_becomes_normal():
    times = np.arange(0.5, 79, 0.8)
    found = beats_of(drawn(times[:50], 80) + drawn(times[50:], 80, width=0.016, height=-0.5))
    # One beat may be lost while a new, weaker shape takes over.
    assert errors(times, found) in ((0, 0), (1, 0))
    assert errors(times, found, start=times[65]) == (0, 0)
    assert set(found["kind"][65:]) == {"normal"}


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_as_large_as_the_qrs(patient, mains):
    hum = np.sin(2 * np.pi * mains * np.arange(len(patient.ecg)) / FS)[:, None]
    assert errors(patient.beats, beats_of(patient.ecg + hum), 0.3, 89.7) == (0, 0)


def test_pacing_spikes_are_not_beats():
    made = simulate(40, 1000)
    ecg = made.ecg.copy()
    ecg[333::857] += 8
    assert errors(made.beats, beats_of(ecg, 1000), stop=39.9) == (0, 0)


def test_flutter_waves_are_not_beats():
    times, phase = np.arange(0.5, 39, 0.8), 2 * np.pi * 5 * np.arange(40 * FS) / FS
    flutter = 0.15 * sum(np.sin(k * phase) / k for k in (1, 2, 3))
    assert errors(times, beats_of(drawn(times, 40) + flutter)) == (0, 0)


def test_two_seconds_keep_their_first_and_last_beat():
    times = np.array([0.12, 1.0, 1.88])
    assert errors(times, beats_of(drawn(times, 2))) == (0, 0)


@pytest.mark.parametrize("fs", [100, 130.24, 999.99])
def test_odd_rates_do_not_drift(fs):
    made = simulate(240, fs, ectopics=0)
    found = beats_of(made.ecg, fs)
    assert errors(made.beats, found, stop=239.9) == (0, 0)
    labelled, paired = pair_up(made.beats, found["time"])
    late = found["time"][paired] - made.beats[labelled]
    assert abs(np.median(late)) < 0.02
    assert abs(np.median(late[-50:]) - np.median(late[:50])) < 0.002


def test_heart_rate():
    updates = rtaf.analyze(drawn(np.arange(0.5, 30, 0.75), 30), fs=FS).updates
    assert updates["heart_rate"][2:] == pytest.approx(80, abs=0.1)


@given(st.integers(40, 4000))
def test_blocks_do_not_matter_and_beats_are_prompt(patient, size):
    ecg, engine, times = patient.ecg[: 20 * FS], rtaf.Engine(FS, 2), []
    for start in range(0, len(ecg), size):
        new = [e.time for e in engine.push(ecg[start : start + size]) if isinstance(e, rtaf.Beat)]
        assert all(time > start / FS - 3.2 for time in new)
        times += new
    times += [event.time for event in engine.flush() if isinstance(event, rtaf.Beat)]
    assert times == beats_of(ecg)["time"].tolist()
    assert times == sorted(times)
