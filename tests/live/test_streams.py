"""`rtaf live` against senders that misbehave, each in a process of its own."""

import json
import signal
import time

import numpy as np
import pytest

from rtaf import analyze
from rtaf.sources.simulator import simulate

FIELDS = ("time", "frequency", "confidence", "amplitude", "heart_rate")


def assert_same_updates(printed, expected):
    assert [update["status"] for update in printed] == expected["status"].tolist()
    for name in FIELDS:
        values = np.array([update[name] for update in printed], float)
        np.testing.assert_allclose(values, expected[name], rtol=0, atol=1e-6, err_msg=name)


@pytest.mark.parametrize(("seconds", "speed"), [(3, "1"), (90, "60"), (200, "max")])
def test_a_file_played_as_a_device_gives_what_analyze_gives(rtaf, tmp_path, seconds, speed):
    path = tmp_path / "patient.csv"
    ecg = simulate(seconds, 360, seed=3).ecg
    ecg[2000:2900] = np.nan
    np.savetxt(path, ecg, delimiter=",", header="II,V1", comments="")
    device = rtaf("replay", path, "--fs", 360, "--as-device", "--speed", speed)
    live = rtaf("live", "--jsonl", "--assume-af")
    assert device.wait() == 0, device.said
    live.stop()
    expected = analyze(path, 360, assume_af=True)
    assert_same_updates(live.events("update"), expected.updates)
    beats = [beat["time"] for beat in live.events("beat")]
    assert beats == pytest.approx(expected.beats["time"], abs=1e-6)
    assert seconds < 10 or np.isfinite(expected.updates["frequency"]).any()
    assert "true rate" not in live.said


def test_a_killed_sender_stalls_and_its_return_makes_one_gap(rtaf, send):
    live = rtaf("live", "--jsonl")
    live.until_said("Waiting for a stream of type ECG")
    first = send(head_start=4)
    live.until_time(2.5)
    first.kill()
    live.until_said("stalled")
    time.sleep(1)  # an outage of under 0.5 s would be bridged
    second = send()
    gap = live.until(lambda: live.events("gap"))[0]
    live.stop(signal.SIGTERM)
    assert len(live.events("gap")) == 1
    assert gap["time"] + gap["duration"] == pytest.approx(second.origin - first.origin, abs=0.01)
    times = [update["time"] for update in live.events("update")]
    assert np.diff(times) == pytest.approx(1.25)


def test_a_frozen_sender_stalls_and_its_backlog_is_no_gap(rtaf, send):
    sender, live = send(head_start=3), rtaf("live", "--jsonl")
    live.until_time(1.25)
    sender.process.send_signal(signal.SIGSTOP)
    live.until_said("stalled: no samples for 2 s")
    sender.process.send_signal(signal.SIGCONT)
    live.until_time(5)
    live.stop()
    assert "receiving again" in live.said
    assert not live.events("gap")


def test_another_rate_and_lead_count_start_afresh(rtaf, send):
    first, live = send(speed=20), rtaf("live", "--jsonl")
    live.until_time(5)
    first.kill()
    send(fs=500, leads=3, speed=20)
    live.until(lambda: [u["time"] for u in live.events("update")].count(5) == 2)
    live.stop()
    assert "leads 0, 1, 2 at 500 Hz, after leads 0, 1 at 250 Hz; starting afresh" in live.said
    assert not live.events("gap")


def test_awkward_senders_share_a_process(rtaf, send):
    fast = {"speed": 20, "seconds": 40}
    polar = {"fs": 130.24, "nominal": 130, "chunk": 73, "bursts": True, "leads": 1}
    microvolts = [{"name": "ECG", "unit": "microvolts"}]
    send(name="polar", **polar, format="int16", scale=1000, channels=microvolts, **fast)
    send(name="steps", steps=[[12, 3e5], [25, -9e5]], format="double64", **fast)
    send(name="lossy", drops=[[20, 4]], **fast)
    send(name="unitless", scale=1000, **fast)
    send(name="hasty", fs=256, nominal=250, **fast)
    send(name="irregular", nominal=0)
    live = rtaf("live", "--all", "--jsonl", "--assume-af")
    last = 38.75  # a later update depends on how much has arrived when the monitor is stopped
    for name in ("polar", "steps", "lossy", "hasty"):
        live.until_time(last, name)
    live.until_said("irregular: its nominal rate is 0")
    live.until_said("warning: unitless: the QRS is")
    live.stop()

    assert [(g["stream"], g["time"], g["duration"]) for g in live.events("gap")] == [
        ("lossy", 20, 4)
    ]
    assert live.said.count("its clock stepped") == 2
    assert live.said.count("true rate is") == 1
    assert "true rate is 256 Hz, not the nominal 250 Hz" in live.said
    counts = (simulate(40, 130.24, 1).ecg * 1000).astype(np.int16)
    for name, ecg, fs in (("steps", simulate(40).ecg, 250), ("polar", counts * 1e-3, 130)):
        expected = analyze(ecg, fs, assume_af=True).updates
        printed = [update for update in live.events("update", name) if update["time"] <= last]
        assert_same_updates(printed, expected[expected["time"] <= last])


