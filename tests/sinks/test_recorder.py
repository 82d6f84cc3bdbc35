"""The recorder, read back both by wfdb and by `sources.files.bedside`."""

import gzip
import json
import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb

from rtaf import RtafWarning, SettingsError, SourceError, analyze
from rtaf.batch import Batch, update_dtype
from rtaf.events import Mark
from rtaf.session import amendment
from rtaf.settings import Settings
from rtaf.sinks import Context, recorder
from rtaf.sinks.recorder import Recorder, pieces
from rtaf.sinks.recorder.folders import Kit, close_folder
from rtaf.sinks.recorder.retention import Retention
from rtaf.sources.base import SourceInfo
from rtaf.sources.files.bedside import events, layout, open_recording
from rtaf.sources.files.bedside.history import History
from rtaf.sources.simulator import simulate
from rtaf.summary import Summary

FS = 130.24
NOON = 1_800_000_000.0


def ecg(count, leads=2):
    return (np.random.default_rng(count).normal(size=(count, leads)) + 3).astype(np.float32)


def opened(folder, name="bed", device="serial", fs=FS, leads=("II", "V1"), kit=None):
    sink = Recorder(folder, name, device, kit)
    sink.open(Context(SourceInfo(name, "LSL", fs, leads), Settings(), Summary(), print))
    return sink


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Records stretches, given by their first sample, as if they came in real time from `at`."""

    def run(stretches, at=NOON, fs=FS, true_fs=None, **options):
        sink, clock = opened(tmp_path, fs=fs, **options), SimpleNamespace(monotonic=lambda: 0.0)
        monkeypatch.setattr(recorder, "time", clock)
        for first, samples in stretches.items():
            for start in range(0, len(samples), 999):
                block = samples[start : start + 999]
                clock.time = lambda stop=first + start + len(block): at + stop / (true_fs or fs)  # noqa: B008
                sink.add(first + start, block)
        sink.close()

    return run


def by_wfdb(folder, **options):
    return [
        wfdb.rdrecord(path.with_suffix(""), **options) for path in sorted(folder.rglob("*.hea"))
    ]


def test_hours_become_standard_wfdb_pieces(record, tmp_path):
    samples = ecg(round(2.1 * 3600 * FS))
    samples[5, 0], samples[6:9] = np.inf, np.nan
    record({0: samples}, leads=("II", "Dérivation 2"))
    samples[5, 0] = np.nan
    parts = by_wfdb(tmp_path)
    assert [part.sig_len for part in parts] == [468_864, 468_864, len(samples) - 2 * 468_864]
    assert (parts[0].fs, parts[0].units, parts[0].sig_name[0]) == (FS, ["mV", "mV"], "II")
    assert (parts[1].base_datetime - parts[0].base_datetime).seconds == pytest.approx(3600, abs=1)
    np.testing.assert_allclose(np.concatenate([p.p_signal for p in parts]), samples, atol=1e-6)
    for part in by_wfdb(tmp_path, physical=False):
        assert [total % 65_536 for total in part.checksum] == part.calc_checksum()
        assert part.init_value == part.d_signal[0].tolist()
    source = open_recording(tmp_path)
    assert (source.info.fs, source.info.leads) == (FS, ("II", "Dérivation 2"))
    np.testing.assert_allclose(source.read(), samples, atol=1e-6)
    part = open_recording(tmp_path, leads=[1], start=3590, duration=20).read()
    np.testing.assert_allclose(part, samples[467_562 : 467_562 + 2605, 1:], atol=1e-6)


def test_holes_keep_their_length_and_long_ones_take_no_space(record, tmp_path):
    stretches = {0: ecg(500), 700: ecg(501), 900_000: ecg(502)}
    record(stretches)
    expected = np.full((900_502, 2), np.nan)
    for first, samples in stretches.items():
        expected[first : first + len(samples)] = samples
    assert [part.sig_len for part in by_wfdb(tmp_path)] == [1201, 502]
    np.testing.assert_allclose(open_recording(tmp_path).read(), expected, atol=1e-6)


def test_huge_values_are_not_clipped_and_fine_steps_return(record, tmp_path):
    samples = ecg(9000)
    samples[2500, 0] = 8e6
    record({0: samples})
    read = open_recording(tmp_path).read()
    assert read[2500, 0] == 8e6
    np.testing.assert_allclose(read[5000:], samples[5000:], atol=1e-6)


@pytest.mark.parametrize(("later", "gap"), [(70, 60), (-5000, 1)])
def test_the_time_between_runs_is_a_gap(record, tmp_path, later, gap):
    record({0: ecg(1000)}, fs=100)
    record({0: ecg(1001)}, fs=100, at=NOON + later)
    expected = np.concatenate([ecg(1000), np.full((gap * 100, 2), np.nan), ecg(1001)])
    np.testing.assert_allclose(open_recording(tmp_path).read(), expected, atol=1e-6)
    assert open_recording(next(tmp_path.glob("bed/0002_*"))).info.samples == 1001


def test_a_fast_sender_does_not_shorten_the_gap_after_its_run(record, tmp_path):
    record({0: ecg(101_000)}, fs=100, true_fs=101)
    record({0: ecg(100)}, fs=100, at=NOON + 1060)
    missing = np.isnan(open_recording(tmp_path).read()[:, 0]).sum()
    assert missing / 100 == pytest.approx(60, abs=0.7)


def test_a_clock_that_wakes_decades_later_makes_a_bounded_gap(record, tmp_path):
    record({0: ecg(100)}, fs=100, at=1e6)
    record({0: ecg(100)}, fs=100)
    with pytest.warns(RtafWarning, match="count as a gap of 7"):
        assert open_recording(tmp_path).info.duration == 7 * 86_400 + 2


@pytest.mark.parametrize("clock_error", [0, -1.3, 2.1])
@pytest.mark.parametrize(
    "spans",
    [[(0, 4000), (300, 4000)], [(0, 4000), (900, 2000)], [(0, 3000), (900, 7000), (5000, 9000)]],
)
def test_runs_of_two_recorders_at_once_give_each_moment_once(record, tmp_path, spans, clock_error):
    samples = ecg(max(stop for _, stop in spans))
    for first, stop in spans:
        record({0: samples[first:stop]}, fs=100, at=NOON + first / 100 + clock_error * bool(first))
    with pytest.warns(RtafWarning, match="overlaps 000.*each moment is used once"):
        source = open_recording(tmp_path)
    np.testing.assert_allclose(source.read(), samples, atol=1e-6)


def test_other_samples_at_the_same_time_of_day_are_no_overlap(record, tmp_path):
    for count in (4000, 4001):  # as from a board that wakes at the same time after each power cut
        record({0: ecg(count)}, fs=100)
    assert open_recording(tmp_path).info.samples == 4000 + 100 + 4001


def test_marks_keep_their_times_outside_the_samples_and_are_amended_across_runs(
    tmp_path, monkeypatch
):
    def run(at, samples, *changes):
        monkeypatch.setattr(recorder, "time", SimpleNamespace(monotonic=float, time=lambda: at))
        sink = opened(tmp_path, fs=100)
        if samples:
            sink.add(0, ecg(samples), age=-samples / 100)
        for old, new in changes:
            sink.write(amendment(old and Mark(*old), new and Mark(*new)))
        sink.close()

    run(NOON - 50, 0, (None, (2, "no ECG yet")))
    run(NOON, 1000, (None, (-30, "late")), (None, (3, "dose")), (None, (8, "dose")))
    run(NOON + 40, 0, (None, (5, "between")), (None, (6, "slip")), ((6, "slip"), None))
    run(NOON + 100, 500, ((-92.3, "dose"), (-94, "flecainide")), (None, (25, "stalled")))
    marks = [(mark.time, mark.note) for mark in open_recording(tmp_path).info.marks]
    assert marks == [
        *[(-48, "no ECG yet"), (-30, "late"), (3, "dose"), (6, "flecainide")],
        *[(45, "between"), (125, "stalled")],
    ]
    assert analyze(tmp_path).marks.tolist() == marks
    assert sum(path.read_text().count('"dose"') for path in tmp_path.rglob("marks.jsonl")) == 3


def test_every_new_name_is_synced_in_its_folder(tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync

    def note(descriptor):
        with suppress(NotADirectoryError), os.scandir(descriptor) as entries:
            synced.update((entry.name, entry.inode()) for entry in entries)
        fsync(descriptor)

    def check():
        unsynced.extend(p for p in tmp_path.rglob("*") if (p.name, p.stat().st_ino) not in synced)

    monkeypatch.setattr(os, "fsync", note)
    sink, unsynced, updates = opened(tmp_path / "new/kept"), [], np.zeros(1, update_dtype(2))
    updates["time"] = 3601
    for step in (
        lambda: sink.add(0, ecg(100)),
        lambda: sink.write(amendment(None, Mark(1, "dose"))),
        lambda: sink.write(Batch(updates=updates, beats_before=np.zeros(1, int))),
    ):
        sink._spool.put(check)
        step()
    sink._spool.put(check)
    sink.close()
    close_folder(tmp_path / "new/kept/bed")
    check()
    assert unsynced == [] and len(list(tmp_path.rglob("*.*"))) == 6


def test_namesakes_are_kept_apart_and_the_reader_says_which_to_give(record, tmp_path):
    for name, device, count in (("../a b", "1", 100), ("../a b", "2", 200), ("a_b", "1", 300)):
        record({0: ecg(count)}, name=name, device=device)
    with pytest.raises(SourceError, match=r"3 beds; give the folder of one: .*a_b, .*a_b_2, "):
        open_recording(tmp_path)
    assert [open_recording(bed).info.samples for bed in sorted(tmp_path.iterdir())] == [
        100,
        200,
        300,
    ]


def test_a_run_with_other_leads_is_named_and_left_out(record, tmp_path):
    record({0: ecg(200, 1)}, leads=("I",))
    record({0: ecg(900)}, at=NOON + 60)
    with pytest.warns(RtafWarning, match=r"analyse singly: .*0001_"):
        assert open_recording(tmp_path).info.samples == 900


def test_damage_costs_only_the_damaged_part(record, tmp_path):
    record({0: ecg(500), 5000: ecg(501), 9000: ecg(502)})
    (run,) = tmp_path.glob("bed/*")
    (run / "ecg_0002.hea").write_bytes(b"\0" * 50)
    (run / "ecg_0003.dat").write_bytes((run / "ecg_0003.dat").read_bytes()[:803])
    with pytest.warns(RtafWarning, match="header is missing or damaged|cut short") as caught:
        read = open_recording(tmp_path).read()
    assert len(caught) == 2
    assert np.flatnonzero(np.isfinite(read[:, 0])).tolist() == [*range(500), *range(9000, 9100)]


def test_a_later_format_is_refused(record, tmp_path):
    record({0: ecg(500)})
    (about,) = tmp_path.rglob("run.json")
    about.write_text(json.dumps(json.loads(about.read_text()) | {"version": layout.VERSION + 1}))
    with pytest.raises(SourceError, match=r"version \d.*upgrade rtaf"):
        open_recording(tmp_path)


def test_marks_are_kept(tmp_path):
    sink = opened(tmp_path)
    sink.write(Batch(others=((0, Mark(3.5, "flecainide")),)))
    sink.abort()
    kept = json.loads(next(tmp_path.rglob("events.jsonl")).read_text())
    assert kept == {"type": "mark", "time": 3.5, "note": "flecainide", "stream": "bed"}


def test_a_stuck_disk_never_blocks_and_its_loss_is_told(tmp_path, monkeypatch, caplog):
    unstuck, append = threading.Event(), pieces.append
    monkeypatch.setattr(pieces, "append", lambda *given: unstuck.wait(60) and append(*given))
    monkeypatch.setattr(recorder, "_BACKLOG_BYTES", 20_000)
    sink, samples = opened(tmp_path, fs=100), ecg(10_000)
    for first in range(0, len(samples), 100):
        sink.add(first, samples[first : first + 100])
    assert "RECORDING HAS HOLES" in caplog.text
    unstuck.set()
    sink.close()
    read = open_recording(tmp_path).read()
    kept = np.flatnonzero(np.isfinite(read[:, 0]))
    np.testing.assert_allclose(read[kept], samples[kept], atol=1e-6)
    assert f"{100 - len(kept) / 100:.1f} s of ECG" in caplog.messages[-1]


@pytest.mark.parametrize(("start", "times"), [(0, [3.5]), (2, [1.5]), (5, [])])
def test_marks_come_back_when_a_recording_is_analysed(tmp_path, start, times):
    sink = opened(tmp_path)
    sink.add(0, ecg(round(8 * FS)))
    sink.write(Batch(others=((0, Mark(3.5, "flecainide")),)))
    sink.close()
    marks = analyze(tmp_path, start=start).summary.marks
    assert [mark.time for mark in marks] == pytest.approx(times, abs=0.02)
    assert all(mark.note == "flecainide" for mark in marks)


@pytest.mark.parametrize(("scale", "offset"), [(1000, 0), (2500, 0), (1000, 1990), (4e4, 1.99e6)])
@pytest.mark.parametrize("chunk", [1, 50])
def test_microvolts_or_counts_without_a_unit_make_one_piece(tmp_path, scale, offset, chunk):
    samples = np.tile(simulate(30, 100).ecg, (60 if chunk > 1 else 1, 1)).astype(float)
    samples[2000:4000] = 0  # the leads come off
    samples[2::1700] = 3  # an artefact now and then
    samples = samples * scale + offset
    sink = opened(tmp_path, fs=100)
    for first in range(0, len(samples), chunk):
        sink.add(first, samples[first : first + chunk])
    sink.close()
    assert [path.name for path in tmp_path.rglob("*.dat")] == ["ecg_0001.dat"]
    np.testing.assert_allclose(open_recording(tmp_path).read(), samples, rtol=0, atol=scale / 1e4)


@pytest.mark.parametrize(
    ("first", "second", "folders"),
    [
        (Kit(outlet="1"), Kit(outlet="2"), 1),
        (Kit(outlet="1", twinned=True), Kit(outlet="1", twinned=True), 1),
        (Kit(outlet="1", twinned=True), Kit(outlet="2"), 2),
        (Kit(outlet="1"), Kit(outlet="2", twinned=True), 2),
        (Kit(host="a"), Kit(host="b"), 2),
        (Kit(outlet="1"), Kit(outlet="1", is_new=True), 2),
    ],
)
def test_after_a_restart_a_folder_goes_on_only_for_its_own_kit(
    record, tmp_path, first, second, folders
):
    for kit in (first, second):
        record({0: ecg(100)}, kit=kit)
    assert len(list(tmp_path.iterdir())) == folders


def test_a_folder_of_version_1_goes_on_until_it_is_closed(record, tmp_path):
    released = Path(__file__).parents[1] / "released/0.1.0/recording/bed"
    bed = shutil.copytree(released, tmp_path / "bed")
    record({0: ecg(128)}, at=1_767_268_900, fs=128, kit=Kit("ECG", "pi", "1"))
    source = open_recording(tmp_path)
    assert source.info.duration == pytest.approx(101, abs=0.1) and len(source.info.marks) == 1
    close_folder(bed)
    record({0: ecg(128)}, fs=128, kit=Kit("ECG", "pi", "1"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bed", "bed_2"]


def test_recording_goes_on_when_someone_deletes_its_folder(tmp_path):
    sink, samples = opened(tmp_path), ecg(600)
    sink.add(0, samples[:300])
    sink._spool.put(lambda: shutil.rmtree(tmp_path / "bed"))
    sink.tend()
    sink.add(300, samples[300:])
    sink.close()
    np.testing.assert_allclose(open_recording(tmp_path).read(), samples[300:], atol=1e-6)


@pytest.fixture
def hours(tmp_path, monkeypatch):
    """A run of three and a half hours from NOON, with a mark in each. Gives its folder."""
    sink, clock = opened(tmp_path, fs=100, leads=("II",)), SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(recorder, "time", clock)
    for start in range(0, 12_600, 600):
        updates = np.zeros(480, update_dtype(2))
        updates["time"] = start + 1.25 * np.arange(480)
        marks = ((0, Mark(start + 1.0, f"at {start}")),) * (start % 3600 == 600)
        clock.time = lambda start=start: NOON + start + 600
        sink.add(100 * start, np.full((60_000, 1), start / 1e4, np.float32))
        sink.write(Batch(updates=updates, beats_before=np.zeros(480, int), others=marks))
    sink.close()
    return next(tmp_path.glob("bed/0001_*"))


def as_version_1(run):
    packed = sorted(run.glob("*.gz"))
    lines = b"".join(gzip.decompress(path.read_bytes()) for path in packed)
    (run / "events.jsonl").write_bytes(lines + (run / "events.jsonl").read_bytes())
    for path in (*packed, run / "marks.jsonl"):
        path.unlink()
    about = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(about | {"version": 1}))


@pytest.mark.parametrize("version", [1, 2])
def test_a_span_is_read_without_the_rest(hours, monkeypatch, version):
    assert [path.name for path in sorted(hours.glob("events*"))] == [
        "events.jsonl",
        *(f"events_000{hour}.jsonl.gz" for hour in (1, 2, 3)),
    ]
    if version == 1:
        as_version_1(hours)
    parsed, sizes = events._parsed, []
    monkeypatch.setattr(events, "_CHUNK_BYTES", 1 << 15)
    monkeypatch.setattr(
        events,
        "_parsed",
        lambda chunks, kinds: parsed((sizes.append(len(c)) or c for c in chunks), kinds),
    )
    span = open_recording(hours, start=7790, duration=20)
    assert span.info.marks == (Mark(11.0, "at 7800"),) and 0 < sum(sizes) < 200_000
    assert np.concatenate(list(span.between(999, 1001)))[:, 0] == pytest.approx([0.72, 0.78])
    assert len(open_recording(hours).info.marks) == 4

    (run,) = History([hours]).count_from(NOON + 12_700).events(["update"], -7200)
    assert [event["time"] for event in run] == pytest.approx(np.arange(-7200, -100, 1.25), abs=0.01)


def aged(run):
    """Make each hour's files a day older than the next's."""
    for path in run.glob("e*_0*"):
        then = path.stat().st_mtime - 86_400 * (4 - int(path.name.split("_")[1][:4]))
        os.utime(path, (then, then))


@pytest.mark.parametrize(
    ("limits", "first_hour"),
    [({}, 0), ({"days": 1.5}, 2), ({"gigabytes": 0.0045}, 1), ({"gigabytes": 1e-9}, 3)],
)
@pytest.mark.parametrize("version", [1, 2])
def test_retention_deletes_the_oldest_hours_and_the_rest_opens(hours, limits, first_hour, version):
    if version == 1:
        as_version_1(hours)
        more = (hours / "events.jsonl").stat().st_size / 1e9
        limits = {key: value + more * (value == 0.0045) for key, value in limits.items()}
    aged(hours)
    (hours / "notes.txt").write_text("the user's own")
    Retention(**limits).sweep(hours.parents[1])
    info = open_recording(hours).info
    assert info.start_time.timestamp() == pytest.approx(NOON + 3600 * first_hour)
    assert info.duration == 12_600 - 3600 * first_hour
    assert [mark.time for mark in info.marks] == [601 + 3600 * n for n in range(4 - first_hour)]
    assert (hours / "notes.txt").exists()


def test_retention_leaves_nothing_of_a_closed_bed_and_needs_a_limit_above_0(hours, tmp_path):
    close_folder(hours.parent)
    assert Retention(gigabytes=1e-9).sweep(tmp_path) == 0
    assert not list(tmp_path.iterdir())
    with pytest.raises(SettingsError, match="--keep-days must be above 0"):
        Retention(days=0)
