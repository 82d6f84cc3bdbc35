import json
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rtaf
from bench.sample_files import write_edf, write_ishne, write_xdf, write_xdf_streams, xdf_stream
from rtaf import RtafWarning, SettingsError, SourceError, open_source
from rtaf.samples import millivolts_per
from rtaf.sinks.signal_file import write_signal
from rtaf.sources.base import Source
from rtaf.sources.channels import Channel, channel_names, pick_ecg
from rtaf.sources.files.search import find_recordings
from rtaf.sources.simulator import simulate


def in_every_format(folder, ecg):
    return [
        *(write_signal(folder / name, ecg, 128, ["II", "V1"])[0] for name in ("a.hea", "b.csv")),
        write_edf(folder / "c.edf", ecg, 128),
        write_ishne(folder / "d.ecg", ecg, 128),
        write_xdf(folder / "e.xdf", ecg, 128),
    ]


def test_every_format_gives_the_same_result(tmp_path):
    ecg = np.round(simulate(40, 128).ecg.astype(float), 3)
    expected = rtaf.analyze(ecg, fs=128, assume_af=True)
    assert np.isfinite(expected.frequency)
    for path in in_every_format(tmp_path, ecg):
        result = rtaf.analyze(path, assume_af=True)
        assert result.frequency == pytest.approx(expected.frequency, abs=0.01)
        assert_allclose(result.beats["time"], expected.beats["time"], atol=1e-3)


def test_the_content_tells_the_format_and_a_span_is_the_same_in_all(tmp_path, ecg, small_blocks):
    for path in in_every_format(tmp_path, ecg):
        source = open_source(
            path.rename(tmp_path / "export.txt"),
            start=3.5,
            duration=9,
            leads=[2 if path.suffix == ".csv" else 1],
        )
        assert (source.info.offset, source.info.duration) == (3.5, 9)
        for _ in range(2):
            assert_allclose(source.read(), ecg[448:1600, 1:], atol=1e-4)


def test_an_array_takes_names_units_and_a_span(ecg):
    counts = np.rint(1000 * ecg).astype(np.int16)
    source = open_source(counts, fs=128, leads=["V", "V"], units="µV", start=1, duration=99)
    assert source.info.leads == ("V_0", "V_1")
    assert_allclose(source.read(), ecg[128:], atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"start": -1},
        {"start": 20},
        {"start": np.nan},
        {"duration": 0},
        {"units": "kg"},
        {"leads": ["V9"]},
    ],
)
def test_senseless_options_are_refused(tmp_path, ecg, options):
    with pytest.raises(SettingsError, match=f"--{next(iter(options))}"):
        open_source(write_edf(tmp_path / "x.edf", ecg, 128), **options)


def test_options_overrule_the_file(tmp_path, ecg):
    with pytest.warns(RtafWarning, match="gives 128 Hz; using 256 Hz"):
        source = open_source(write_edf(tmp_path / "x.edf", ecg, 128), fs=256, units="mV")
    assert source.info.duration == 10
    assert_allclose(source.read(), 1000 * ecg, atol=1e-3)


def test_what_is_not_a_file_is_explained(tmp_path):
    for path, message in ((tmp_path / "x", "no such file"), (tmp_path, "rtaf batch"), ("", "name")):
        with pytest.raises(SourceError, match=message):
            open_source(path)


