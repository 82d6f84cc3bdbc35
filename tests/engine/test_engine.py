import dataclasses
import math

import numpy as np
import pytest

import rtaf
from rtaf.settings import OPTIONAL_STAGES
from rtaf.sources.simulator import simulate

FS = 250


@pytest.fixture(scope="module")
def patient():
    return simulate(60, FS, frequency=6.5, wander=0.05)


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def run(ecg, **options):
    engine = rtaf.Engine(FS, ecg.shape[1], **options)
    return engine.push(ecg) + engine.flush()


def exact(events):
    return [repr(event) for event in events]


def test_updates_describe_the_patient(patient):
    engine = rtaf.Engine(FS, patient.leads)
    updates = only(rtaf.Update, engine.push(patient.ecg) + engine.flush())
    assert [update.time for update in updates] == [1.25 * hop for hop in range(1, 49)]
    for update in updates[:7]:
        assert (update.status, update.confidence, update.lead) == ("warming up", 0, "")
        assert math.isnan(update.frequency)
    for update in updates[15:]:
        beats = patient.beats[(patient.beats > update.time - 10) & (patient.beats < update.time)]
        assert update.status == rtaf.Status.OK and update.af and update.analysable
        assert update.frequency == pytest.approx(6.5, abs=0.25)
        assert update.fpm == 60 * update.frequency
        assert update.amplitude == pytest.approx(0.06, rel=0.5)
        assert update.heart_rate == pytest.approx(60 / np.diff(beats).mean(), rel=0.1)
        assert 0.5 < update.confidence <= 1 and 0.5 < update.concentration <= 1
        assert update.lead in ("II", "V1", "separated")


def test_analyze_gives_the_engines_events(patient):
    events, result = run(patient.ecg), rtaf.analyze(patient.ecg, FS)
    assert [rtaf.Beat(*row) for row in result.beats.tolist()] == only(rtaf.Beat, events)
    frequencies = [update.frequency for update in only(rtaf.Update, events)]
    np.testing.assert_array_equal(result.updates["frequency"], frequencies)
    assert result.updates.dtype.names == tuple(f.name for f in dataclasses.fields(rtaf.Update))
    (start,), (end,) = only(rtaf.EpisodeStart, events), only(rtaf.EpisodeEnd, events)
    episodes = result.episodes[["start", "end", "frequency", "rhythm"]].tolist()
    assert episodes == [(start.time, end.time, pytest.approx(end.frequency, abs=0.01), "af")]
    assert result.frequency == pytest.approx(np.nanmedian(frequencies), abs=0.01)
    assert (result.duration, result.reason) == (60, "")


def test_sinus_rhythm_gets_no_frequency():
    result = rtaf.analyze(simulate(60, FS, af=[]).ecg, FS)
    assert set(result.updates["status"][7:]) == {"no AF"}
    assert np.isnan(result.updates["frequency"]).all()
    assert (result.reason, result.af_burden, len(result.episodes)) == ("no AF", 0, 0)


@pytest.mark.parametrize("stage", OPTIONAL_STAGES)
def test_each_optional_stage_takes_part_and_can_be_left_out(patient, stage):
    full, less = (rtaf.analyze(patient.ecg, FS, without=without) for without in ([], [stage]))
    assert less.frequency == pytest.approx(6.5, abs=0.2)
    assert less.updates["confidence"].tolist() != full.updates["confidence"].tolist()


@pytest.mark.parametrize("fs", [128, 130.24, 500])
@pytest.mark.parametrize("assume_af", [False, True])
def test_ten_seconds_give_a_frequency(fs, assume_af):
    ecg = simulate(10, fs, frequency=6.5, wander=0).ecg
    result = rtaf.analyze(ecg, fs, assume_af=assume_af)
    assert result.frequency == pytest.approx(6.5, abs=0.2)
    assert result.updates["time"][-1] == 10


def test_flush_settles_the_last_beats_and_closes_the_episode(patient):
    end = int((patient.beats[-5] + 0.3) * FS)
    engine = rtaf.Engine(FS, 2)
    engine.push(patient.ecg[:end])
    last = engine.flush()
    assert only(rtaf.Beat, last)[-1].time == pytest.approx(patient.beats[-5], abs=0.05)
    assert [event.time for event in only(rtaf.EpisodeEnd, last)] == [end / FS]
    assert max(event.time for event in last) == engine.time == end / FS
    assert not only(rtaf.Gap, last)