def test_streams_lists_them_and_live_says_what_is_wrong(rtaf, send):
    senders = [
        send(name="left", source_id="a"),
        send(name="right\x1b[2J", source_id="b"),
        send(name="keys", type="Markers", format="string", nominal=0, leads=1, seconds=1),
    ]
    for sender in senders:
        sender.until_up()
    table, listed = rtaf("streams"), rtaf("streams", "--json", "--wait", 2)
    several, markers = rtaf("live"), rtaf("live", "--name", "keys")
    lead = rtaf("live", "--source-id", "a", "--leads", "V9")
    assert (table.wait(), listed.wait()) == (0, 0)
    assert [row.split()[0] for row in table.out] == ["Name", "keys", "left", "right?[2J"]
    assert [(s["name"], s["fs"]) for s in json.loads("".join(listed.out))][1] == ("left", 250)
    assert (several.wait(), markers.wait(), lead.wait()) == (2, 2, 2)
    assert all(text in several.said for text in ("2 streams match", "'left'", "'right?[2J'"))
    assert "marker stream" in markers.said
    assert "no channel 'V9'" in lead.said


def test_an_ecg_channel_in_a_stream_of_another_type_is_found(rtaf, send):
    def described(*channels, key="type"):
        fields = [{"label": label, key: kind} for label, kind in channels]
        return {"channels": fields, "leads": len(fields), "speed": 10}

    brain = send(name="brain", type="EEG", **described(("Cz", "EEG"), ("V1", ""))).until_up()
    send(name="slow", type="Temp", nominal=1).until_up()
    one, every = rtaf("live", "--jsonl"), rtaf("live", "--all", "--jsonl")
    for live in (one, every):
        live.until_said("no channel is labelled or typed ECG")
        live.until_said("its rate is under 100 Hz")
    send(name="amp", type="EEG", **described(("Cz", "EEG"), ("V1", "EOG"), ("ECG", "EEG")))
    one.until_said("amp: connected; lead ECG at 250 Hz, of its 3 channels")
    one.until_time(2.5)
    send(
        name="plux",
        type="00:07:80:4D:2E:9E",
        **described(("nSeq", ""), ("RAW0", "ECG"), key="sensor"),
    )
    send(name="belt", **described(("Sample", ""), ("Package", ""), ("Chest", "")))
    for words in (
        "amp: connected; lead ECG",
        "plux: connected; lead RAW0 ",
        "belt: connected; lead Chest ",
    ):
        every.until_said(words)
    one.stop()
    every.stop()
    assert brain.out == ["up\n"]


def test_a_bed_never_drifts_to_a_namesake(rtaf, send):
    ours, live = send(source_id="a", head_start=3), rtaf("live", "--name", "bed", "--jsonl")
    live.until_time(1.25)
    neighbour = send(source_id="b").until_up()
    live.until_time(live.events("update")[-1]["time"] + 5)
    ours.kill()
    live.until_said("stalled")
    time.sleep(1)  # an outage of under 0.5 s would be bridged
    send(source_id="a")
    live.until(lambda: live.events("gap"))
    live.stop()
    assert neighbour.out == ["up\n"]