def test_weeks_of_signal_and_days_of_gap_are_read_in_flat_memory(tmp_path):
    fortnight, day = 14 * 86400 * 128, 86400 * 128
    with (tmp_path / "r.dat").open("wb") as file:
        file.truncate(fortnight)
    (tmp_path / "r.hea").write_text("r 1 128\nr.dat 80 200 8 0 0 0 0 II\n")
    (tmp_path / "m.hea").write_text(f"m/2 1 128\n~ {day}\nr {fortnight}\n")
    tracemalloc.start()
    samples = sum(map(len, open_source(tmp_path / "m")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples == fortnight + day
    assert peak < 24 << 20


@pytest.mark.parametrize("unit", ["uV", "µV", "μV", "ÂµV", "Î¼V", "microvolts", "[U V]", "\ufffdV"])
def test_spellings_of_microvolts(unit):
    assert millivolts_per(unit) == 1e-3


def test_ecg_is_told_from_its_neighbours():
    ecg = ["ECG", "EKG2", "EEG EKG1-REF", "ii", "aVF", "V4R", "MLII", "MCL1", "CM5", "Lead I"]
    others = ["CS12", "ABP", "Resp", "EEG C3", "ECG HR", "ECG_Status", "X", "Chin", "SpO2", "A1"]
    others += ["ECG_P_Onsets", "ECG_Phase_Atrial", "ecg_id"]
    channels = [Channel(name) for name in others + ecg] + [Channel("ECG", "bpm")]
    assert [channels[number].name for number in pick_ecg(channels, None, "x")] == ecg


def test_leads_go_by_name_first_and_by_number_else():
    channels = [Channel("2"), Channel("ECG"), Channel("ECG"), Channel("ECG_1"), Channel("v1", "uV")]
    assert len(set(channel_names(channels))) == len(channels)
    assert pick_ecg(channels, ["2", 2, "V1"], "x") == [0, 2, 4]
    assert pick_ecg(channels, ["ecg", "v1 [uV]"], "x") == [1, 2, 4]


def test_a_folder_lists_each_recording_once(tmp_path, ecg):
    expected = in_every_format(tmp_path, ecg)
    write_signal(tmp_path / "deep/s1.hea", ecg, 128, ["II", "V1"])
    write_signal(tmp_path / "a_atrial.csv", ecg[:, 0], 128, ["atrial"])
    listed = {
        "deep/m.hea": "m/1 2 128\ns1 2560\n",
        "bad.hea": "?",
        "bad.edf": "",
        "bad.csv": "oops",
        "commented.csv": "# note 1, of many\n" * 3000 + "0.5\n" * 500,
        "labelled.csv": "ECG,rhythm\n" + "0.5,AF\n" * 500,
        "wide.csv": "study,II,note\n" + f"trial,0.5,{'x' * 200}\n" * 500,
    }
    unlisted = {
        **{"README.txt": "1\n2\n", "notes.txt": "Ward 3\nBed 2\n", "a.atr": "\0", "a.ecg": "\0"},
        **{"labels.csv": "record,hz\na,5.5\nb,6.5\n", "._a.hea": "", "plot.png": "\x89PNG"},
        **{"out/beats.csv": "time,kind\n", "out/updates.csv": "time,frequency,fpm\n1,2,3\n"},
    }
    for name, text in (listed | unlisted).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    assert find_recordings(tmp_path) == sorted(expected + [tmp_path / name for name in listed])


def test_a_live_recording_is_listed_by_its_bed(tmp_path, ecg):
    for run in ("0001_a", "0002_b"):
        write_signal(tmp_path / "bed" / run / "ecg_0001.hea", ecg, 128, ["II", "V1"])
        (tmp_path / "bed" / run / "run.json").write_text('{"format": "rtaf recording"}')
    assert find_recordings(tmp_path) == find_recordings(tmp_path / "bed") == [tmp_path / "bed"]


def test_info_shows_what_was_understood_and_no_patient(tmp_path, ecg):
    def info(*options):
        command = [sys.executable, "-m", "rtaf", "info", write_ishne(tmp_path / "x", ecg, 128)]
        return subprocess.run(
            [*command, *options], capture_output=True, text=True, check=True
        ).stdout

    text, about = info(), json.loads(info("--json", "--leads", "III"))
    for fact in ("ISHNE", "II, III", "128 Hz", "mV", "0:00:20", "2024-03-14 23:59:30"):
        assert fact in text
    assert [channel["used"] for channel in about["channels"]] == [False, True]
    assert (about["fs"], about["duration"]) == (128, 20)
    assert "Doe" not in text + repr(about)


def test_any_span_of_an_opened_source_is_read_from_several_threads(tmp_path, ecg, small_blocks):
    steps = np.diff(np.rint(50 * ecg), axis=0, prepend=0).astype(np.int8)
    steps.tofile(tmp_path / "8.dat")
    (tmp_path / "8.hea").write_text("8 2 128\n8.dat 8 50 8 0 0 0 0 II\n8.dat 8 50 8 0 0 0 0 V1\n")
    (tmp_path / "m.hea").write_text("m/3 2 128\n8 900\n~ 333\n8 1500\n")
    gapped = write_edf(tmp_path / "g.edf", ecg, 128, [*range(5), *range(9, 24)])
    paths = [*in_every_format(tmp_path, ecg), tmp_path / "m.hea", gapped]
    spans = [(first, first + length) for first in range(0, 3300, 299) for length in (1, 700)]
    for source in [open_source(ecg, fs=128), *(open_source(path, start=1) for path in paths)]:
        with ThreadPoolExecutor(3) as pool:
            found = list(
                pool.map(
                    source.read,
                    *zip(*[(a / 128, (b - a) / 128) for a, b in spans[::-1]], strict=True),
                )
            )
        whole = np.concatenate(list(source))
        for (first, stop), part in zip(spans[::-1], found, strict=True):
            assert_array_equal(part, whole[first:stop])
            assert_array_equal(np.vstack([part[:0], *Source.between(source, first, stop)]), part)


def test_offset_binary_values_keep_their_low_bits(tmp_path, ecg):
    counts = np.rint(1000 * ecg) + 2**31
    np.savetxt(tmp_path / "x.csv", counts, "%d", ",", header="II,V1")
    np.save(tmp_path / "x.npy", counts.astype("u4"))
    write_xdf_streams(tmp_path / "x.xdf", xdf_stream(0, counts, 128, np.arange(2560) / 128))
    (counts - 5000).astype("<i4").tofile(tmp_path / "x.dat")
    (tmp_path / "x.hea").write_text("x 2 128\n" + "x.dat 32 1 32 0 0 0 0 ECG\n" * 2)
    for name in ("x.csv", "x.npy", "x.xdf", "x.hea"):
        found = open_source(tmp_path / name, fs=128, units="uV").read()
        assert_allclose(found - found[0], ecg - ecg[0], atol=1e-6)


def test_a_declared_type_is_honoured_unless_the_label_says_ecg():
    channels = [Channel("V1", kind="EOG"), Channel("nSeq", kind="ECG"), Channel("EKG", kind="EEG")]
    assert pick_ecg([*channels, Channel("II", kind="aux")], None, "x") == [2, 3]
