"""`rtaf.score` and `rtaf score`. The episodes are given, so that no fit decides the figures."""

import csv
import json
import math

import numpy as np
import pytest
import wfdb

import rtaf
from rtaf.cli.main import main
from rtaf.scoring.figures import FIGURES

FS = 250
REPORTED = [(100, 200, "af"), (330, 350, "af"), (400, 500, "flutter"), (540, 580, "af")]
TURNS = {0: "(N", 95: "(AFIB", 150: "(AFL", 210: "(N", 320: "(AFIB", 350: "(AFL", 480: "(N"}


def annotate(record, ending, beats, turns, others=()):
    notes = [*((time, "N", "") for time in beats), *((time, "+", turns[time]) for time in turns)]
    times, symbols, texts = zip(*sorted([*notes, *others]), strict=True)
    samples = np.round(np.array(times) * FS).astype(int)
    wfdb.wrann(
        record.name, ending, samples, list(symbols), aux_note=list(texts), write_dir=record.parent
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    for name in "ab":
        assert main(["simulate", str(folder / name), "--duration", "600"]) == 0
        beats = json.loads((folder / f"{name}.truth.json").read_text())["beats"]
        annotate(folder / name, "qrs", beats, {})
    annotate(folder / "a", "atr", beats, TURNS)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return rtaf.analyze(folder / "a", episodes=REPORTED)


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        capsys.readouterr()
        assert main(["score", *map(str, words)]) == status
        return capsys.readouterr()

    return run


def episode_counts(score):
    return score.detected_episodes, score.missed_episodes, score.true_episodes, score.false_episodes


def test_af_and_flutter_count_as_one_over_the_whole_record(result):
    score = rtaf.score(result, "atr")
    assert episode_counts(score) == (2, 0, 3, 1)
    assert score.duration_sensitivity == pytest.approx(200 / 275)
    assert score.duration_ppv == pytest.approx(200 / 260)
    assert score.false_episodes_per_day == pytest.approx(144)
    assert (score.onset_error, score.end_error) == pytest.approx((7.5, 15))
    assert min(score.beat_sensitivity, score.beat_ppv) > 0.99


def test_ec57_skips_five_minutes_and_takes_af_alone(result):
    score = rtaf.score(result, "atr", ec57=True)
    assert episode_counts(score) == (1, 0, 1, 1)
    assert (score.duration_sensitivity, score.duration_ppv) == pytest.approx((20 / 30, 20 / 60))
    assert score.scored_time == 300
    assert score.true_beats == pytest.approx(np.sum(result.beats["time"] > 300), abs=3)


def test_ec57_scores_the_af_of_the_annotation_file(folder, tmp_path):
    turning = [(310, 400, "af"), (400, 560, "flutter"), (560, 580, "af")]
    result = rtaf.analyze(folder / "a", episodes=turning, out=tmp_path)
    score = rtaf.score(result, tmp_path / "a.rtaf", ec57=True)
    assert episode_counts(score) == (2, 0, 2, 0)
    assert (score.true_time, score.reported_time) == pytest.approx((110, 110), abs=0.01)


def test_a_short_labelled_episode_need_not_be_found_and_is_not_false(result):
    score = rtaf.score(result, [(10, 20), (550, 555)], min_episode=30)
    assert episode_counts(score) == (0, 0, 1, 2)


def test_every_form_of_reference_gives_the_same_episodes(result, folder, tmp_path):
    (table := tmp_path / "episodes.csv").write_text("start,end\n95,3:30\n320,480\n")
    annotated = rtaf.score(result, folder / "a.atr")
    assert rtaf.score(result, wfdb.rdann(str(folder / "a"), "atr")) == annotated
    listed = rtaf.score(result, [(95, 210), (320, 480, "flutter")])
    assert rtaf.score(result, table) == listed
    assert math.isnan(listed.beat_ppv)
    assert [listed[name] for name in FIGURES[2:]] == [annotated[name] for name in FIGURES[2:]]


def test_what_is_left_out_or_unclear_is_not_scored(folder):
    result = rtaf.analyze(folder / "a", episodes=REPORTED, exclude=[(0, 300)])
    assert rtaf.score(result, "atr").beat_sensitivity > 0.99
    score = rtaf.score(result, [(95, 210), (320, 480), (530, 600, "unclear")])
    assert episode_counts(score) == (1, 0, 2, 0)
    assert score.scored_time == pytest.approx(230)


def test_annotations_line_up_with_a_part_of_the_recording(folder):
    score = rtaf.score(rtaf.analyze(folder / "a", start=300, duration=200, episodes=[(25, 180)]))
    assert (score.onset_errors, score.end_errors) == ((5,), (0,))
    assert min(score.beat_sensitivity, score.beat_ppv) > 0.99


def test_no_beat_is_false_in_ventricular_flutter(result, tmp_path):
    beats = [time for time in result.beats["time"] if not 100 < time < 200]
    annotate(tmp_path / "a", "atr", beats, TURNS, [(100, "[", ""), (200, "]", "")])
    assert rtaf.score(result, tmp_path / "a.atr").beat_ppv == 1


def test_doubtful_references_are_warned_of(result):
    with pytest.warns(rtaf.RtafWarning, match="name no rhythm"):
        assert rtaf.score(result, "qrs").false_episodes == 4
    with pytest.warns(rtaf.RtafWarning, match="take seconds"):
        rtaf.score(result, [(25_000, 50_000)])


def test_a_recording_without_a_reference_fails_alone(run, folder, tmp_path):
    printed = run(folder, "--episodes", "100-200", "--json", "--out", tmp_path / "s.csv", status=1)
    pooled = json.loads(printed.out)
    first, second = pooled["recordings"]
    assert "b has no reference" in printed.err
    assert "b has no reference" in second["error"]
    assert [pooled[name] for name in FIGURES] == [first[name] for name in FIGURES]
    assert (first["episode_sensitivity"], second["episode_sensitivity"]) == (0.5, None)
    with (tmp_path / "s.csv").open() as file:
        rows = [(row["recording"], row["episode_sensitivity"]) for row in csv.DictReader(file)]
    assert rows == [("a", "0.5"), ("b", "")]


def test_false_episodes_of_30_s_against_beats_alone(run, folder):
    printed = run(folder, "--reference", "qrs", "--episodes", "10-30,100-200", "--min-episode", 30)
    assert printed.err.count("a, b: the annotations name no rhythm") == 1
    assert "False episodes a day  144.0" in printed.out


@pytest.mark.parametrize(
    ("rows", "false", "status"),
    [("", [1, 1], 0), ("a,90,150\nb,,\n", [0, 1], 0), ("a,90,150\n", [0, None], 1)],
)
def test_one_table_serves_a_cohort(run, folder, tmp_path, rows, false, status):
    (table := tmp_path / "labels.csv").write_text(f"recording,start,end\n{rows}")
    printed = run(folder, "--reference", table, "--episodes", "100-200", "--json", status=status)
    assert [one["false_episodes"] for one in json.loads(printed.out)["recordings"]] == false


def test_what_cannot_be_right_is_refused(run, folder, tmp_path):
    (table := tmp_path / "labels.csv").write_text("start,end\n90,150\n")
    assert "fit 2 recordings" in run(folder, "--reference", table, status=2).err
    assert "fit 2 recordings" in run(folder, "--reference", folder / "a.atr", status=2).err
    assert "is no file" in run(folder, "--reference", tmp_path / "none.csv", status=2).err
    assert "overwrite" in run(folder / "a", "--reference", table, "--out", table, status=2).err
    assert table.read_text() == "start,end\n90,150\n"
