import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import rtaf
from rtaf.study.corrections import Corrections

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def written(tmp_path_factory, treated):
    top = tmp_path_factory.mktemp("study")
    header = treated(top / "p", start_time=datetime(2026, 3, 14, 23, 58))
    Corrections([(280, 300)], excluded=[(20, 30)]).write(top / "mine.json")
    asked = {"marks": [(150, "=drug <b>")], "change_at": "drug", "before": 100, "min_episode": 30}
    return top / "out", rtaf.analyze(
        header, out=top / "out", corrections=top / "mine.json", **asked
    )


def test_a_folder_gives_its_result_back(written):
    folder, result = written
    loaded = rtaf.load(folder)
    assert loaded.summary.as_dict() == result.summary.as_dict()
    assert loaded.info.as_dict() == result.info.as_dict() and loaded.settings == result.settings
    tables = [
        (one.beats, one.updates, one.timeline, one.episodes, one.gaps, one.marks, one.trend(20))
        for one in (loaded, result)
    ]
    for read, made in zip(*tables, strict=True):
        assert read.dtype == made.dtype
        for name in made.dtype.names:
            if made[name].dtype.kind == "f":
                np.testing.assert_allclose(read[name], made[name], rtol=1e-3, atol=1e-3)
            else:
                assert read[name].tolist() == made[name].tolist()
    assert str(loaded.change()) == str(result.change())
    assert (loaded.methods(), loaded._repr_html_()) == (result.methods(), result._repr_html_())


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_folder_of_a_release_opens_whole(release):
    folder = RELEASED / release / "results"
    stored, result = json.loads((folder / "summary.json").read_text()), rtaf.load(folder)
    assert (result.frequency, result.af_burden) == (stored["frequency"], stored["af_burden"])
    assert (len(result.beats), len(result.updates), len(result.timeline)) == (59, 32, 32)
    names = ["start", "end", "frequency", "rhythm", "end_reason"]
    assert result.episodes[names].tolist() == [(0, 40, stored["frequency"], "af", "recording")]
    assert result.trend(20)["frequency"] == pytest.approx(stored["frequency"], abs=0.2)
    assert result.change(at=20).before.frequency == pytest.approx(stored["frequency"], abs=0.2)
    assert result.plot(10, "0:30").axes[0].get_xlim() == (10, 30)
    assert f"rtaf {release}." in result.methods()


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("summary.json", None, "no results folder"),
        ("summary.json", lambda text: text[:50], "it is damaged"),
        ("summary.json", lambda text: text.replace('version": 1', 'version": 9'), "upgrade rtaf"),
        ("summary.json", lambda text: text.replace('"gaps"', '"x"'), "lacks 'gaps'"),
        ("timeline.csv", None, "timeline.csv cannot be read"),
        ("timeline.csv", lambda text: text[: text.index("\n", 900)], "cut short"),
        ("updates.csv", lambda text: text.replace(",", ";"), "no column time"),
        ("beats.csv", lambda text: text[: text.index("\n", 900)], "cut short"),
    ],
)
def test_a_damaged_folder_is_refused(written, tmp_path, name, spoil, cause):
    path = shutil.copytree(written[0], tmp_path / "out") / name
    path.write_text(spoil(path.read_text())) if spoil else path.unlink()
    with pytest.raises(rtaf.InputError, match=cause):
        rtaf.load(path.parent)


def test_the_methods_say_what_was_the_users(written):
    said = written[1].methods()
    for words in (rtaf.__version__, "128 Hz", "(mine.json)", "shorter than 30 s", "Sassi"):
        assert words in said
    ecg = rtaf.simulate(12, 128)
    said = rtaf.analyze(ecg.ecg, 128, method="dpwt", assume_af=True, beats=ecg.beats).methods()
    for words in ("own beats", "assumed", "'dpwt' (Sánchez et al., 2003)", "mean spectrum"):
        assert words in said


def test_an_early_folders_ends_get_their_reasons(tmp_path):
    """The engine announces a termination late, and those updates must not make it look unclear."""
    ecg = rtaf.simulate(400, 128, af=[(0, 100), (200, 300)]).ecg.copy()
    ecg[280 * 128 : 350 * 128] = np.nan
    result = rtaf.analyze(ecg, 128, out=tmp_path)
    stored = json.loads((tmp_path / "summary.json").read_text())
    stored["episodes"] = [
        {name: one[name] for name in ("start", "end")} for one in stored["episodes"]
    ]
    del stored["checksum"]
    (tmp_path / "summary.json").write_text(json.dumps(stored))
    (tmp_path / "timeline.csv").unlink()
    episodes = rtaf.load(tmp_path).episodes
    assert episodes["end_reason"].tolist() == ["termination", "signal"]
    assert episodes["frequency"] == pytest.approx(result.episodes["frequency"], abs=0.1)