def test_a_flushed_engine_takes_no_more():
    engine = rtaf.Engine(FS)
    assert engine.flush() == engine.flush() == []
    with pytest.raises(rtaf.InputError, match="flushed"):
        engine.push([0.0])
    with pytest.raises(rtaf.InputError, match="flushed"):
        engine.skip(100)
    assert engine.time == 0


def test_a_short_skip_is_the_same_as_missing_samples(patient):
    ecg = patient.ecg.copy()
    ecg[20 * FS : 24 * FS] = np.nan
    engine = rtaf.Engine(FS, 2)
    events = engine.push(ecg[: 20 * FS]) + engine.skip(4) + engine.push(ecg[24 * FS :])
    assert exact(events + engine.flush()) == exact(run(ecg))


@pytest.mark.parametrize("seconds", [0.6, 29.9, 31.3, 600.1, 365 * 86_400.0])
def test_a_skip_gives_one_gap_and_moves_the_clock(patient, seconds):
    engine = rtaf.Engine(FS, 2)
    before = engine.push(patient.ecg[: 30 * FS]) + engine.skip(seconds)
    assert engine.time == pytest.approx(30 + seconds, abs=1 / FS)
    after = engine.push(patient.ecg[30 * FS :]) + engine.flush()
    (gap,) = only(rtaf.Gap, before + after)
    assert (gap.time, gap.duration) == pytest.approx((30, seconds), abs=1 / FS)
    updates = only(rtaf.Update, before + after)
    assert len(updates) <= 48 + 26 and (np.diff([update.time for update in updates]) > 0).all()
    assert updates[-1].frequency == pytest.approx(6.5, abs=0.25)
    last_beats = [beat.time - seconds for beat in only(rtaf.Beat, after)][-20:-2]
    assert abs(np.subtract.outer(last_beats, patient.beats)).min(axis=1).max() < 0.05


def test_skips_in_a_row_make_one_gap_and_each_gap_keeps_its_time(patient):
    engine, ecg = rtaf.Engine(FS, 2), patient.ecg[: 5 * FS]
    events = engine.skip(100) + engine.push(ecg) + engine.skip(50) + engine.skip(70)
    events += engine.push(ecg) + engine.skip(2) + engine.push(ecg) + engine.skip(40)
    gaps = [(gap.time, gap.duration) for gap in only(rtaf.Gap, events + engine.flush())]
    np.testing.assert_allclose(gaps, [(0, 100), (105, 120), (230, 2), (237, 40)], atol=2 / FS)


def test_a_moment_of_signal_between_two_long_skips_keeps_its_time(patient):
    engine, ecg = rtaf.Engine(FS, 2), patient.ecg
    events = engine.push(ecg[: 5 * FS]) + engine.skip(100) + engine.push(ecg[:25])
    events += engine.skip(200) + engine.push(ecg[: 5 * FS]) + engine.flush()
    gaps = [(gap.time, gap.duration) for gap in only(rtaf.Gap, events)]
    np.testing.assert_allclose(gaps, [(5, 100), (105.1, 200)], atol=2 / FS)


def test_an_episode_does_not_span_a_long_gap(patient):
    engine = rtaf.Engine(FS, 2)
    events = engine.push(patient.ecg) + engine.skip(3600) + engine.push(patient.ecg)
    events += engine.flush()
    bounds = [event.time for event in only(rtaf.EpisodeStart | rtaf.EpisodeEnd, events)]
    assert bounds == pytest.approx([0, 60, 3660, 3720], abs=10)


