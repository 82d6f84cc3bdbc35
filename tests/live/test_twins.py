"""Kits that look alike, and beds that change patient. A sender's offset tells whose ECG it is."""

import shutil
import signal

import numpy as np

from rtaf import open_source
from rtaf.live.status import read_status


def patients(directory):
    """For each bed's folder, the offsets of all the samples in it."""
    found = {}
    for bed in sorted(directory.glob("bed*")):
        samples = open_source(bed).read()
        found[bed.name] = set(np.round(samples[np.isfinite(samples)], -2).tolist())
    return found


def pieces(directory, bed):
    return [path for path in directory.glob(f"{bed}/*/*.dat") if path.stat().st_size]


def test_a_pause_or_a_restart_never_moves_a_bed_to_a_twin(rtaf, send, tmp_path):
    ours, live = send(offset=100), rtaf("live", "--jsonl", "--record", tmp_path)
    live.until_said("connected")
    twin = send(offset=200)
    live.until_said("a second stream has its name, source id and host")
    ours.process.send_signal(signal.SIGSTOP)
    live.until_said("stalled: no samples")
    ours.process.send_signal(signal.SIGCONT)
    live.until_said("receiving again")
    ours.kill()
    send(offset=100)
    live.until(lambda: live.events("gap"))
    live.stop()
    assert twin.out == ["up\n"]
    assert patients(tmp_path) == {"bed": {100}}
    assert len(list(tmp_path.glob("bed/*"))) == 1


def test_twins_get_a_bed_each_and_new_folders_once_they_cannot_be_told_apart(rtaf, send, tmp_path):
    import pylsl

    def start():
        live = rtaf("live", "--all", "--jsonl", "--publish", "--record", tmp_path)
        live.until(lambda: len({update["stream"] for update in live.events("update")}) == 2)
        return live

    twins = [send(offset=offset, speed=3).until_up() for offset in (100, 200)]
    start().stop()
    before = patients(tmp_path)
    assert sorted(map(sorted, before.values())) == [[100], [200]]

    live = start()  # their outlets have lasted, so each finds its own folder again
    outlets = pylsl.resolve_byprop("name", "rtaf-bed-frequency", 2, timeout=60)
    assert len({outlet.source_id() for outlet in outlets}) == 2
    for twin in twins:
        twin.kill()
    for offset, folder in ((200, "bed_3"), (100, "bed_4")):
        send(offset=offset)
        live.until(lambda: pieces(tmp_path, folder))  # noqa: B023
    live.until(lambda: read_status(tmp_path)["ok"])
    assert rtaf("discharge", tmp_path / "bed").wait() == 0
    assert sum((tmp_path / bed / "closed").exists() for bed in ("bed_3", "bed_4")) == 1
    live.stop()
    assert live.said.count("may be another patient's: several kits") == 2
    shutil.rmtree(tmp_path / "bed_5")
    assert patients(tmp_path) == {**before, "bed_3": {200}, "bed_4": {100}}
    assert [len(pieces(tmp_path, bed)) for bed in before] == [2, 2]


def test_a_look_alike_of_a_sender_that_only_fell_silent_starts_a_new_run(rtaf, send, tmp_path):
    ours, live = send(offset=100), rtaf("live", "--jsonl", "--record", tmp_path)
    live.until(lambda: pieces(tmp_path, "bed"))
    ours.process.send_signal(signal.SIGSTOP)
    send(offset=200)
    live.until(lambda: pieces(tmp_path, "bed_2"))
    live.stop()
    assert "fell silent without closing" in live.said
    assert patients(tmp_path) == {"bed": {100}, "bed_2": {200}}


def test_the_same_id_on_another_computer_is_another_patient(rtaf, send, tmp_path, unshared):
    elsewhere = [*unshared("--uts"), "sh", "-c", 'hostname elsewhere && exec "$@"', "sh"]
    ours, live = send(offset=100), rtaf("live", "--jsonl", "--record", tmp_path)
    live.until(lambda: pieces(tmp_path, "bed"))
    ours.kill()
    send(offset=200, within=elsewhere)
    live.until(lambda: pieces(tmp_path, "bed_2"))
    live.stop()
    assert "another device or computer" in live.said
    assert patients(tmp_path) == {"bed": {100}, "bed_2": {200}}


def test_one_bed_changes_patient_while_the_other_goes_on(rtaf, send, tmp_path):
    send(speed=5)
    send(name="other", speed=5)
    live = rtaf("live", "--all", "--jsonl", "--record", tmp_path)
    live.until_time(2.5, "bed")
    wrong, right = rtaf("discharge", tmp_path), rtaf("discharge", tmp_path / "bed")
    assert (wrong.wait(), right.wait()) == (2, 0) and "not the folder of a bed" in wrong.said
    assert f"Closed {tmp_path / 'bed'}. The bed now records in {tmp_path / 'bed_2'}." in right.said
    live.until(lambda: [update["time"] for update in live.events("update", "bed")].count(2.5) == 2)

    def states():
        return {bed["folder"]: bed["state"] for bed in read_status(tmp_path)["beds"]}

    live.until(lambda: states() == {"bed": "closed", "bed_2": "recording", "other": "recording"})
    (tmp_path / "bed").rename(moved := tmp_path.with_name(f"{tmp_path.name}-moved"))
    again = rtaf("discharge", tmp_path / "bed")
    assert again.wait() == 0 and f"Closed {tmp_path / 'bed_2'}. The bed now" in again.said
    live.stop()
    last, nobody = (run.wait() for run in (rtaf("discharge", tmp_path / "bed_2") for _ in "12"))
    assert (last, nobody) == (0, 1) and not (tmp_path / "other/closed").exists()
    times = [update["time"] for update in live.events("update", "other")]
    assert times == sorted(set(times))
    assert [len(pieces(tmp_path, bed)) for bed in ("bed_2", "other")] == [1, 1]
    assert len(pieces(moved.parent, moved.name)) == 1
