"""Pooled rates on the design set, which any sound fit passes. The test set's are in the manual."""

import numpy as np
import pytest

import rtaf
from bench import artefacts, course, interference, rhythm
from bench.mixtures import FITTING, Condition, mixtures
from bench.rhythm_truth import without_af
from bench.sections import DESIGN

pytestmark = [
    pytest.mark.usefixtures("data"),
    # Some real records have units or headers of their own.
    pytest.mark.filterwarnings("ignore::rtaf.RtafWarning"),
]


def test_holters_without_af_get_hardly_any():
    results = {record: rhythm.analysed(record) for record in without_af(DESIGN, *rhythm.HOLTERS)}
    found = list(results.values())
    assert rhythm.false_score(results).false_episodes_per_day < 1.5
    assert np.mean([one.af_burden for one in found]) < 0.002
    assert np.mean([one.unclear_share for one in found]) < 0.03
    assert np.mean([np.isfinite(one.frequency) for one in found]) < 0.03


def test_ventricular_tachycardia_and_flutter_are_not_atrial():
    assert np.mean([rhythm.analysed(one).af_burden for one in without_af(DESIGN, "vfdb")]) < 0.02


def test_the_af_of_holters_is_found_and_its_probability_is_calibrated():
    records = DESIGN.records("mitdb", "cpsc2021")
    score = rtaf.Score.pooled(rtaf.score(rhythm.analysed(record), "atr") for record in records)
    assert score.duration_sensitivity > 0.96 and score.duration_ppv > 0.96
    assert np.mean([rhythm.analysed(one).af_burden for one in DESIGN.records("aftdb")]) > 0.93
    assert max(rhythm.calibration(DESIGN)) < 0.015


def test_a_plain_termination_near_the_end_is_seen(data):
    last = rhythm.analysed(data / "mitdb/201").episodes[-1]
    assert last["end"] == pytest.approx(1787, abs=3) and last["end_reason"] == "termination"


def test_resting_ecgs_are_told_apart():
    def share(label, figure):
        records = rhythm.resting(DESIGN, lambda its: its.split()[0] == label)
        return np.mean([figure(rhythm.analysed(record)) for record in records])

    assert share("AF", lambda result: result.af_burden) > 0.93
    assert share("AF", lambda result: result.flutter_burden) < 0.1
    assert share("flutter", lambda result: np.isfinite(result.frequency)) > 0.75
    assert share("flutter", lambda result: result.flutter_burden) > 0.5
    assert share("sinus", lambda result: result.af_burden) < 0.01
    assert np.mean(list(rhythm.tachycardia_called(DESIGN))) < 0.05


def test_single_lead_strips_are_told_apart():
    assert rhythm.handheld_f1(DESIGN, every=2)[0] > 0.75


def test_perfectly_even_sinus_beats_are_no_af():
    assert np.mean(list(rhythm.even_beats_denied(DESIGN))) > 0.85


@pytest.mark.parametrize("family", artefacts.FAMILIES)
def test_interference_makes_no_af_and_few_wrong_values(family):
    assert np.mean(interference.false_time(family, DESIGN, repeats=1)) < 0.02
    known, kept, wrong = interference.errors(family, DESIGN, repeats=1).sum(axis=0)
    assert wrong / known < 0.05 and kept / known > 0.35


def test_a_course_on_real_beats_is_followed_to_its_end():
    cases = zip(FITTING * 4, course.CASES * 2, strict=True)
    runs = [course.followed(patient, *case) for patient, case in cases]
    found = course.Followed(*map(np.array, zip(*runs, strict=True)))
    assert found.within[:, :2].mean() > 0.97 and found.within[:, 2].mean() > 0.85
    assert found.wrong.mean() < 0.01 and np.mean(found.renamed_s <= 30) > 0.85
    assert np.median(found.announced_s) < 15
    assert found.lingering.mean() < 0.005 and found.denied.mean() > 0.97


def test_under_a_regular_ventricle_f_waves_get_a_value_and_nothing_else_does():
    assert np.isfinite(course.paced(DESIGN, 40)[1]).mean() > 0.6
    assert np.isfinite(course.paced(DESIGN, 0)[1]).mean() < 0.02


def test_a_mains_line_over_af_without_waves_gets_no_value():
    given = []
    for index, mixture in enumerate(mixtures(Condition(f_wave_mv=0), repeats=3)):
        rng = np.random.default_rng(index)
        ecg, added = artefacts.interfered(
            mixture.ecg, mixture.fs, "mains", artefacts.USUAL, DESIGN, rng
        )
        given.append(np.isfinite(rtaf.analyze(ecg + added.added, added.fs).updates["frequency"]))
    assert np.mean(np.concatenate(given)) < 0.03
