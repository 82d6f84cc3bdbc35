"""What users stored with a release opens, whole. `snapshot.py` wrote the folders."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import wfdb

import rtaf
from rtaf.cohort.plan import folder_name
from rtaf.study.corrections import Corrections
from tests.released.snapshot import FS, run


@pytest.fixture(params=["0.1.0", "0.2.0"])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "study")


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_recording_opens_with_every_sample_its_gap_and_its_mark(stored):
    sent = rtaf.open_source(stored / "input/patient").read()
    sent[20 * FS : 22 * FS] = np.nan
    source = rtaf.open_source(stored / "recording/bed")
    assert (source.info.fs, source.info.leads) == (FS, ("II", "V1"))
    assert source.info.start_time.timestamp() == pytest.approx(1_767_268_800)
    assert source.info.marks == (rtaf.Mark(30.0, "flecainide, 2 mg/kg"),)
    np.testing.assert_allclose(source.read(), sent, atol=1e-4)

    result = rtaf.analyze(source)
    assert result.gaps.tolist() == [(20.0, 2.0)]
    assert result.frequency == pytest.approx(6, abs=0.4)


def test_results_open_in_other_tools_and_take_a_new_analysis(stored):
    folder = stored / "results"
    before = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    notes = wfdb.rdann(str(folder / "patient"), "rtaf")
    beats = sum(symbol in "NVQ" for symbol in notes.symbol)
    assert beats == len(rows(folder / "beats.csv")) == before["beat_count"]

    run("analyze", stored / "input/patient", "--out", folder)
    after = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert after["frequency"] == pytest.approx(before["frequency"], abs=0.1)
    assert after["recording"].items() >= before["recording"].items()


def test_a_cohort_goes_on_in_its_folder(stored):
    cohort, header = stored / "cohort", stored / "input/patient.hea"
    (before,) = rows(cohort / "cohort.csv")
    # Put it as it would be had it been written here: receipts and folder names hold the path.
    folder = (cohort / before["folder"]).rename(cohort / folder_name(str(header)))
    receipt = folder / ".receipt.json"
    text = receipt.read_text(encoding="utf-8").replace(before["folder"], folder.name)
    receipt.write_text(text.replace("/study/", f"{stored.as_posix()}/"), encoding="utf-8")

    (row,) = rtaf.analyze_cohort(header, cohort, workers=1)
    (after,) = rows(cohort / "cohort.csv")
    assert (row.error, row.folder) == ("", folder.name)
    assert list(after)[: len(before)] == list(before)
    assert float(after["frequency"]) == pytest.approx(float(before["frequency"]), abs=0.1)


@pytest.mark.parametrize("release", ["0.2.0"])
def test_corrections_open_whole_and_are_applied(release):
    stored = Path(__file__).with_name(release)
    corrections = Corrections.read(stored / "corrections.json")
    assert corrections.rejected == ((0, 12),)
    assert corrections.added == ((30, 36, "flutter"),)
    assert corrections.excluded == ((20, 22),)

    result = rtaf.analyze(stored / "input/patient", corrections=stored / "corrections.json")
    assert result.episodes["start"][0] == 12
    assert result.gaps.tolist() == [(20, 2)]
    assert result.marks.tolist() == [(25, "flecainide, 2 mg/kg")]
    assert result.flutter_burden * 38 == pytest.approx(6, abs=1.25)
