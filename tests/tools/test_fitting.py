"""The fitting tools refuse a run that could only spoil the weights."""

import sys

import pytest

from tools import fit_beats, fit_rhythm


@pytest.fixture(autouse=True)
def only_mitdb(monkeypatch, tmp_path):
    (tmp_path / "mitdb").mkdir()
    (tmp_path / "mitdb" / "101.hea").touch()
    monkeypatch.setenv("RTAF_DATA", str(tmp_path))


@pytest.mark.parametrize("tool", [fit_beats, fit_rhythm])
def test_absent_databases_are_named(monkeypatch, tool):
    monkeypatch.setattr(sys, "argv", ["fit"])
    with pytest.raises(SystemExit, match=r"cpsc2021.*download_data") as stopped:
        tool.main()
    assert "mitdb" not in str(stopped.value).split(" in ")[0]


def test_too_few_clips_are_refused(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fit", "--clips", "10"])
    with pytest.raises(SystemExit):
        fit_beats.main()
    assert "at least 500" in capsys.readouterr().err
