import csv
import json
import math
import pickle
from datetime import datetime, time

import numpy as np
import pytest

import rtaf
from rtaf import RtafWarning, SettingsError
from rtaf.cli.main import main
from rtaf.sources.simulator import simulate


@pytest.fixture(scope="module")
def header(tmp_path_factory, treated):
    return treated(tmp_path_factory.mktemp("in") / "p", start_time=datetime(2026, 3, 14, 23, 58))


@pytest.fixture(scope="module")
def result(header):
    return rtaf.analyze(header, marks=[("2:30", "Flecainide <b>"), (10, "=rest")])


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_fall_is_found_between_spans_at_a_note_and_at_a_time(result):
    change = result.change(before=(0, 150), after=(150, 300))
    assert change.low < -0.8 < change.high < -0.5 and not change.note
    assert change == result.change(at="flecainide") == result.change(at="2:30")
    assert change == result.summary.changes[1][1]
    assert result.marks.tolist() == [(10, "=rest"), (150, "Flecainide <b>")]
    assert result.change(before=(0, 150), after=(400, 900)).reason == "too little recording after"
    assert pickle.loads(pickle.dumps(result)).change(at=150) == change


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"before": (0, 200), "after": (150, 300)}, "overlap"),
        ({"before": (100, 0), "after": (150, 300)}, "end after it starts"),
        ({"before": (0, 100)}, "both"),
        ({"at": "amiodarone"}, "no mark 'amiodarone'; the recording has '=rest', 'Flec"),
    ],
)
def test_a_senseless_change_is_refused(result, asked, cause):
    with pytest.raises(rtaf.RtafError, match=cause):
        result.change(**asked)


def test_the_trend_and_the_tables_have_clock_times(result):
    trend = result.trend(every="2:00")
    assert trend["end"].tolist() == [120, 240, 300]
    assert trend["frequency"][[0, 2]] == pytest.approx([7, 6.2], abs=0.1)
    assert trend["start_clock"][1] == "2026-03-15T00:00:00.000"
    assert result.with_clock(result.marks)["clock"][1] == "2026-03-15T00:00:30.000"
    assert len(result.with_clock(result.gaps)) == 0
    assert result.with_clock(result.episodes)["end_clock"] == result.episodes["end_clock"]
    assert result.episodes["end_clock"].tolist() == ["2026-03-15T00:03:00.000"]
    assert result.episodes.dtype.names[3:7] == (
        "rhythm",
        "start_clock",
        "end_clock",
        "start_reason",
    )
    with pytest.raises(SettingsError, match="interval"):
        result.trend(every=0)


def test_a_notebook_gets_a_figure_and_a_summary(result):
    figure = result.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert [text.get_text()[:19] for text in figure.axes[0].texts] == [
        "=rest",
        "Flecainide <b> -0.8",
    ]
    assert "Flecainide &lt;b&gt;" in result._repr_html_()
    assert rtaf.analyze(np.zeros(0), 250).plot()._repr_png_()


def test_the_function_and_the_command_write_the_same(header, tmp_path, capsys):
    line = ["--mark", "2:30=drug, iv", "--change-at", "drug", "--delay", "20", "--before", "100"]
    assert main(["analyze", str(header), *line, "--json", "--out", str(tmp_path / "a")]) == 0
    change = json.loads(capsys.readouterr().out)["change"]
    assert change["low"] < change["difference"] < change["high"] < 0
    assert (change["before"]["start"], change["after"]["start"]) == (50, 170)

    asked = {"change_at": "drug", "delay": 20, "before": 100}
    result = rtaf.analyze(header, marks=tmp_path / "a/marks.csv", out=tmp_path / "b", **asked)
    assert result.change().difference == pytest.approx(change["difference"], abs=1e-6)
    for path in (tmp_path / "a").iterdir():
        twin = (tmp_path / "b" / path.name).read_bytes()
        assert twin == path.read_bytes() or (twin and path.name == "report.html")
    written = [float(row["frequency"]) for row in rows(tmp_path / "b/trend.csv")]
    assert written == pytest.approx(result.trend()["frequency"], abs=1e-4)
    with pytest.raises(SettingsError, match="overwrite the input"):
        rtaf.analyze(header, marks=tmp_path / "a/marks.csv", out=tmp_path / "a")


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("time,note\n150.5,é 1\n", "utf-8"),
        ("Time (s);Note\r\n150,5;é 1\r\n;\r\n", "cp1252"),
        ("Study 7\n\nnote\ttime\né 1\t2:30.5\n", "utf-16"),
        ("recording,clock,note\nq,1:00,x\np,0:00:30.5,é 1\n", "utf-8-sig"),
        ("clock,note\n2026-03-15 00:00:30.5,é 1\n", "utf-8"),
    ],
    ids=range(5),
)
def test_marks_are_read_as_spreadsheets_save_them(header, tmp_path, content, encoding):
    (tmp_path / "m.csv").write_bytes(content.encode(encoding))
    found = rtaf.analyze(header, marks=tmp_path / "m.csv", duration=151).marks
    assert found.tolist() == [(150.5, "é 1")]


