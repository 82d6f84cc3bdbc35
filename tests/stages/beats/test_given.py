"""The user's own beats, in place of detection."""

import numpy as np
import pytest

import rtaf
from bench.beat_scoring import read_annotated
from rtaf.sources.simulator import simulate

FS = 250


@pytest.fixture(scope="module")
def patient():
    return simulate(60, FS, ectopics=0.1)


def beat_times(events):
    return [event.time for event in events if isinstance(event, rtaf.Beat)]


@pytest.mark.parametrize("size", [97, 1000, 60 * FS])
def test_they_are_reported_as_given_for_any_cut(patient, size):
    given = np.r_[0, np.delete(patient.beats, [0, 20, 21]), 300]
    engine, events = rtaf.Engine(FS, 2, beats=given), []
    for start in range(0, len(patient.ecg), size):
        events += engine.push(patient.ecg[start : start + size])
    assert beat_times(events + engine.flush()) == pytest.approx(given[given < 60], abs=1e-9)


def test_marks_beside_the_r_peak_give_the_same_frequency_and_kinds(patient):
    beside = np.random.default_rng(0).uniform(-0.04, 0.04, len(patient.beats))
    found = rtaf.analyze(patient.ecg, FS)
    own = rtaf.analyze(patient.ecg, FS, beats=patient.beats + beside)
    assert own.frequency == pytest.approx(found.frequency, abs=0.05)
    assert np.mean((own.beats["kind"] == "ectopic") == patient.ectopic) > 0.95


@pytest.mark.parametrize("gap", [5, 3600])
def test_they_keep_their_times_across_a_gap(patient, gap):
    given = np.r_[patient.beats, 62, 60 + gap / 2 + 0.3, patient.beats + 60 + gap]
    engine = rtaf.Engine(FS, 2, beats=given)
    events = engine.push(patient.ecg) + engine.skip(gap) + engine.push(patient.ecg) + engine.flush()
    times = np.array(beat_times(events))
    assert times[times < 60] == pytest.approx(patient.beats)
    assert times[times > 60 + gap] == pytest.approx(patient.beats + 60 + gap)


def test_no_beats_give_no_frequency(patient):
    result = rtaf.analyze(patient.ecg, FS, beats=[])
    assert (len(result.beats), result.reason) == (0, "noise")
    assert np.isnan(result.updates["frequency"]).all()


def test_beats_that_fit_no_qrs_give_the_right_frequency_or_a_reason(patient):
    given = np.arange(0, 60, 0.1)
    result = rtaf.analyze(patient.ecg, FS, beats=given)
    assert result.beats["time"] == pytest.approx(given)
    if np.isnan(result.frequency):
        assert result.reason in ("noise", "no clear atrial peak", "rhythm unclear")
    else:
        assert result.frequency == pytest.approx(patient.frequency.mean(), abs=0.3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([2, 1], "in order"),
        ([1, 1.05], "0.1 s apart"),
        ([-1], "zero or more"),
        ([np.nan], "zero or more"),
        ([[1, 2]], "shape"),
        (["R"], "times in seconds"),
    ],
)
def test_bad_times_are_refused(given, cause):
    with pytest.raises(rtaf.InputError, match=cause):
        rtaf.Engine(FS, beats=given)


def test_an_annotation_file_gives_the_frequency_of_the_beats_found(data):
    record = data / "cpsc2021/data_8_2"
    own = rtaf.analyze(record, beats=record.with_suffix(".atr"))
    assert own.beats["time"] == pytest.approx(read_annotated(record).times)
    assert own.frequency == pytest.approx(rtaf.analyze(record).frequency, abs=0.1)
    assert own.af_burden > 0.95
