import numpy as np
import pytest
import wfdb

import rtaf
from rtaf.cli.main import main
from rtaf.sinks.signal_file import write_signal
from rtaf.sources.simulator import simulate
from rtaf.study.corrections import Corrections


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """AF from 60 to 160 s and from 220 s on, with annotations that leave out every tenth beat."""
    truth, folder = simulate(300, 128, af=[(60, 160), (220, 300)]), tmp_path_factory.mktemp("in")
    header = write_signal(folder / "p", truth.ecg, 128, truth.leads)[0]
    beats = np.delete(truth.beats, np.s_[::10])
    turns = [(1, "+", "(N"), (70, "+", "(AFIB"), (120, "+", "(AFL"), (150, "+", "(N")]
    notes = sorted([*turns, (20, "~", ""), (40, "~", ""), *((time, "N", "") for time in beats)])
    times, symbols, texts = map(list, zip(*notes, strict=True))
    more = {
        "aux_note": texts,
        "subtype": -np.equal(times, 20).astype(int),
        "write_dir": str(folder),
    }
    wfdb.wrann("p", "atr", np.rint(np.multiply(times, 128)).astype(int), symbols, **more)
    return header, beats


def test_episodes_from_annotations_follow_the_start(patient):
    header, _ = patient
    result = rtaf.analyze(header, episodes=header.with_suffix(".atr"), exclude="atr", start=10)
    assert result.episodes[["start", "end", "rhythm"]].tolist() == [(60, 140, "af")]
    assert result.flutter_burden == pytest.approx(30 / 80 * result.af_burden, abs=0.01)
    assert result.gaps.tolist() == [(10, 20)]


def test_beats_from_annotations_times_or_a_table(patient, tmp_path):
    header, beats = patient
    found = rtaf.analyze(header, beats="atr", out=tmp_path).beats["time"]
    assert found == pytest.approx(beats, abs=0.05)
    for given in (beats[::-1].tolist(), tmp_path / "beats.csv"):
        assert rtaf.analyze(header, beats=given).beats["time"] == pytest.approx(beats, abs=0.05)


def test_an_edited_table_of_episodes_is_taken_back(patient, tmp_path, capsys):
    header, _ = patient
    first = rtaf.analyze(header, out=tmp_path)
    heading, _, second = (tmp_path / "episodes.csv").read_text().splitlines()
    (tmp_path / "edited.csv").write_text(f"{heading}\n{second}\n")
    again = rtaf.analyze(header, episodes=tmp_path / "edited.csv").episodes
    assert again["start"] == pytest.approx(first.episodes["start"][1:], abs=1e-3)
    for given in (first.episodes, tmp_path / "p.rtaf"):
        again = rtaf.analyze(header, episodes=given)
        assert again.af_burden == pytest.approx(first.af_burden, abs=0.001)
    assert main(["analyze", str(header), "--episodes", "1:10-2:00,230-"]) == 0
    shown = capsys.readouterr().out
    assert "0:01:10 to 0:02:00" in shown and "the episodes are the user's own" in shown


def test_corrections_change_only_what_they_name(patient, tmp_path):
    header, _ = patient
    first = rtaf.analyze(header)
    edits = Corrections([(50, 200)], [(80, 140, "flutter")], [(10, 20)], [(30, "rest")], "p")
    edits.write(tmp_path / "c.json")
    result = rtaf.analyze(header, corrections=tmp_path / "c.json")
    moved, kept = result.episodes[["start", "end", "rhythm"]].tolist()
    assert moved == (80, 140, "flutter")
    assert kept[:2] == pytest.approx(first.episodes[1].tolist()[:2], abs=2)
    assert (result.gaps.tolist(), result.marks.tolist()) == ([(10, 10)], [(30, "rest")])
    assert result.summary.as_dict()["study"]["corrected"]
    with pytest.raises(rtaf.InputError, match="corrects p, not array"):
        rtaf.analyze(np.zeros(999), 250, corrections=tmp_path / "c.json")


def test_the_users_beats_keep_their_kinds(patient, tmp_path):
    header, beats = patient
    symbols = np.resize(list("NVAQ"), len(beats))
    kinds = np.resize(["normal", "ectopic", "normal", "unknown"], len(beats))
    notes = wfdb.Annotation("p", "atr", np.rint(beats * 128).astype(int), symbols.tolist())
    result = rtaf.analyze(header, beats=notes, start=10, out=tmp_path)
    assert result.beats["kind"].tolist() == kinds[notes.sample >= 1280].tolist()

    text = (tmp_path / "beats.csv").read_text()
    (edited := tmp_path / "edited.csv").write_text(text.replace("unknown", "Ectopic"))
    again = rtaf.analyze(header, beats=edited, start=10).beats
    assert again["kind"].tolist() == [k.replace("unknown", "ectopic") for k in result.beats["kind"]]
    assert rtaf.analyze(header, beats=again, start=10).beats["kind"].tolist() == list(again["kind"])
    edited.write_text(text.replace("unknown", "odd"))
    with pytest.raises(rtaf.InputError, match=r"line \d: a beat is normal, ectopic"):
        rtaf.analyze(header, beats=edited)


def test_an_annotation_object_serves_like_its_file(patient):
    header, _ = patient
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    result = rtaf.analyze(header, episodes=notes, exclude=notes)
    assert result.episodes[["start", "end", "end_reason"]].tolist() == [(70, 150, "user")]
    assert result.gaps.tolist() == [(20, 20)]


def test_sample_numbers_are_not_taken_for_seconds(patient):
    header, beats = patient
    with pytest.raises(rtaf.InputError, match=r"sample numbers.*beats=peaks / 128"):
        rtaf.analyze(header, beats=np.rint(beats * 128).astype(int))


def test_a_files_comment_is_tested_only_if_it_is_named(tmp_path):
    header = write_signal(tmp_path / "p", simulate(30, 128).ecg, 128, ["II", "V1"])[0]
    wfdb.wrann("p", "atr", np.array([1280]), ['"'], aux_note=["PSE"], write_dir=str(tmp_path))
    for asked, tested in (({}, ["drug"]), ({"change_at": "pse"}, ["PSE", "drug"])):
        result = rtaf.analyze(header, marks=[(20, "drug")], **asked)
        assert result.marks["note"].tolist() == ["PSE", "drug"]
        assert [mark.note for mark, _ in result.summary.changes] == tested
