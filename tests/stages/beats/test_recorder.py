"""Beats under a recorder's faults and a slow heart. No state may lock the detector out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaf
from bench import recorder_faults as faults
from bench.beat_scoring import read_annotated, run_stages
from bench.recorder import draw_strip, score
from bench.recorder_faults import FAULTS, Strip
from rtaf.scoring import score_beats
from rtaf.sources.simulator import simulate
from rtaf.stages.buffers import NOISE

FS = 250
PASSING = (faults.calibration, faults.taps, faults.gain_falls, faults.gain_rises, faults.anything)
SEEDS = st.integers(0, 2**32)


def simulated(rng, **options):
    fs = rng.choice([128, 200, 250, 360, 500])
    made = simulate(100, fs, rng.integers(1, 3), seed=rng.integers(1000), **options)
    return Strip(made.ecg.astype(float), float(fs), made.beats)


@pytest.mark.parametrize("name", FAULTS)
def test_beats_are_right_under_each_fault(name):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        scored = score(FAULTS[name](simulated(rng), rng))
        # A lost packet can take a whole QRS with it.
        erased = 0.03 * scored.beats if FAULTS[name] is faults.lost_packets else 0
        assert scored._replace(missed=max(scored.missed - erased, 0)).right, (seed, scored)
        assert scored.analysable > 0.9


def test_clean_signal_ends_any_disturbance():
    """Pooled, since about one draw in 500 costs any fit some beats."""
    right = []
    for rng in np.random.default_rng(0).spawn(150):
        strip, ends = simulated(rng), []
        for index in rng.integers(len(PASSING), size=rng.integers(1, 4)):
            strip = PASSING[index](strip, rng)
            ends.append(strip.scored_from)
        right.append(score(strip._replace(scored_from=max(ends))).right)
    assert np.mean(right) >= 0.98


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(["101", "112", "119", "122", "205", "230"]), st.sampled_from(PASSING))
def test_from_any_start_in_a_real_record(data, seed, name, disturb):
    rng = np.random.default_rng(seed)
    strip = draw_strip(data / "mitdb" / name, rng)
    spoilt = disturb(strip, rng)
    clean, scored = score(strip._replace(scored_from=spoilt.scored_from)), score(spoilt)
    assert scored.missed + scored.false <= clean.missed + clean.false + 0.03 * clean.beats


def test_tall_t_waves_count_once_from_any_start(data):
    record = data / "mimic_perform/mimic_perform_af_015"
    for start in np.random.default_rng(0).uniform(0, 1000, 20):
        assert 65 < len(rtaf.analyze(record, start=start, duration=60).beats) < 85


def test_real_atrial_spikes_are_not_beats(data):
    labelled = read_annotated(data / "ludb/45", "ii").times
    found = rtaf.analyze(data / "ludb/45").beats["time"]
    scored = score_beats(labelled, found, [(0.5, labelled[-1] + 0.5)])
    assert (scored.true_beats, scored.false_beats) == (len(labelled), 0)


@pytest.mark.parametrize("seed", range(6))
def test_calibration_pulses_are_neither_beats_nor_analysable(seed):
    rng = np.random.default_rng(seed)
    strip = simulated(rng)
    result = rtaf.analyze(faults.pulse_train(strip, rng), strip.fs)
    assert len(result.beats) <= 1
    assert not result.updates["analysable"][2:].any()


def test_a_pause_is_no_noise_and_slows_the_heart_rate():
    made = simulate(60, FS)
    strip = faults.pause(Strip(made.ecg.astype(float), FS, made.beats), np.random.default_rng(0))
    assert np.diff(strip.beats).max() > 6
    updates = rtaf.analyze(strip.ecg, FS).updates
    assert updates["analysable"].all() and "noise" not in updates["status"]
    assert np.nanmin(updates["heart_rate"]) < 0.8 * np.nanmedian(updates["heart_rate"])


def test_the_f_waves_in_a_pause_seldom_make_it_noise():
    noisy = []
    for seed in range(40):
        made, rng = simulate(60, FS, seed=seed), np.random.default_rng(seed)
        strip = faults.pause(Strip(made.ecg.astype(float), FS, made.beats), rng)
        noisy.append(NOISE in run_stages(strip.ecg, FS)[1]["status"])
    assert np.mean(noisy) < 0.15


@pytest.mark.filterwarnings("ignore:the QRS is")
@pytest.mark.parametrize("name", FAULTS)
def test_the_cut_of_the_input_does_not_matter(name):
    rng = np.random.default_rng(1)
    strip = FAULTS[name](simulated(rng), rng)

    def events(blocks):
        engine = rtaf.Engine(strip.fs, strip.ecg.shape[1])
        return repr([event for block in blocks for event in engine.push(block)] + engine.flush())

    cuts = np.sort(rng.integers(len(strip.ecg), size=60))
    assert events(np.split(strip.ecg, cuts)) == events([strip.ecg])