def test_the_waveforms_line_up_with_the_input():
    patient = simulate(100, 200, leads=1, amplitude=0.1)
    patient.ecg[8000:8400] = np.nan
    engine = rtaf.Engine(200, signals=True)
    signals = [batch.signals for batch in (engine.feed(patient.ecg), engine.finish())]
    ecg = np.concatenate([part.ecg.samples for part in signals])
    atrial = np.concatenate([part.atrial.samples for part in signals])
    filled = np.concatenate([part.filled for part in signals])
    assert ecg.shape == patient.ecg.shape and len(atrial) == len(filled) == len(ecg)
    assert np.isnan(ecg[8000:8400]).all() and filled[8000:8400].all() and filled.mean() < 0.4
    late = slice(9000, -200)
    assert np.corrcoef(ecg[late, 0], patient.ecg[late, 0])[0, 1] > 0.9
    assert np.corrcoef(atrial[late], patient.atrial[late, 0])[0, 1] > 0.85
    assert atrial[late].std() == pytest.approx(patient.atrial[late].std(), rel=0.3)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda ecg: ecg.astype(">f8"),
        lambda ecg: ecg.astype(object),
        lambda ecg: np.where(np.isnan(ecg), None, ecg),
        lambda ecg: np.ma.array(np.nan_to_num(ecg, nan=9), mask=np.isnan(ecg)),
    ],
    ids=["list", "columns first", "big-endian", "objects", "None", "masked"],
)
def test_any_array_of_numbers_will_do(patient, convert):
    ecg = patient.ecg[: 15 * FS].copy()
    ecg[500:700] = np.nan
    engine = rtaf.Engine(FS, 2)
    assert exact(engine.push(convert(ecg)) + engine.flush()) == exact(run(ecg))


def test_the_callers_array_is_left_alone(patient):
    ecg = patient.ecg.astype(np.float32)
    ecg[500:503] = np.nan
    before = ecg.copy()
    run(ecg)
    np.testing.assert_array_equal(ecg, before)


@pytest.mark.parametrize(
    ("fs", "cause"),
    [
        *[(fs, "outside the 100 to 20000 Hz") for fs in (0, -250, 0.004, 99.9, 20_001)],
        *[(fs, "must be a number") for fs in (math.nan, math.inf, "250", None, True, 250j)],
    ],
)
def test_a_senseless_rate_is_refused(fs, cause):
    with pytest.raises(rtaf.RtafError, match=cause):
        rtaf.Engine(fs)


@pytest.mark.parametrize("leads", [0, -1, 65, 10**12, [], ["II"] * 65, 2.5, None])
def test_senseless_leads_are_refused(leads):
    with pytest.raises(rtaf.RtafError, match="leads"):
        rtaf.Engine(FS, leads)


def test_unknown_settings_are_refused_with_the_choices():
    with pytest.raises(rtaf.RtafError, match=r"unknown method 'lombe'.*lomb, "):
        rtaf.Engine(FS, method="lombe")
    with pytest.raises(rtaf.RtafError, match=r"no stage 'beats'.*templates"):
        rtaf.Engine(FS, without=["beats"])


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (np.zeros((100, 3)), "3 leads, but 2 were declared"),
        (np.zeros(100), "but 2 were declared"),
        (np.zeros((2, 100)), "transposed"),
        (np.zeros((100, 2, 1)), r"\(samples, leads\)"),
        (1.0, r"\(samples, leads\)"),
        (np.zeros((100, 2), complex), "real numbers"),
        (np.zeros((100, 2), bool), "real numbers"),
        ([["1", "2"]], "real numbers"),
        ([[1, 2], [3]], "not an array of numbers"),
        ({"II": [1]}, "not an array of numbers"),
    ],
)
def test_a_senseless_block_is_refused_and_the_stream_goes_on(patient, block, cause):
    engine, ecg = rtaf.Engine(FS, 2), patient.ecg[: 12 * FS]
    events = engine.push(ecg[:1000])
    with pytest.raises(rtaf.RtafError, match=cause):
        engine.push(block)
    events += engine.push([]) + engine.push(ecg[1000:]) + engine.flush()
    assert exact(events) == exact(run(ecg))


@pytest.mark.parametrize("seconds", [-1, math.nan, math.inf])
def test_a_senseless_gap_is_refused(seconds):
    with pytest.raises(rtaf.RtafError, match="a gap must last"):
        rtaf.Engine(FS).skip(seconds)


def test_an_array_needs_its_rate():
    with pytest.raises(rtaf.RtafError, match="give fs"):
        rtaf.analyze(np.zeros(5000))
