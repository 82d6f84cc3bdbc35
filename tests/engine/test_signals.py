"""Signals that break ECG tools, and the frequency, status, gaps and warnings that each must get."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import rtaf
from rtaf.sources.simulator import simulate
from rtaf.sources.simulator.heart import Heartbeat, draw_beats

pytestmark = pytest.mark.filterwarnings("error::rtaf.RtafWarning", "error::RuntimeWarning")
any_units = pytest.mark.filterwarnings("ignore::rtaf.RtafWarning")

FS = 250
HERTZ = 6.5


@cache
def patient(duration=120, fs=FS, leads=2, **options):
    return simulate(duration, fs, leads, frequency=HERTZ, wander=0.05, **options)


def af(*arguments, **options):
    return patient(*arguments, **options).ecg.copy()


def span(start_s, stop_s):
    return slice(round(start_s * FS), round(stop_s * FS))


def between(result, start_s, stop_s=np.inf):
    return result.updates[(result.updates["time"] >= start_s) & (result.updates["time"] <= stop_s)]


def assert_right(result, from_s=20, coverage=0.95):
    """No value is ever wrong, and from some time on nearly every update has one."""
    frequencies = result.updates["frequency"]
    np.testing.assert_allclose(frequencies[np.isfinite(frequencies)], HERTZ, atol=0.5)
    assert np.mean(between(result, from_s)["status"] == "ok") >= coverage
    assert result.frequency == pytest.approx(HERTZ, abs=0.1)


def assert_no_frequency(result, *reasons):
    assert np.isnan(result.updates["frequency"]).all() and not result.updates["confidence"].any()
    assert np.isnan(result.frequency) and result.reason in reasons


def assert_like_the_original(result, hertz):
    original = between(rtaf.analyze(af(), FS), 20)
    np.testing.assert_allclose(between(result, 20)["frequency"], original["frequency"], atol=hertz)


def bumps(times, centres, width_s):
    return np.exp(-0.5 * (np.subtract.outer(times, centres) / width_s) ** 2).sum(1, keepdims=True)


def sinus_beats(times, ectopic, duration=120):
    """Two leads with beats at the given times, and a little noise."""
    beats = [Heartbeat(t, 0.8, odd, not odd) for t, odd in zip(times, ectopic, strict=True)]
    ecg = draw_beats(beats, 0, duration * FS, FS) @ np.array([(0.2, 1.1, -0.1), (-0.5, 0.2, -1)]).T
    return ecg + np.random.default_rng(0).normal(0, 0.015, ecg.shape)


@pytest.mark.parametrize("level", [0.0, 1.5])
@pytest.mark.parametrize("assume_af", [False, True])
def test_flat_throughout_is_no_signal(level, assume_af):
    result = rtaf.analyze(np.full((60 * FS, 2), level), FS, assume_af=assume_af)
    assert_no_frequency(result, "no signal")
    assert result.updates["status"].tolist() == ["no signal"] * 48
    assert len(result.beats) == len(result.episodes) == result.af_burden == 0


def test_a_flat_first_minute_spoils_nothing():
    ecg = af()
    ecg[span(0, 60)] = 0
    result = rtaf.analyze(ecg, FS)
    assert set(between(result, 0, 60)["status"]) == {"no signal"}
    assert_right(result, 85)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300])
def test_single_bad_samples_are_bridged(value):
    ecg = af()
    ecg[:: 7 * FS + 1] = value
    result = rtaf.analyze(ecg, FS)
    assert len(result.gaps) == 0
    assert_like_the_original(result, 0.05)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("assume_af", [False, True])
def test_minutes_of_missing_samples_are_a_gap(value, assume_af):
    ecg = af(300)
    ecg[span(60, 240)] = value
    result = rtaf.analyze(ecg, FS, assume_af=assume_af)
    assert result.gaps.tolist() == [(60, 180)]
    assert set(between(result, 62, 240)["status"]) == {"no signal"}
    assert_right(result, 265)


@pytest.mark.parametrize("from_s", [0, 50])
@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize(
    "fault", ["dead", "missing", "off", "railed", "clipping", "copy", "tremor", "square"]
)
def test_the_other_lead_carries_on(fault, lead, from_s):
    ecg = af()
    times = np.arange(len(ecg)) / FS
    noise = np.random.default_rng(0).normal(size=len(ecg))
    ecg[from_s * FS :, lead] = {
        "dead": 0 * times,
        "missing": np.nan * times,
        "off": 0.3 * noise + 2 * np.sin(2 * np.pi * 50 * times),
        "railed": 0 * times + 5,
        "clipping": np.clip(ecg[:, lead] + 20 * np.sin(2 * np.pi * 0.13 * times), -5, 5),
        "copy": ecg[:, 1 - lead],
        "tremor": 0.2 * np.sin(2 * np.pi * 4.5 * times) + 0.01 * noise,
        "square": np.sign(np.sin(2 * np.pi * 9 * times)),
    }[fault][from_s * FS :]
    result = rtaf.analyze(ecg, FS)
    assert len(result.gaps) == 0
    assert_right(result, 25, coverage=0.85)


@pytest.mark.parametrize(("at_s", "millivolts"), [(0, 10), (0, 300), (50, 10), (50, 300)])
def test_a_large_artefact_is_soon_forgotten(at_s, millivolts):
    ecg = af()
    steps = np.random.default_rng(0).normal(0, millivolts, (40, 2))
    ecg[span(at_s, at_s + 4)] += steps.repeat(FS // 10, axis=0)
    assert_right(rtaf.analyze(ecg, FS), at_s + 4 + 20)


@any_units
@pytest.mark.parametrize("assume_af", [False, True])
@pytest.mark.parametrize("colour", ["white", "brown", "muscle"])
def test_an_hour_of_noise_has_no_frequency(colour, assume_af):
    noise = np.random.default_rng(0).normal(0, 0.2, (3600 * 128, 2))
    bursts = np.random.default_rng(1).lognormal(size=(7200, 1)).repeat(64, axis=0)
    ecg = {"white": noise, "brown": 0.1 * noise.cumsum(axis=0), "muscle": noise * bursts}[colour]
    result = rtaf.analyze(ecg, 128, assume_af=assume_af)
    assert_no_frequency(result, "noise", "no signal")
    assert result.af_burden == 0


@any_units
@pytest.mark.parametrize("assume_af", [False, True])
@pytest.mark.parametrize("millivolts", [0.05, 0.3, 2])
def test_a_tremor_without_a_heartbeat_has_no_frequency(millivolts, assume_af):
    tremor = simulate(300, FS, frequency=6, amplitude=1).atrial * millivolts
    ecg = tremor + np.random.default_rng(0).normal(0, 0.01, tremor.shape)
    assert_no_frequency(rtaf.analyze(ecg, FS, assume_af=assume_af), "noise", "no signal")


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), ([1, -1], 0), (0.25, 0), (1, [300, -300])])
def test_polarity_gain_and_offset_do_not_matter(gain, offset):
    assert_like_the_original(rtaf.analyze(af() * gain + offset, FS), 0.02)


@pytest.mark.parametrize(
    ("delay_s", "width_s", "millivolts"),
    [(0.26, 0.045, 1.5), (0.04, 0.03, 1.0)],
    ids=["T taller than R", "wide QRS"],
)
def test_odd_beat_shapes_change_neither_rhythm_nor_frequency(delay_s, width_s, millivolts):
    def analyze(simulation):
        extra = bumps(np.arange(120 * FS) / FS, simulation.beats + delay_s, width_s)
        return rtaf.analyze(simulation.ecg + millivolts * extra, FS)

    assert_right(analyze(patient(ectopics=0, heart_rate=75)), coverage=0.9)
    assert_no_frequency(analyze(patient(ectopics=0, af=())), "no AF")


@pytest.mark.parametrize("share", [0.15, 0.3, 0.5], ids=["frequent", "very frequent", "bigeminy"])
def test_ectopy_is_not_af(share):
    result = rtaf.analyze(af(af=(), ectopics=share), FS)
    assert_no_frequency(result, "no AF")
    assert len(result.episodes) == 0


@pytest.mark.parametrize("leads", [1, 2, 12])
@pytest.mark.parametrize("heart_rate", [55, 65, 75])
def test_p_waves_get_no_frequency_with_the_gate_off(heart_rate, leads):
    ecg = af(60, leads=leads, af=(), heart_rate=heart_rate, ectopics=0)
    assert_no_frequency(rtaf.analyze(ecg, FS, assume_af=True), "no clear atrial peak")


@pytest.mark.parametrize("assume_af", [False, True])
def test_the_frequency_ends_with_the_last_window_that_holds_af(assume_af):
    result = rtaf.analyze(af(af=((0, 70),)), FS, assume_af=assume_af)
    assert np.isfinite(between(result, 20, 70)["frequency"]).all()
    assert np.isnan(between(result, 81)["frequency"]).all()


def test_a_long_pause_is_not_af():
    times = np.arange(0.5, 120, 0.8)
    times = times[(times < 50) | (times > 56)]
    result = rtaf.analyze(sinus_beats(times, [False] * len(times)), FS)
    assert_no_frequency(result, "no AF")
    assert len(result.episodes) == len(result.gaps) == 0


@pytest.mark.parametrize("fs", [100, 128, 250, 1000])
@pytest.mark.parametrize("mains", [49.8, 50, 60, 60.2])
def test_mains_as_large_as_the_qrs_is_removed(fs, mains):
    ecg = af(60, fs)
    ecg += np.sin(2 * np.pi * mains * np.arange(len(ecg))[:, None] / fs + [0, 1])
    assert_right(rtaf.analyze(ecg, fs))


@pytest.mark.parametrize("fs", [250, 1000])
def test_pacing_spikes_are_not_atrial_signal(fs):
    """A pacemaker that fires five times a second, as in overdrive pacing, and captures nothing."""

    def spiked(ecg):
        for sample in range(max(round(0.002 * fs), 1)):
            ecg[17 + sample :: fs // 5] += [4, -3]
        return ecg

    assert_right(rtaf.analyze(spiked(af(60, fs)), fs))
    silent_atria = rtaf.analyze(spiked(af(60, fs, amplitude=0)), fs, assume_af=True)
    assert_no_frequency(silent_atria, "no clear atrial peak")


@pytest.mark.parametrize("samples", [0, 1, 2 * FS])
def test_a_moment_of_signal_gives_an_empty_result_with_a_reason(samples):
    result = rtaf.analyze(af()[:samples], FS)
    assert np.isnan(result.frequency) and result.reason.startswith("too short")
    assert result.duration == samples / FS
    assert len(result.updates) == samples // (1.25 * FS)
    assert len(result.episodes) == len(result.gaps) == result.af_burden == 0


@pytest.mark.parametrize("fs", [130.24, 999.99])
def test_an_odd_rate_is_used_as_it_is(fs):
    """100 s hold a whole number of samples, so the recording can be played over and over."""
    lap, laps = patient(100, fs, leads=1), round(15e6 / (100 * fs))
    engine, ecg = rtaf.Engine(fs), lap.ecg.astype(np.float32)
    second, last = [engine.feed(ecg) for _ in range(laps)][1 :: laps - 2]
    assert engine.time == pytest.approx(100 * laps, abs=1e-6)
    assert last.updates["time"] - 100 * (laps - 2) == pytest.approx(second.updates["time"])
    assert np.nanmedian(last.updates["frequency"]) == pytest.approx(HERTZ, abs=0.1)
    offsets = np.subtract.outer(last.beats["time"] - 100 * (laps - 1), lap.beats)
    assert np.median(abs(offsets).min(axis=1)) < 0.005


@pytest.mark.parametrize(
    "convert",
    [lambda mv: 1000 * mv, lambda mv: mv / 1000, lambda mv: (200 * mv + 1024).astype(np.int16)],
    ids=["microvolts", "volts", "ADC counts"],
)
def test_other_units_give_the_right_frequency_and_one_warning(convert):
    with pytest.warns(rtaf.RtafWarning, match="not in mV.*amplitudes") as warned:
        result = rtaf.analyze(convert(af()), FS)
    assert len(warned) == 1
    assert_like_the_original(result, 0.05)


def test_stated_units_give_the_right_amplitude_and_no_warning():
    stated, original = rtaf.analyze(1000 * af(), FS, units="uV"), rtaf.analyze(af(), FS)
    np.testing.assert_allclose(stated.updates["amplitude"], original.updates["amplitude"], 0.01)


@pytest.mark.parametrize(
    ("shape", "fs", "cause"),
    [
        ((2, 10**9), FS, "transposed"),
        ((10**9, 2), 99, "99 Hz is outside"),
        ((10**9, 2), 44_100, "44100 Hz is outside"),
        ((10**9, 65), FS, "65 leads, but rtaf takes 1 to 64"),
    ],
)
def test_what_cannot_be_analysed_is_refused_before_it_is_read(shape, fs, cause):
    with pytest.raises(rtaf.RtafError, match=cause):
        rtaf.analyze(np.broadcast_to(np.float32(0), shape), fs)


@pytest.mark.parametrize(("fs", "leads"), [(100, 1), (20_000, 1), (200, 64)])
def test_the_limits_themselves_work(fs, leads):
    assert_right(rtaf.analyze(np.tile(af(30, fs, min(leads, 8)), max(leads // 8, 1)), fs))


@pytest.mark.parametrize(("hertz", "millivolts"), [(6.8, 0.2), (5, 0.4)])
def test_motion_at_the_bands_edge_neither_halves_nor_doubles_the_frequency(hertz, millivolts):
    ecg = simulate(120, FS, frequency=hertz, wander=0.05, amplitude=0.04).ecg
    noise = np.random.default_rng(0).normal(size=ecg.shape)
    motion = sosfilt(butter(6, 3, fs=FS, output="sos"), noise, axis=0)
    found = rtaf.analyze(ecg + millivolts * motion / motion.std(), FS).updates["frequency"]
    np.testing.assert_allclose(found[np.isfinite(found)], hertz, atol=0.5)
