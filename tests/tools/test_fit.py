import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rtaf
from bench import artefacts
from bench.sections import DESIGN
from rtaf.models import weights
from tools.fit import card, probe
from tools.fit.__main__ import MODELS, main

PROJECT = Path(__file__).parents[2]


def test_the_weights_get_the_inputs_that_they_were_fitted_to():
    assert probe.moved(weights.folder()) == [], "a stage has changed: run python -m tools.fit"


def test_an_input_that_has_moved_is_named(tmp_path):
    stored = probe.shown()
    stored["verdict"]["p_match"][0] += 0.1
    (tmp_path / probe.FILE).write_text(json.dumps(stored), encoding="utf-8")
    assert probe.moved(tmp_path) == ["verdict.p_match"]


def test_a_quick_fit_needs_no_weights_and_gives_the_same_ones_again(data, tmp_path, monkeypatch):
    # With this, any weights but the fit's own would be missing.
    environment = os.environ | {weights.FOLDER_VARIABLE: str(tmp_path / "nowhere")}
    shipped = {path: path.stat().st_mtime_ns for path in weights.folder().glob("*.*")}
    command = [sys.executable, "-m", "tools.fit", "--quick", "--out"]
    folders = [tmp_path / name for name in "ab"]
    for folder in folders:
        subprocess.run([*command, folder], cwd=PROJECT, env=environment, check=True)
    assert {path: path.stat().st_mtime_ns for path in shipped} == shipped
    names = {f"{model.name}.npz" for model in MODELS}
    assert {path.name for path in folders[0].iterdir()} == {*names, card.FILE, probe.FILE}
    for name in names:
        with np.load(folders[0] / name) as first, np.load(folders[1] / name) as second:
            assert all(np.array_equal(first[part], second[part]) for part in first)
    text = (folders[0] / card.FILE).read_text(encoding="utf-8")
    assert "--seed 0 --quick" in text and "Wagner" in text and "mimic" not in text

    monkeypatch.setenv(weights.FOLDER_VARIABLE, str(folders[0]))
    af, sinus = (
        rtaf.analyze(rtaf.simulate(60, 250, af=spans).ecg, 250) for spans in ([(0, 60)], [])
    )
    assert (
        np.nanmean(af.updates["af_probability"]) > 0.5 > np.nanmean(sinus.updates["af_probability"])
    )


def test_a_missing_database_is_named_before_anything_is_written(tmp_path, monkeypatch):
    (tmp_path / "mitdb").mkdir()
    (tmp_path / "mitdb/101.hea").touch()
    monkeypatch.setenv("RTAF_DATA", str(tmp_path))
    with pytest.raises(SystemExit, match=r"cpsc2021.*download_data") as stopped:
        main(["--out", str(tmp_path / "out")])
    assert "mitdb" not in str(stopped.value).split(" in ")[0] and not (tmp_path / "out").exists()


@pytest.mark.parametrize("family", [name for name in artefacts.FAMILIES if name != "motion"])
def test_interference_lies_where_its_generator_says(family):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        _, made = artefacts.interfered(
            np.zeros((12_000, 2)), 200, family, artefacts.USUAL, DESIGN, rng
        )
        there = np.repeat(np.isfinite(made.lines[:, 0]), made.fs)[: len(made.added)]
        power = np.abs(np.fft.rfft(made.added[:, 0] * there)) ** 2
        hertz = np.fft.rfftfreq(len(there), 1 / made.fs)
        if there.any():
            highest = hertz[np.argmax(power * (hertz > 1.2) * (hertz < 12))]
            assert np.nanmin(np.abs(made.lines - highest)) < 0.2
