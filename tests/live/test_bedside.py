"""`rtaf live` left to itself: recording, signals, stuck readers and systemd."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import wfdb

from rtaf import open_source
from rtaf.sources.simulator import simulate

TOOLS = Path(__file__).parents[2] / "tools"


def test_kill_9_loses_under_2_s_and_a_restart_overwrites_nothing(rtaf, send, tmp_path):
    import pylsl

    sender = send(head_start=15)
    first = rtaf("live", "--jsonl", "--record", tmp_path, "--assume-af")
    first.until_time(15)
    sent_s = pylsl.local_clock() - sender.origin
    first.kill()
    (header,) = tmp_path.glob("bed/0001_*/*.hea")
    kept = wfdb.rdrecord(header.with_suffix("")).p_signal
    assert len(kept) / 250 > sent_s - 2
    np.testing.assert_allclose(kept, simulate(120).ecg[: len(kept)], atol=1e-6)
    before = {path: path.read_bytes() for path in header.parent.iterdir()}
    assert before[header.with_name("events.jsonl")].decode().startswith("".join(first.out[:10]))

    second = rtaf("live", "--jsonl", "--record", tmp_path)
    second.until_time(1.25)
    ended_s = pylsl.local_clock() - sender.origin
    second.stop(signal.SIGTERM)
    assert {path: path.read_bytes() for path in header.parent.iterdir()} == before
    (events,) = tmp_path.glob("bed/0002_*/events.jsonl")
    assert events.read_text() == "".join(second.out)

    analysis = rtaf("analyze", tmp_path, "--json", "--assume-af")
    assert analysis.wait() == 0, analysis.said
    summary = json.loads("".join(analysis.out))
    assert [gap["time"] for gap in summary["gaps"]] == [pytest.approx(len(kept) / 250)]
    assert 1 <= summary["gaps"][0]["duration"] < ended_s - sent_s + 2
    assert 3 < summary["frequency"] < 12


@pytest.mark.parametrize("form", [["--jsonl"], []])
def test_a_closed_pipe_ends_it_quietly_with_the_recording_closed(rtaf, send, tmp_path, form):
    send(speed=20)
    live = rtaf("live", *form, "--record", tmp_path, read_output=False)
    assert live.process.stdout.readline()
    live.process.stdout.close()
    assert live.wait() == 0
    assert "Traceback" not in live.said and "Broken" not in live.said
    for header in tmp_path.glob("bed/*/*.hea"):
        assert wfdb.rdheader(header.with_suffix("")).sig_len


def test_a_reader_that_never_reads_holds_nothing_up(rtaf, send, tmp_path):
    send(speed=300, seconds=600, chunk=500)
    live = rtaf("live", "--jsonl", "--record", tmp_path, read_output=False)
    live.until(lambda: any('"time": 598.75' in p.read_text() for p in tmp_path.rglob("*.jsonl")))
    live.process.send_signal(signal.SIGTERM)
    printed = live.process.stdout.read()
    assert live.wait() == 0
    assert len(printed) > 2 * 65_536  # twice what a pipe holds
    assert printed == next(tmp_path.rglob("*.jsonl")).read_text()


def test_it_reads_its_settings_and_reports_to_systemd(rtaf, tmp_path):
    settings = tmp_path / "rtaf.toml"
    example = (TOOLS / "rtaf.toml").read_text()
    settings.write_text(example.replace("/var/lib/rtaf", str(tmp_path / "kept")))
    address = f"rtaf-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{address}")
        manager.settimeout(240)
        live = rtaf("live", "--config", settings, env={"NOTIFY_SOCKET": f"@{address}"})
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        live.stop(signal.SIGTERM)
        while manager.recv(99) != b"STOPPING=1":
            pass
    assert (tmp_path / "kept").is_dir()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_the_unit_passes_systemd_analyze():
    command = ["systemd-analyze", "verify", TOOLS / "rtaf.service"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "rtaf.service" not in result.stderr, result.stderr


@pytest.mark.parametrize("key", ["Wants", "After"])
def test_the_unit_waits_for_the_network(key):
    assert f"\n{key}=network-online.target" in (TOOLS / "rtaf.service").read_text()


def test_bad_settings_are_refused_by_name(rtaf, tmp_path):
    settings = tmp_path / "rtaf.toml"
    settings.write_text('[live]\nrecrod = "here"\n')
    runs = {
        "recrod": rtaf("live", "--config", settings),
        "add --record": rtaf("live", "--keep-days", 3),
        "furlongs": rtaf("live", "--units", "furlongs"),
        "cannot record in": rtaf("live", "--record", settings / "below"),
    }
    for text, run in runs.items():
        assert run.wait() == 2 and text in run.said


def test_only_live_work_needs_liblsl(rtaf, tmp_path):
    (tmp_path / "liblsl.so").write_text("not a library")
    env = {"PYLSL_LIB": str(tmp_path / "liblsl.so")}
    np.savetxt(tmp_path / "ecg.csv", simulate(12).ecg, delimiter=",")
    live = rtaf("live", env=env)
    analysis = rtaf("analyze", tmp_path / "ecg.csv", "--fs", 250, env=env)
    assert live.wait() == 2 and "conda install -c conda-forge liblsl" in live.said
    assert analysis.wait() == 0, analysis.said


def test_a_mark_from_the_browser_is_recorded_and_published_even_in_a_stall(rtaf, send, tmp_path):
    import pylsl

    send(head_start=3, seconds=3)
    live = rtaf("live", "--jsonl", "--publish", "--record", tmp_path, "--web", "--web-port", 0)
    live.until_said("stalled")
    (found,) = pylsl.resolve_byprop("name", "rtaf-bed-markers", timeout=60)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(60)
    before = pylsl.local_clock()
    assert live.ask("/mark", {"bed": "bed", "note": "flecainide"})[0] == 202
    after = pylsl.local_clock()
    assert "flecainide" in next(tmp_path.rglob("marks.jsonl")).read_text()
    text, stamp = inlet.pull_sample(60)
    # The stall began over 2 s ago.
    assert text == ["mark: flecainide"] and before - 1 < stamp < after + 0.1
    live.stop()
    (mark,) = live.events("mark")
    assert mark["note"] == "flecainide" and mark["time"] > 3 + 2
    assert open_source(tmp_path).info.marks[0].time == pytest.approx(mark["time"], abs=0.01)
    assert "flecainide" in next(tmp_path.rglob("events.jsonl")).read_text()


def test_marks_before_the_first_sample_of_an_earlier_time_and_amended(rtaf, amplifier, tmp_path):
    def mark(**fields):
        assert live.ask("/mark", {"bed": "bed", **fields})[0] == 202

    amplifier.pause()
    live = rtaf("live", "--jsonl", "--record", tmp_path, "--web", "--web-port", 0)
    live.until_said("stalled")
    before = time.time()
    mark(note="early")
    after = time.time()
    time.sleep(1.5)
    amplifier.resume()
    live.until(lambda: live.events("gap"))
    noted = datetime.fromtimestamp(int(before) - 600)
    mark(note="typo")
    mark(note="flecainide", time=f"{noted:%H:%M:%S}", replaces=2)
    mark(note="slip")
    mark(replaces=4, delete=True)
    live.stop()
    info = open_source(tmp_path).info
    assert [mark.note for mark in info.marks] == ["flecainide", "early"]
    dose, early = (info.start_time.timestamp() + mark.time for mark in info.marks)
    assert before - 0.5 < early < after + 0.5
    assert dose == pytest.approx(noted.timestamp(), abs=1.5)
    assert [event["note"] for event in live.events("mark_deleted")] == ["typo", "slip"]


def test_the_change_goes_to_every_output_and_goes_on_after_a_restart(rtaf, send, tmp_path):
    import pylsl

    def known(live):
        return [event for event in live.events("change") if event["difference"] is not None]

    words = ["live", "--jsonl", "--publish", "--record", tmp_path, "--assume-af", "--web"]
    words += ["--web-port", 0, "--change-at", "drug"]
    sender, live = send(speed=60, chunk=250, seconds=3000), rtaf(*words)
    live.until_time(120)
    (found,) = pylsl.resolve_byprop("name", "rtaf-bed-markers", timeout=60)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(60)
    assert not live.events("change")
    assert live.ask("/mark", {"bed": "bed", "note": "Drug given"})[0] == 202
    first, *_ = live.until(lambda: known(live))
    texts = iter(lambda: inlet.pull_sample(60)[0][0], None)
    figures = next(text for text in texts if text.startswith("change:") and "nan" not in text)
    live.stop()
    sender.kill()
    expected = [first[key] for key in ("difference", "low", "high")]
    assert list(map(float, figures.split()[1:])) == pytest.approx(expected, abs=0.001)
    assert first["mark"] == live.events("mark")[0]["time"] and first["low"] < 0 < first["high"]
    assert json.dumps(first) in next(tmp_path.rglob("events.jsonl")).read_text()

    send(speed=60, chunk=250, seconds=3000)
    live = rtaf(*words)
    later, *_ = live.until(lambda: known(live))
    assert later["mark"] < 0 and later["baseline"] == pytest.approx(first["baseline"], abs=0.1)


def test_a_second_recorder_of_a_stream_is_refused_until_the_first_has_died(rtaf, tmp_path):
    def start(*which):
        return rtaf("live", "--record", tmp_path, *which)

    first = start("--name", "bed")
    first.until_said("Waiting for")
    second, other = start("--all"), start("--name", "other")
    assert second.wait() == 2 and "another run" in second.said
    other.until_said("Waiting for")
    assert any(f"process {one.process.pid}," in second.said for one in (first, other))
    first.kill()
    start("--name", "bed").until_said("Waiting for")


def test_it_records_from_the_first_sample_while_the_kernels_compile(rtaf, send, tmp_path):
    send(speed=5)
    words = ["live", "--record", tmp_path / "kept", "--web", "--web-port", 0]
    live = rtaf(*words, env={"NUMBA_CACHE_DIR": str(tmp_path / "empty")})
    live.until(lambda: any(path.stat().st_size > 8000 for path in tmp_path.rglob("*.dat")))
    assert json.loads(live.ask("/state")[1])["beds"][0]["link"] == "compiling"
    assert live.ask("/mark", {"bed": "bed", "note": "dose"})[0] == 202
    live.stop(signal.SIGTERM)
    assert "not analysed while compiling" in live.said
    source = open_source(tmp_path / "kept")
    np.testing.assert_allclose(source.read()[:1000], simulate(120).ecg[:1000], atol=1e-6)
    assert len(source.info.marks) == 1


def test_a_bed_whose_stream_does_not_return_has_a_tile_and_takes_marks(rtaf, tmp_path):
    def beds():
        return json.loads(live.ask("/state")[1])["beds"]

    shutil.copytree(Path(__file__).parents[1] / "released/0.1.0/recording/bed", tmp_path / "bed")
    live = rtaf("live", "--all", "--record", tmp_path, "--web", "--web-port", 0)
    (bed,) = live.until(lambda: [bed for bed in beds() if bed["heard"]])
    last = datetime.fromtimestamp(1_767_268_840)
    assert (bed["link"], bed["heard"]) == ("stalled", f"{last.day} {last:%b %H:%M:%S}")
    assert live.ask("/mark", {"bed": "bed", "note": "while away"})[0] == 202
    assert live.ask("/discharge", {"bed": "bed"})[0] == 202
    live.until(lambda: not beds())
    live.stop()
    info = open_source(tmp_path).info
    assert (tmp_path / "bed/closed").exists() and info.marks[-1].note == "while away"
    # The stored run is far older than the longest break, which is a week.
    assert info.marks[-1].time == pytest.approx(40 + 7 * 86_400, abs=240)
