"""The viewer, through the requests that its page makes."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rtaf
from rtaf import InputError
from rtaf.sources import open_source
from rtaf.sources.array import ArraySource
from rtaf.stages.rhythm import explained
from rtaf.study.corrections import Corrections
from rtaf.views.viewer import Viewer
from tests.views.viewer.conftest import Client


def millivolts(row):
    return np.where(row["samples"] == -32768, np.nan, row["samples"] * row["step"])


def test_a_moment_shows_the_number_that_analyze_gives_and_the_signal_behind_it(view, ecg):
    viewer, result = view(), rtaf.analyze(ecg, 250)
    whole = rtaf.Engine(250, 2, signals=True).feed(ecg)
    given = result.timeline[np.isfinite(result.timeline["frequency"])]
    for row in given[[20, 100, 300, -60]]:
        update = whole.updates[whole.updates["time"] == row["time"] + 5.625][0]
        moment = viewer.get(f"/moment?time={update['time'] + 0.3}")
        assert moment["time"] == update["time"]
        assert moment["hertz"] == f"{row['frequency']:.1f}"
        assert moment["spectrum"]["peak"]["hertz"] == [row["frequency"]]
        aside = viewer.get(f"/moment?time={update['time'] + 3}&at={row['time'] + 0.3}")
        assert aside["spectrum"]["peak"] == moment["spectrum"]["peak"]
        reported = whole.wide_spectra[whole.updates["time"] == update["time"]][0]
        curve = moment["spectrum"]["curve"]
        np.testing.assert_allclose(curve["power"], reported / reported.max(), atol=0.005)
        top = curve["hertz"][curve["outline"].argmax()]
        assert top == pytest.approx(update["frequency"], abs=0.1)

        why = explained(whole.verdicts[whole.updates["time"] == update["time"]][0])
        assert {*moment["chances"]} == {f"{k} {p:.0%}" for k, p in why.probabilities.items()}
        assert [clue.lower() for clue in moment["clues"]] == [clue.lower() for clue in why.clues]

        rows, end = moment["sheet"]["rows"], round(200 * update["time"])
        assert [row["name"] for row in rows] == ["II", "V1", "II without QRST", "V1 without QRST"]
        for lead in (0, 1):
            truth = whole.signals.ecg.samples[end - 2000 : end, lead]
            np.testing.assert_allclose(millivolts(rows[lead]), truth, atol=0.02)
            residual = whole.residual.samples[end - 2000 : end, lead]
            assert np.corrcoef(millivolts(rows[2 + lead]), residual)[0, 1] > 0.9
        beats = result.beats["time"]
        inside = beats[(beats > update["time"] - 10) & (beats <= update["time"])]
        assert [time for time, _ in moment["sheet"]["beats"]] == pytest.approx(inside, abs=1e-3)


def test_a_mark_shows_the_change_that_analyze_gives(view, ecg):
    viewer = view()
    viewer.correct("mark", time=350, note="drug")
    change = rtaf.analyze(ecg, 250).change(at=350)
    said = viewer.get("/moment?time=355")["change"]
    assert said.startswith(
        f"Mark 1 drug: {change.before.frequency:.2f} Hz in the 5 min 50 s before"
    )
    assert not change.reason and said.endswith(f"change {change}.")
    assert viewer.get("/moment?time=375")["change"] == ""
    viewer.correct("reject", episode=0)
    assert "Hz" not in viewer.get("/moment?time=355")["change"]


def test_a_withheld_value_says_why(view, ecg):
    broken = ecg.copy()
    broken[250 * 800 : 250 * 900] = np.nan
    viewer = view(open_source(broken, fs=250))
    sinus, gap = (viewer.get(f"/moment?time={time}") for time in (700, 860))
    assert (sinus["hertz"], sinus["title"], sinus["rhythm"][1]) == ("", "No AF", "readable")
    assert (gap["hertz"], gap["title"], gap["rhythm"][1]) == ("", "No signal", "unreadable")
    assert sinus["notes"] and gap["notes"]
    assert np.isnan(millivolts(gap["sheet"]["rows"][0])).all()


def test_a_click_reads_only_its_own_part_of_the_recording(view, ecg):
    class Counting(ArraySource):
        taken = 0

        def between(self, first, stop):
            self.taken += stop - first
            return super().between(first, stop)

    source = Counting(ecg, 250)
    viewer = view(source)
    source.taken = 0
    viewer.get("/moment?time=1700")
    assert 10 * 250 <= source.taken <= 200 * 250


def test_the_trend_has_values_only_inside_episodes(view):
    viewer = view()
    (start, end), (later, _) = viewer.episodes()
    trend = viewer.get("/trend?start=100&end=1100")["data"]["trend"]
    times = trend["time"][np.isfinite(trend["frequency"])]
    assert np.diff(trend["time"]).max() == 1.25
    assert start < times.min() < start + 60 and end - 30 < times.max() <= end < later


@pytest.mark.parametrize("seconds", [0.5, 9.9, 10, 10.7])
def test_a_very_short_recording_can_be_read_to_its_end(view, seconds):
    viewer = view(start=300, duration=seconds)
    sheet = viewer.get("/moment?time=1e9")["sheet"]
    assert sheet["start"] == pytest.approx(max(seconds - 10, 0))
    known = np.isfinite(millivolts(sheet["rows"][0])).sum()
    assert known == pytest.approx(200 * min(seconds, 10), abs=10)
    assert viewer.get("/trend?start=0&end=10")


def test_the_page_is_served_before_the_analysis(view):
    viewer = view(analysed=False)
    assert viewer.get("/state")["is_whole"] is False
    assert viewer.get("/moment?time=20") is None
    assert len(viewer.get("/trend?start=0&end=1800")["data"]["trend"]["time"]) == 0


def test_the_requests_of_the_released_page_still_correct_and_undo(view, saved):
    viewer = view()
    first, second = viewer.episodes()
    assert not saved.exists()
    assert viewer.correct("reject", episode=0)[0] == 200
    assert viewer.correct("move", episode=0, start=1100, end=1400)[0] == 200
    assert viewer.correct("move", episode=0, start=1150, end=1400)[0] == 200
    assert viewer.correct("leave out", start=1300, end=1320)[0] == 200
    assert viewer.correct("mark", time=600, note=" drug\x1b ")[0] == 200

    made = Corrections.read(saved)
    assert made.excluded == ((1300, 1320),)
    assert made.marks[0][0] == 600 and made.marks[0][1].isprintable()
    assert viewer.episodes() == view().episodes() == [(1150, 1400)]
    said = {at: viewer.get(f"/moment?time={at}") for at in (300, 1170, 1315, 1450)}
    titles = [said[at]["title"] for at in (300, 1315, 1450)]
    assert titles == ["Rejected", "Left out", "Rejected"] and said[1170]["rhythm"][0] == "AF"
    trend = viewer.get("/trend?start=0&end=1800")["data"]["trend"]
    times = trend["time"][np.isfinite(trend["frequency"])]
    assert times.min() > 1150 and times.max() < 1400 and not any((times > 1300) & (times < 1320))

    assert viewer.correct("remove", part="rejected", index=0)[0] == 200
    assert viewer.episodes()[0] == first
    for _ in range(6):
        assert viewer.correct("undo")[0] == 200
    assert viewer.episodes() == [first, second]
    assert viewer.correct("undo")[0] == 409


def test_a_review_keeps_what_was_rejected_and_can_take_it_back(view):
    viewer = view()
    first, second = viewer.episodes()
    viewer.correct("reject", span=first)
    viewer.correct("add", span=second, rhythm="af")
    viewer.correct("add", start=800, end=860, rhythm="flutter")
    assert viewer.reviews() == ["rejected", "added", "confirmed"]
    assert viewer.get("/about?start=800&end=860")["title"] == "Episode 1: flutter, 1 min"
    viewer.correct("confirm", span=first)
    viewer.correct("move", span=(800, 860), start=790, end=850)
    viewer.correct("add", span=second, rhythm="flutter")
    assert viewer.reviews() == ["confirmed", "added", "added"]
    kinds = [words.split()[2] for _, words in viewer.get("/state")["episodes"]]
    assert kinds == ["AF,", "flutter,", "flutter,"]
    assert viewer.get("/moment?time=800")["rhythm"][0] == "Flutter"


def test_unclear_stretches_are_reviewed_too(saved, ecg, feed):
    with Viewer(open_source(ecg, fs=250, duration=500), saved) as served:
        fed = feed(served.sink)
        for count, status in [(60, "no AF"), (40, "rhythm unclear")] * 4:
            fed.send(count, status=status)
        served.sink.close()
        viewer = Client(served.url)
        spans = [item[:2] for item in viewer.get("/state")["queues"]["unclear"]]
        assert np.diff(spans[:3]) == pytest.approx(50)
        viewer.correct("confirm", span=spans[0])
        viewer.correct("reject", span=spans[1])
        viewer.correct("add", span=spans[2], rhythm="af")
        assert viewer.reviews("unclear") == ["confirmed", "rejected", "added", ""]
        assert viewer.episodes() == [tuple(spans[2])]


@pytest.mark.parametrize("method", ["auto", "lomb"])
def test_the_figures_are_those_of_analyze(view, ecg, saved, method):
    viewer = view(method=method, duration=700)
    viewer.correct("move", episode=0, start=330, end=560)
    result = rtaf.analyze(ecg, 250, method=method, duration=700, corrections=saved)
    said = viewer.get("/state")["figures"]
    assert said.startswith(f"AF burden {result.af_burden:.1%}")
    assert said.endswith(f"{result.frequency:.2f} Hz")


def test_a_report_that_cannot_be_saved_says_why(view, ecg, record, tmp_path):
    header = record(ecg[:10_000])
    viewer = view(open_source(header), arguments=["analyze", str(header)])
    (tmp_path / "corrections.results").write_text("notes")
    assert viewer.ask("/report", "{}")[0] == 200
    while (report := viewer.get("/state")["report"])["is_running"]:
        time.sleep(0.1)
    assert "not saved" in report["words"] and "cannot write" in report["words"]
    assert viewer.ask("/report")[0] == 404


def test_a_correction_on_a_stale_state_is_refused_even_after_a_restart(view, saved):
    viewer = view()
    stale, (first, second) = viewer.get("/state")["changes"], viewer.episodes()
    viewer.correct("reject", span=first)
    viewer = view()
    assert viewer.correct("reject", episode=0, changes=stale)[0] == 409
    assert viewer.correct("reject", span=(second[0], second[1] - 1))[0] == 409
    assert viewer.episodes() == [second]


def test_spans_written_by_hand_without_an_end_or_a_rhythm_survive_an_edit(view, saved):
    spans = {"rejected": [(0, math.inf)], "confirmed": [(0, math.inf)], "added": [(5, math.inf)]}
    Corrections(**spans, excluded=[(90, math.inf)]).write(saved)
    viewer = view(duration=100)
    assert viewer.episodes() == [(5, 90)] and viewer.get("/trend?start=0&end=100")
    edit = json.loads(viewer.correct("reject", span=(5, 90))[1])["edit"]
    assert viewer.episodes() == []
    viewer.correct("revert", edit=edit)
    assert {part: list(getattr(Corrections.read(saved), part)) for part in spans} == spans


def test_an_edit_is_not_taken_back_over_a_later_one(view, saved):
    viewer = view(duration=100)
    edit = json.loads(viewer.correct("add", start=10, end=40, rhythm="af")[1])["edit"]
    viewer.correct("add", span=(10, 40), rhythm="flutter")
    assert json.loads(viewer.correct("revert", edit=edit)[1])["edit"] is None
    assert Corrections.read(saved).added == ((10, 40, "flutter"),)


@pytest.mark.parametrize("how", ["replaced", "with its date kept", "in one place", "deleted"])
def test_nothing_is_shown_or_saved_once_the_signal_file_has_changed(view, ecg, record, saved, how):
    header = record(ecg[:10_000])
    viewer, signal = view(open_source(header)), header.with_suffix(".dat")
    before, content = signal.stat(), signal.read_bytes()
    if how == "deleted":
        signal.unlink()
    else:
        signal.write_bytes(b"ab" + content[2:] if how == "in one place" else content[::-1])
        later = 10**9 * (how != "with its date kept")
        os.utime(signal, ns=(before.st_atime_ns, before.st_mtime_ns + later))
    mark = json.dumps({"action": "mark", "changes": 0, "time": 1, "note": ""})
    for request in (["/state"], ["/moment?time=20"], ["/trend?start=0&end=9"], ["/correct", mark]):
        status, text = viewer.ask(*request)
        assert status == 409 and ("cannot be read" if how == "deleted" else "has changed") in text
    assert not saved.exists()


def test_another_patient_of_the_same_name_gets_none_of_the_corrections(view, ecg, record, saved):
    view(open_source(record(ecg[:10_000]))).correct("mark", time=1, note="x")
    header = record(ecg[10_000:20_000])
    with pytest.raises(InputError, match="another signal"):
        view(open_source(header))
    with pytest.raises(InputError, match="another signal"):
        rtaf.analyze(header, corrections=saved)


def test_corrections_count_from_the_start_of_the_whole_recording(view, saved):
    viewer = view(start=1000)
    viewer.correct("mark", time=10, note="x")
    viewer.correct("reject", episode=0)
    assert Corrections.read(saved).marks == ((1010, "x"),)
    assert Corrections.read(saved).rejected[0] == pytest.approx((1200, 1500), abs=20)
    assert viewer.episodes() == []


def test_two_viewers_lose_none_of_each_other_s_corrections(view, saved):
    one, other = view(duration=20), view(duration=20)
    one.correct("mark", time=1, note="one")
    other.correct("mark", time=2, note="other")
    assert len(one.get("/state")["marks"]) == 2
    assert [one.correct("undo")[0] for _ in range(2)] == [200, 409]
    assert Corrections.read(saved).marks == ((2, "other"),)


def test_a_file_that_is_not_this_recording_s_is_refused_and_kept(view, saved):
    saved.write_text("notes")
    with pytest.raises(InputError, match="no file of corrections"):
        view()
    assert saved.read_text() == "notes"
    Corrections(recording="someone else").write(saved)
    with pytest.raises(InputError, match="someone else"):
        view()


def test_bad_requests_change_nothing(view, saved):
    viewer = view(duration=400)
    refusals = [
        viewer.correct("reject", episode=7),
        viewer.correct("reject", episode="0"),
        viewer.correct("reject", episode=0, changes=99),
        viewer.correct("move", episode=0, start=300, end=250),
        viewer.correct("leave out", start="soon", end=float("nan")),
        viewer.correct("mark", time=1, note="x" * 201),
        viewer.correct("mark", time=1, note=None),
        viewer.correct("remove", part="recording", index=0),
        viewer.correct("format"),
        viewer.correct("confirm", span=[1]),
        viewer.correct("add", start=1, end=9, rhythm="vt"),
        viewer.correct("revert", edit=[[["added", 0, [9, 1]]], []]),
        viewer.correct("revert", edit=[[[]], []]),
        viewer.ask("/time?text=soon&near=0"),
        viewer.ask("/correct", "[]"),
        viewer.ask("/correct", "{"),
        viewer.ask("/moment?time=nan"),
        viewer.ask("/trend"),
    ]
    assert all(status in (400, 409) and text.endswith(".") for status, text in refusals)
    assert not saved.exists()


def test_it_serves_its_own_page_and_nothing_else(view, saved):
    viewer = view(duration=20)
    assert viewer.url.startswith("http://127.0.0.1:")
    for path in ("/", "/state", "/moment?time=10", "/trend?start=0&end=20"):
        assert viewer.ask(path)[0] == 200
        assert viewer.ask(path, Host="site.example")[0] == 403
        assert viewer.ask(path, Origin="http://site.example")[0] == 403
    mark = json.dumps({"action": "mark", "changes": 0, "time": 1, "note": ""})
    assert viewer.ask("/correct", mark, Origin="http://site.example")[0] == 403
    assert viewer.ask("/correct", mark, **{"Content-Type": "text/plain"})[0] == 415
    assert not saved.exists()
    assert viewer.ask("/correct", mark)[0] == 200
    for path in (f"/{saved.name}", f"/..{saved}", "/viewer.html"):
        assert viewer.ask(path)[0] == 404


def test_the_command_on_a_bedside_recording_folder(client, tmp_path):
    released = Path(__file__).parents[2] / "released"
    folder = released / "0.1.0" / "recording" / "bed"
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    saved = tmp_path / "mine.json"
    command = [sys.executable, "-m", "rtaf", "view", folder, "--corrections", saved]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            viewer = client(process.stdout.readline().decode().strip())
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", viewer.url)
            while not viewer.get("/state")["is_whole"]:
                time.sleep(0.1)
            row = viewer.get("/moment?time=15")["sheet"]["rows"][0]
            assert row["high"] - row["low"] > 0.3
            viewer.correct("mark", time=12, note="drug")
        finally:
            process.send_signal(signal.SIGINT)
        said = process.stderr.read().decode()
    assert process.returncode == 0
    assert f"--corrections {saved}" in said
    assert Corrections.read(saved).marks == ((12, "drug"),)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before