def test_a_change_at_a_clock_time_is_told_from_a_short_recording(header):
    with pytest.warns(rtaf.RtafWarning, match="52320 s, past the .* no clock time"):
        assert math.isnan(rtaf.analyze(header, change_at="14:32:00").change().difference)


def test_a_mark_outside_the_recording_is_told(header):
    with pytest.warns(RtafWarning, match="outside the 20 s"):
        marks = rtaf.analyze(
            header, start=60, duration=20, marks=[(25, "a"), (time(23, 59, 5), "b")]
        ).marks
    assert marks.tolist() == [(5, "b")]


@pytest.mark.parametrize(
    ("option", "content", "cause"),
    [
        ("--marks", "when,what\n5,x\n", "no heading with the column time or clock"),
        ("--marks", "time,note\n5,x\nsoon,y\n", "line 3: 'soon' is no time"),
        ("--marks", "time,note\n5,5,x\n", "more cells"),
        ("--episodes", "start,end\n9,5\n", "line 2: a span must end after"),
        ("--episodes", "start,end,rhythm\n1,5,sinus\n", "af or flutter"),
        ("--beats", "sample\n100\n", "column time"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(header, tmp_path, capsys, option, content, cause):
    (tmp_path / "t.csv").write_text(content)
    assert main(["analyze", str(header), option, str(tmp_path / "t.csv")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"change_at": "drug"}, "no mark 'drug'"),
        ({"marks": (600, "drug")}, r"is not \(time, note\)"),
        ({"episodes": (0, 900)}, r"is not \(start, end\)"),
        ({"beats": [1, math.nan]}, "list of times"),
        ({"beats": "dat"}, "no whole WFDB annotation file"),
        ({"beats": "atr"}, r"p\.atr: cannot be read"),
        ({"min_episode": 1e6}, "from 0 to 3600"),
    ],
)
def test_senseless_options_are_refused(header, options, cause):
    with pytest.raises(rtaf.RtafError, match=cause):
        rtaf.analyze(header, **options)


def test_a_span_left_out_is_a_gap_and_the_input_is_untouched(header, capsys):
    ecg = rtaf.open_source(header).read()
    result = rtaf.analyze(ecg, 128, exclude=[(100, 200), (140, math.inf)])
    assert result.gaps.tolist() == [(100, 200)] and np.isfinite(ecg).all()
    assert result.frequency == pytest.approx(7, abs=0.1) and result.beats["time"].max() < 100
    assert main(["analyze", str(header), "--exclude", "0-2:30"]) == 0
    shown = capsys.readouterr().out
    assert "150 s left out, in 1 span" in shown and " 6.2" in shown


def test_a_least_length_drops_short_episodes():
    ecg = simulate(400, 128, af=[(60, 100), (200, 330)]).ecg
    every, long = rtaf.analyze(ecg, 128), rtaf.analyze(ecg, 128, min_episode=70)
    assert long.episodes.tolist() == every.episodes.tolist()[1:]
    assert np.isfinite(every.trend()["frequency"][1]) and np.isnan(long.trend()["frequency"][1])
    np.testing.assert_equal(long.updates["frequency"], every.updates["frequency"])


def test_no_frequency_comes_from_after_an_episodes_end(data):
    assert math.isnan(rtaf.analyze(data / "mitdb/209").frequency)