@pytest.mark.parametrize("rival", [False, True])
def test_a_stream_opened_during_the_search_is_used_only_if_no_rival_answers(
    send, monkeypatch, rival
):
    from rtaf.errors import SourceError
    from rtaf.sources.lsl import discovery
    from rtaf.sources.lsl.connection import Overrides
    from rtaf.sources.lsl.receiver import Receiver

    monkeypatch.setattr(discovery, "SETTLE_S", np.inf)
    finder, name = discovery.Finder(), f"early-{rival}"
    selector, sender = discovery.Selector(name), send(name=name, source_id="a")
    receiver = Receiver(discovery.Follower(finder, selector), Overrides())
    try:
        origin = sender.origin
        if rival:
            send(name=name, source_id="b").until(
                lambda: len(selector.matching(finder.streams())) == 2
            )
        assert receiver.get(0) == "idle"
        monkeypatch.setattr(discovery, "SETTLE_S", 0)
        if rival:
            assert isinstance(receiver.get(120), SourceError)
        else:
            _, _, first = (receiver.get(120) for _ in range(3))
            assert first.stamp == pytest.approx(origin, abs=0.02)
    finally:
        receiver.stop()
        receiver.join()


def test_results_are_published_on_the_clock_of_the_signal(rtaf, send):
    import pylsl

    sender = send(speed=10, seconds=30, steps=[[20, 86_400]]).until_up()
    live = rtaf("live", "--jsonl", "--publish", "--assume-af")
    live.until_said("connected")
    sender.process.send_signal(signal.SIGSTOP)
    inlets = {}
    for part in ("frequency", "beats", "markers", "atrial"):
        (found,) = pylsl.resolve_byprop("source_id", f"rtaf:bed:serial-1:{part}", timeout=60)
        inlets[part] = pylsl.StreamInlet(found)
        inlets[part].open_stream(60)
    described = {part: inlet.info(60) for part, inlet in inlets.items()}
    sender.process.send_signal(signal.SIGCONT)
    live.until_time(28.75)
    live.stop()
    got = {part: inlet.pull_chunk(0.2, 10_000) for part, inlet in inlets.items()}
    times = {part: np.array(stamps) - sender.origin for part, (_, stamps) in got.items()}

    labels = described["frequency"].get_channel_labels()
    assert labels[:5] == ["frequency", "fpm", "confidence", "amplitude", "heart_rate"]
    assert all(all(info.get_channel_units()) for info in described.values())
    assert min(map(len, times.values())) > 0
    updates = live.events("update")[-len(times["frequency"]) :]
    assert times["frequency"] == pytest.approx([u["time"] for u in updates], abs=0.02)
    expected = np.array([[u[label] for label in labels[:5]] for u in updates], float)
    np.testing.assert_allclose(np.array(got["frequency"][0])[:, :5], expected, atol=1e-4)
    beats = live.events("beat")[-len(times["beats"]) :]
    assert times["beats"] == pytest.approx([beat["time"] for beat in beats], abs=0.02)
    assert got["markers"][0][-2:] == [["reason: recording"], ["episode_end"]]
    assert times["markers"][-1] == pytest.approx(live.events("episode_end")[-1]["time"], abs=0.02)
    assert np.diff(times["atrial"]) == pytest.approx(0.005, abs=0.004)
    assert times["atrial"][-1] == pytest.approx(30, abs=1)
    assert np.nanstd(got["atrial"][0]) > 0.005


def test_the_python_source_fills_what_was_lost(send):
    from rtaf.errors import RtafWarning
    from rtaf.sources.lsl.source import LslSource

    labels = [{"label": "Resp"}, {"label": "V1", "unit": "-6"}]
    sender = send(type="ExG", channels=labels, scale=1000, speed=50, seconds=20, drops=[[8, 2]])
    blocks = []
    with (
        pytest.warns(RtafWarning, match="2.00 s of ECG never arrived"),
        LslSource("bed", timeout=120) as source,
    ):
        for block in source:
            blocks.append(block)
            if sum(map(len, blocks)) == 5000:
                break
    expected = simulate(20).ecg[:, 1:]
    expected[2000:2500] = np.nan
    assert (source.info.fs, source.info.leads) == (250, ("V1",))
    np.testing.assert_allclose(np.concatenate(blocks), expected, atol=1e-6)
    assert source.stamp(15) == pytest.approx(sender.origin + 15, abs=0.02)


def test_the_python_source_gives_up_in_time():
    from rtaf.errors import SourceError
    from rtaf.sources.lsl.source import LslSource

    with pytest.raises(SourceError, match=r"waited 0.2 s for a stream with name 'nobody'"):
        LslSource("nobody", timeout=0.2)
