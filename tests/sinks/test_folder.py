import csv
import hashlib
import html
import io
import json
import os
import warnings
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rtaf
from rtaf.batch import BEAT_DTYPE, Batch
from rtaf.session import Session
from rtaf.settings import Settings
from rtaf.sinks.annotations import AnnotationWriter
from rtaf.sinks.folder import OutputFolder
from rtaf.sinks.signal_file import write_signal
from rtaf.sinks.tables import CsvTable, clock_times
from rtaf.sources.base import SourceInfo
from rtaf.sources.simulator import simulate
from rtaf.summary import Summary

INFO = SourceInfo("a b", "WFDB", 130.25, ("=II", "V,1"), start_time=datetime(2024, 3, 14, 23, 59))
SETTINGS = Settings(assume_af=True)
NOTE = '=1+1, "é"\n' + "x" * 300


def table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, ecg = tmp_path_factory.mktemp("out") / "new", simulate(90, INFO.fs).ecg.copy()
    ecg[4000:6000] = np.nan
    with Session(replace(INFO, offset=100.0), SETTINGS, [OutputFolder(folder)]) as session:
        session.push(ecg[:1042])
        session.mark(NOTE)
        session.push(ecg[1042:])
    return folder, rtaf.analyze(ecg, INFO.fs, assume_af=True)


def test_the_tables_hold_the_results_with_clock_times(written):
    folder, result = written
    updates = table(folder, "updates")
    found = [float(row["frequency"] or "nan") for row in updates]
    assert_allclose(found, result.updates["frequency"], atol=1e-4)
    assert [row["clock"] for row in updates if row["time"] == "61.250"] == [
        "2024-03-15T00:00:01.250"
    ]
    assert {row["lead"] for row in updates} <= {"'=II", "V,1", "separated", ""}
    for name, field in (("beats", "time"), ("episodes", "end"), ("gaps", "duration")):
        found = [float(row[field]) for row in table(folder, name)]
        assert found
        assert_allclose(found, getattr(result, name)[field], atol=1e-3)
    assert list(updates[0])[11:14] == ["analysable", "clock", "rhythm"]
    assert list(table(folder, "episodes")[0])[6:9] == ["end_clock", "rhythm", "start_reason"]
    assert [row["end_clock"][11:19] for row in table(folder, "trend")] == ["00:00:00", "00:00:29"]
    assert table(folder, "marks")[0]["note"] == "'" + NOTE.replace("\n", "?")


def test_the_summary_holds_versions_and_settings(written):
    folder, result = written
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format_version"], summary["rtaf_version"]) == (1, rtaf.__version__)
    assert summary["settings"] == {"method": "auto", "assume_af": True, "without": []}
    assert summary["recording"]["offset"] == 100
    assert summary["frequency"] == pytest.approx(result.frequency, abs=1e-5)


def test_wfdb_reads_the_annotations_back(written):
    folder, result = written
    notes = wfdb.rdann(str(folder / "a_b"), "rtaf")
    times, symbols, texts = notes.sample / notes.fs - 100, np.array(notes.symbol), notes.aux_note
    assert notes.fs == INFO.fs
    assert (np.diff(times) >= 0).all()
    assert_allclose(times[np.isin(symbols, list("NVQ"))], result.beats["time"], atol=0.004)
    assert [text for text in texts if text[:1] == "("] == ["(AFIB", "(UNCLEAR"]
    assert_allclose(
        times[symbols == "+"], np.ravel(result.episodes[["start", "end"]].tolist()), atol=0.01
    )
    shown = result.timeline["frequency"][np.isfinite(result.timeline["frequency"])]
    assert_allclose([float(text[3:]) for text in texts if text[:3] == "DF="], shown, atol=0.006)
    assert [len(text) for text in texts if text.startswith("mark: =1+1")] == [255]
    assert notes.subtype[(symbols == "~") & (times > 25) & (times < 60)].tolist() == [-1, 0]


def test_rhythms_are_dated_back_and_put_in_order(tmp_path):
    runs = {"other": 400, "af": 400, "unclear": 8, "flutter": 392}
    rhythms = np.repeat([*runs, "unclear", "other"], [*runs.values(), 400, 400])
    updates = np.zeros(len(rhythms), Batch().updates.dtype)
    updates["time"], updates["rhythm"] = 1.25 * np.arange(1, 2001), rhythms
    updates["frequency"], updates["analysable"], updates["af"][400:1200] = np.nan, True, True
    events = {400: rtaf.EpisodeStart(470.3), 1200: rtaf.EpisodeEnd(1460.7)}
    summary = Summary()
    with (tmp_path / "x.rtaf").open("wb") as file:
        writer = AnnotationWriter(file, summary, 100)
        for row in range(0, 2000, 40):
            beats = np.array([(1.25 * row + 1, "normal")], BEAT_DTYPE)
            others = ((0, events[row]),) if row in events else ()
            summary.add(batch := Batch(beats, updates[row : row + 40], others=others), 2500)
            writer.write(batch)
        writer.finish()
    notes = wfdb.rdann(str(tmp_path / "x"), "rtaf")
    found = list(zip(notes.sample.tolist(), notes.aux_note, strict=True))
    assert [sample for sample, text in found if not text] == list(range(100, 250_000, 5000))
    turns = [(47030, "(AFIB"), (99_500, "(AFL"), (146_070, "(UNCLEAR"), (199_500, "(N")]
    assert [pair for pair in found if pair[1]] == turns


