"""`rtaf replay` with marks, from the command line and from the page."""

import json

import pytest
import wfdb

from rtaf.cli.main import main


@pytest.fixture
def patient(tmp_path):
    assert main(["simulate", str(tmp_path / "patient"), "--duration", "200"]) == 0
    return tmp_path / "patient.hea"


@pytest.mark.parametrize("at", [["1:40"], ["drug", "--mark", "100=drug"]])
def test_the_change_comes_every_30_s_from_the_mark(patient, capsys, at):
    capsys.readouterr()
    words = ["replay", str(patient), "--speed", "max", "--assume-af", "--change-at", *at]
    assert main([*words, "--jsonl"]) == 0
    events = map(json.loads, capsys.readouterr().out.splitlines())
    changes = [event for event in events if event["type"] == "change"]
    assert [event["time"] for event in changes] == [130, 160, 190]
    assert all(event["low"] < event["difference"] < event["high"] for event in changes)
    assert main(words) == 0
    assert capsys.readouterr().out.count("change since 0:01:40: ") == 3


def test_a_mark_that_can_never_come_is_refused(patient, capsys):
    assert main(["replay", str(patient), "--change-at", "drug"]) == 2
    assert "no mark 'drug'" in capsys.readouterr().err


def test_the_tables_have_the_amended_mark(rtaf, patient, tmp_path):
    def view():
        return json.loads(replay.ask("/state")[1])["view"] or {"end": 0}

    words = ["--speed", 200, "--loop", "--web", "--web-port", 0, "--change-at", "drug"]
    replay = rtaf("replay", patient, "--jsonl", *words, "--out", tmp_path / "out")
    replay.until(lambda: view()["end"] > 600)
    assert replay.ask("/mark", {"bed": "patient", "note": "typo"})[0] == 202
    replay.until(lambda: view()["marks"])
    amended = {"bed": "patient", "note": "drug", "time": "1:40", "replaces": 1}
    assert replay.ask("/mark", amended)[0] == 202
    replay.until(lambda: replay.events("change"))
    replay.stop()
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["marks"] == [summary["change"]["at"]] == [{"time": 100, "note": "drug"}]
    assert summary["duration"] == pytest.approx(replay.events("update")[-1]["time"], abs=1.25)
    notes = wfdb.rdann(str(tmp_path / "out/patient"), "rtaf")
    marks = [at for at, note in zip(notes.sample, notes.aux_note, strict=True) if "mark" in note]
    assert marks == [100 * 250]