def test_annotations_span_more_than_32_bits_of_samples(tmp_path):
    with (tmp_path / "x.rtaf").open("wb") as file:
        writer = AnnotationWriter(file, Summary(), 20_000)
        writer.write(Batch(np.array([(1, "normal"), (400_000, "ectopic")], BEAT_DTYPE)))
        writer.finish()
    assert wfdb.rdann(str(tmp_path / "x"), "rtaf").sample.tolist() == [20_000, 8 * 10**9]


@given(st.lists(st.integers(-(10**12), 10**12) | st.none(), min_size=1))
def test_numbers_are_written_as_python_formats_them(millis):
    values = [np.nan if count is None else count / 1000 for count in millis]
    file = io.BytesIO()
    CsvTable(file, ["time"], None).write(np.array(values, [("time", "f8")]))
    expected = ["" if np.isnan(value) else f"{value:.3f}" for value in values]
    assert file.getvalue().decode().split("\n") == ["time", *expected, ""]


def test_clock_times_say_as_much_as_is_known():
    seconds = np.array([2.0])
    assert clock_times(time(23, 59, 59), seconds).tolist() == [b"00:00:01.000"]
    assert clock_times(datetime(2704, 5, 4, tzinfo=UTC), seconds).tolist() == [
        b"2704-05-04T00:00:02.000+00:00"
    ]


def test_a_failed_run_leaves_the_earlier_results_as_they_were(tmp_path):
    with Session(INFO, SETTINGS, [OutputFolder(tmp_path)]):
        pass
    before = results(tmp_path)
    with pytest.raises(KeyboardInterrupt), Session(INFO, SETTINGS, [OutputFolder(tmp_path)]) as run:
        run.push(np.zeros((2000, 2)))
        raise KeyboardInterrupt
    assert results(tmp_path) == before
    assert len(before) == 9


@pytest.mark.parametrize(
    ("folder", "message"), [(".", "overwrite the input"), ("beats.csv/x", "file stands")]
)
def test_a_bad_place_is_refused_before_any_work(tmp_path, folder, message):
    (recording := tmp_path / "beats.csv").write_text("ECG")
    session = Session(
        replace(INFO, files=(recording,)), SETTINGS, [OutputFolder(tmp_path / folder)]
    )
    with pytest.raises(rtaf.SettingsError, match=message):
        session.__enter__()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["ECG"]


def results(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("locked", ["report.html", "episodes.csv", "updates.csv", "summary.json"])
def test_a_table_that_is_open_elsewhere_leaves_the_folder_whole(tmp_path, monkeypatch, locked):
    ecg = simulate(12, 128).ecg
    rtaf.analyze(ecg, 128, out=tmp_path)
    before = results(tmp_path)

    def guarded(real):
        def call(*paths):
            if locked in [Path(path).name for path in paths]:
                raise PermissionError(13, "Access is denied", *map(str, paths[:1]))
            return real(*paths)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    with pytest.raises(PermissionError, match=locked):
        rtaf.analyze(ecg[::-1], 128, out=tmp_path)
    assert results(tmp_path) == before


def test_a_folder_holds_one_recording_with_its_checksum_warnings_and_label_files(tmp_path):
    out, ecg = tmp_path / "out", simulate(30, 128).ecg
    rtaf.analyze(ecg, 128, out=out)
    assert list(json.loads((out / "summary.json").read_text())["checksum"]) == ["samples"]
    (out / "mine.rtaf").touch()
    (spans := tmp_path / "spans.csv").write_text("start,end\n0,5\n")
    header = write_signal(tmp_path / "p", ecg, 128, ["II", "V1"])[0]
    os.truncate(signal := header.with_suffix(".dat"), signal.stat().st_size // 2)
    with warnings.catch_warnings(action="ignore"):
        rtaf.analyze(rtaf.open_source(header), out=out, exclude=spans, marks=[(99, "late")])
    assert sorted(path.name for path in out.glob("*.rtaf")) == ["mine.rtaf", "p.rtaf"]
    summary = json.loads((out / "summary.json").read_text())
    assert summary["checksum"] == {
        path.name: f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"
        for path in (header, signal)
    }
    assert summary["study"]["files"] == {"exclude": "spans.csv"}
    cut, late = summary["warnings"]
    report = html.unescape((out / "report.html").read_text("utf-8"))
    assert late in report and cut.removeprefix(f"{tmp_path}{os.sep}") in report
    assert str(tmp_path) not in report


def test_an_unreadable_span_is_closed_by_the_very_next_annotation(tmp_path):
    truth = simulate(400, 128)
    ecg = truth.ecg.copy()
    ecg[100 * 128 : 220 * 128] = ecg[380 * 128 :] = np.nan
    asked = {"beats": truth.beats, "episodes": [(0, 150)], "marks": [(160, "lead off")]}
    result = rtaf.analyze(ecg, 128, out=tmp_path, **asked)
    notes = wfdb.rdann(str(tmp_path / "array"), "rtaf")
    symbols = np.array(notes.symbol)
    opening = np.flatnonzero((symbols == "~") & (notes.subtype == -1))
    assert set(symbols[opening + 1]) == {"~"} and not notes.subtype[opening + 1].any()
    seconds = (notes.sample[opening + 1] - notes.sample[opening]).sum() / 128
    assert seconds == pytest.approx(400 - result.summary.analysable_time, abs=4)
    assert np.isin(symbols, list("NVQ")).sum() == len(result.beats)
