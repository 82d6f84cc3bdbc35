"""What lab software, watches and data standards export: parts, scales, leads and clocks."""

import gzip
import json
import struct
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import bioread
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

from bench.sample_files import PATIENT, write_edf
from rtaf import Mark, RtafWarning, SourceError, open_source
from rtaf.sources.files.arrays import loaders
from rtaf.sources.files.search import find_recordings

pytestmark = pytest.mark.usefixtures("small_blocks")

START = datetime(2023, 4, 24, 12)
TIMES = np.arange(2560) / 128


@pytest.fixture
def counts(waves):
    return np.rint(1000 * waves).astype(np.int16)


@pytest.fixture
def in_berlin(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def with_gap(ecg, row, seconds):
    return np.insert(ecg, [row] * round(128 * seconds), np.nan, axis=0)


def labchart(path, data, **tables):
    """Two channels in two blocks."""
    starts = np.array([[1, 2561], [1281, 3841]])
    tree = {"data": data.reshape(2, 1280, 2).swapaxes(1, 2).ravel(), "titles": ["II", "V1"]}
    tree |= {"datastart": starts, "dataend": starts + 1279, "samplerate": np.full((2, 2), 128)}
    tree |= {"unittext": ["mV", "V"], "unittextmap": np.ones((2, 2))}
    scipy.io.savemat(path, tree | {"blocktimes": 739000.5 + np.array([0, 60 / 86400])} | tables)
    return open_source(path)


def test_labchart_blocks_each_have_their_time_scale_and_unit(tmp_path, counts, waves):
    scales = {"scaleunits": [[1e-3, 1e-6]] * 2, "scaleoffset": np.full((2, 2), 100.0)}
    source = labchart(tmp_path / "x.mat", counts - 100, unittextmap=[[1, 2]] * 2, **scales)
    assert (source.info.leads, source.info.start_time) == (("II", "V1"), START)
    assert_allclose(source.read(), with_gap(waves, 1280, 50), atol=1e-9)


def test_labchart_blocks_without_times_or_without_a_channel(tmp_path, waves):
    with pytest.warns(RtafWarning, match="unknown"):
        source = labchart(tmp_path / "x.mat", waves, blocktimes=[0, 0])
    assert_allclose(source.read(), with_gap(waves, 1280, 10))
    found = labchart(tmp_path / "x.mat", waves, datastart=[[1, 2561], [-1, 3841]]).read()
    assert np.isnan(found[:1280, 1]).all()
    assert_allclose(found[-1280:], waves[1280:])


@pytest.mark.parametrize("marked", [False, True])
def test_brainvision_epochs_are_not_joined(tmp_path, counts, waves, marked):
    counts[:, 0].tofile(tmp_path / "x.eeg")
    epochs = "" if marked else "SegmentationType=MARKERBASED\nSegmentDataPoints=1280\n"
    (path := tmp_path / "x.vhdr").write_text(
        f"Brain Vision Data Exchange Header File\n[Common Infos]\n{epochs}DataFile=x.eeg"
        "\nNumberOfChannels=1\nSamplingInterval=7812.5\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=ECG,,1\n"
    )
    segment = "Mk2=New Segment,,1281,1,0\n" * marked
    (tmp_path / "x.vmrk").write_text(f"\n[Marker Infos]\nMk1=Comment,a,1409,1,0\n{segment}")
    with pytest.warns(RtafWarning, match="2 blocks or epochs"):
        source = open_source(path)
    assert source.info.marks == (Mark(21, "a"),)
    assert_allclose(source.read(), with_gap(waves[:, :1], 1280, 10), atol=1e-6)


def test_acqknowledge_segments_lie_at_their_own_times(tmp_path, waves, monkeypatch, in_berlin):
    """Nothing open writes this format, so its library's answers are made up."""

    def marker(at, code, seconds):
        made = START.replace(tzinfo=UTC) + timedelta(seconds=seconds)
        return SimpleNamespace(time_index=at, type_code=code, text=code, date_created_utc=made)

    channel = SimpleNamespace(name="ECG", units="mV", samples_per_second=128, data_length=1)
    vars(channel).update(raw_scale_factor=1, raw_offset=0, raw_data=waves[:, 0])
    markers = [marker(0, "apnd", 0), marker(10, "apnd", 40), marker(12, "flag", 999)]
    file = SimpleNamespace(channels=[channel], event_markers=markers, is_compressed=True)
    for name in ("read_headers", "reader_for_streaming", "read"):
        monkeypatch.setattr(bioread, name, lambda *_: file)
    (tmp_path / "x.acq").write_bytes(bytes(100))
    source = open_source(tmp_path / "x.acq")
    assert source.info.start_time.isoformat() == "2023-04-24T14:00:00+02:00"
    assert source.info.marks[-1] == Mark(42, "flag")
    assert_allclose(source.read(), with_gap(waves[:, :1], 1280, 30))


@pytest.mark.parametrize("form", ['"[{}]"', '"{}"'])
@pytest.mark.parametrize("separator", ",;")
def test_withings_strips_lie_at_their_own_times(read, counts, waves, form, separator):
    def row(date, lead, seconds=20):
        signal = form.format(",".join(map(str, lead)))
        return separator.join([date, "1", "128", str(seconds), "1", signal, "", PATIENT]) + "\n"

    heading = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name\n"
    heading = heading.replace(",", separator)
    later, first = row("2023-04-24 12:05:00", counts[:, 1]), row(f'"{START}"', counts[:, 0])
    info, found = read("My export\n" + heading + later + first)
    assert (info.fs, info.units, info.start_time) == (128, ("uV",), START)
    assert_allclose(found, with_gap(waves.T.reshape(-1, 1), 2560, 280), atol=1e-9)
    with pytest.warns(RtafWarning, match=r"cut short or unreadable \(2\)"):
        assert read(heading + row(str(START), counts[:, 0], 30) + later[:50])[0].duration == 20


@pytest.mark.parametrize("write", ["to_parquet", "to_json", "to_csv"])
def test_any_table_of_dated_strips_keeps_its_gaps(tmp_path, waves, monkeypatch, write):
    monkeypatch.undo()
    stamps = [str(START), str(START + timedelta(minutes=5))]
    frame = pd.DataFrame({"time": stamps, "fs": 128, "ecg": waves.T.tolist()})
    getattr(frame, write)(tmp_path / "x", **{"orient": "records"} if write == "to_json" else {})
    assert_allclose(open_source(tmp_path / "x").read(), with_gap(waves.T.reshape(-1, 1), 2560, 280))


def test_kardia(read, counts, waves):
    def block(name, data):
        data = struct.pack("<4sI", name, len(data)) + data
        return data + struct.pack("<I", sum(data))

    content = b"ALIVE\0\0\0\4\0\0\0" + block(
        b"info", b"2024-03-14T09:30:00.245+10:00".ljust(264, b"\0")
    )
    content += block(b"fmt ", struct.pack("<BHHB2x", 1, 300, 500, 46)) + block(b"avg ", bytes(900))
    for name, lead in zip((b"ecg ", b"ecg2"), 2 * counts.T, strict=True):
        content += block(name, lead.tobytes())
    info, found = read(content)
    assert (info.fs, info.leads, info.start_time.hour) == (300, ("I", "II"), 9)
    assert_allclose(found, waves, atol=1e-9)
    with pytest.warns(RtafWarning, match="cut short"):
        assert np.isnan(read(content[:-205])[1]).sum(axis=0).tolist() == [0, 101]


@pytest.fixture
def bids(tmp_path, waves):
    def bids(sidecar, **about):
        (path := tmp_path / "sub-01/func/sub-01_task-rest_physio.tsv.gz").parent.mkdir(parents=True)
        rows = (f"{b}\t{1000 * a}\t{int(at > 99)}\n" for at, (a, b) in enumerate(waves))
        path.write_bytes(gzip.compress("".join(rows).encode()))
        columns = {
            "Columns": ["respiratory", "cardiac", "trigger"],
            "cardiac": {"Units": "uV"} | about,
        }
        (tmp_path / sidecar).write_text(json.dumps({"SamplingFrequency": 128} | columns))
        return path

    return bids


@pytest.mark.parametrize("sidecar", ["sub-01/func/sub-01_task-rest", "task-rest"])
def test_bids_physio_is_read_with_its_json(bids, tmp_path, waves, sidecar):
    path = bids(f"{sidecar}_physio.json")
    (tmp_path / "task-other_physio.json").write_text('{"SamplingFrequency": 500}')
    with pytest.warns(RtafWarning, match="cardiac will be taken for it, and not respiratory, trig"):
        source = open_source(path)
    assert (source.info.fs, find_recordings(tmp_path)) == (128, [path])
    assert_allclose(source.read(), waves[:, :1], atol=1e-9)


def test_bids_says_whether_cardiac_is_an_ecg(bids, tmp_path):
    path = bids("sub-01/func/sub-01_task-rest_physio.json", Description="ECG, lead II")
    (sidecar,) = tmp_path.rglob("*.json")
    assert open_source(sidecar).info.leads == ("cardiac",)
    sidecar.write_text(sidecar.read_text().replace("ECG, lead II", "pulse oximeter"))
    with pytest.raises(SourceError, match=r"no ECG.*cardiac \(PPG"):
        open_source(path)
    sidecar.unlink()
    with pytest.warns(RtafWarning, match="BIDS .json"):
        open_source(path, fs=128, leads=[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("UUID = 0\nLogDataType = ECG\n\nACQ_TIME_TICS CHANNEL VALUE\n1 ECG1 9\n", "Siemens.*BIDS"),
        ('<?xml version="1.0"?>\n<unisens version="2.0"/>', "Unisens; convert"),
        ("note\n" * 2001 + "0.5\n" * 3000, "within 2,000 lines"),
        ("a long note, " * 30_000 + "\n" + "0.5\n" * 3000, "256 kB"),
    ],
    ids=["Siemens", "Unisens", "lines", "bytes"],
)
def test_a_refusal_names_the_format_or_the_limit(read, monkeypatch, content, message):
    monkeypatch.undo()
    with pytest.raises(SourceError, match=message):
        read(content, fs=128)


def test_a_table_may_begin_right_at_the_limit(read, waves, monkeypatch):
    monkeypatch.undo()
    text = "a note\n" * 2000 + "".join(f"{value}\n" for value in waves[:, 0])
    assert_allclose(read(text, fs=128)[1], waves[:, :1])


def nwb(path, counts, *starts):
    with h5py.File(path, "w") as file:
        file["session_start_time"] = "2023-04-24T12:00:00+02:00"
        for at, start in enumerate(starts):
            series = file.create_group(f"acquisition/ECG{at}")
            series["data"], series["channel_conversion"] = counts * [1, 2] - 50, [1, 0.5]
            series["data"].attrs.update(conversion=1e-6, offset=0.0, unit="volts", resolution=-1.0)
            if at == 0 and start == 9:
                series["timestamps"] = start + TIMES
            else:
                series["starting_time"] = float(start)
                series["starting_time"].attrs.update(rate=128.0, unit="seconds")
    return path


@pytest.mark.parametrize("start", [5, 9], ids=["a rate", "stamps"])
def test_nwb_has_its_conversion_and_start(tmp_path, counts, waves, start):
    source = open_source(nwb(tmp_path / "x.nwb", counts, start))
    assert source.info.start_time.isoformat() == f"2023-04-24T12:00:0{start}+02:00"
    assert_allclose(source.read(), waves - [0.05, 0.025], atol=1e-9)


def test_signals_that_began_at_other_times_are_not_overlaid(tmp_path, counts):
    with pytest.raises(SourceError, match=r"differ in start time.*--leads"):
        open_source(nwb(tmp_path / "x.nwb", counts, 0, 600))
    assert open_source(tmp_path / "x.nwb", leads=["ECG1_0"]).info.start_time.minute == 10


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("name", "fill"), [("_FillValue", np.int16(-32767)), ("missing_value", np.float32(-9999.9))]
)
def test_netcdf_has_its_scale_and_fill_value(tmp_path, counts, waves, name, fill, timed):
    stored, expected = counts[:, 0].astype(fill.dtype), waves[:, :1] + 2
    stored[100:600], expected[100:600] = fill, np.nan
    with h5py.File(tmp_path / "x.nc", "w") as file:
        file["ecg"], file["time"] = stored, TIMES * timed
        file["time"].make_scale("time" if timed else "a dimension but not a netCDF variable")
        file["ecg"].dims[0].attach_scale(file["time"])
        file["ecg"].attrs.update({name: fill}, scale_factor=1e-3, add_offset=2, units="mV", fs=128)
    assert_allclose(open_source(tmp_path / "x.nc").read(), expected, atol=1e-6)


def test_hdf5_that_shrinks_while_open_is_not_read_as_zeros(tmp_path, waves):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file["ecg"] = np.tile(waves, (40, 1))
    source = open_source(path, fs=128)
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size // 2)
    with pytest.raises(SourceError, match="shrank"):
        source.read()


def test_hdf5_that_the_caller_has_open_too(tmp_path, waves):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["ecg"] = waves
    with h5py.File(tmp_path / "x.h5"):
        assert_allclose(open_source(tmp_path / "x.h5", fs=128).read(), waves)


@pytest.mark.parametrize("chunks", [(1, 25_600), (2, 7000)])
def test_a_compressed_chunk_is_unpacked_once(tmp_path, waves, monkeypatch, chunks):
    ecg, asked, read = np.tile(waves, (10, 1)), [], loaders._Dataset.__getitem__
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("ecg", data=ecg.T, chunks=chunks, compression="gzip")
    monkeypatch.setattr(loaders._Dataset, "__getitem__", lambda *at: asked.append(at) or read(*at))
    source = open_source(tmp_path / "x.h5", fs=128)
    assert_allclose(source.read(), ecg)
    assert len(asked) <= 1 + 2 * (len(ecg) // chunks[1])
    assert_allclose(source.read(54, 2), ecg[6912:7168])


@pytest.mark.parametrize("margin", [0, 2])
def test_a_merged_heading_names_all_its_columns(tmp_path, waves, margin):
    book, left = openpyxl.Workbook(), [None] * margin
    rows = [[f"The ECG of {PATIENT}"], ["time", "ECG (uV)", None, "Resp"]]
    for row in [[]] * margin + rows + np.c_[TIMES, 1000 * waves, waves[:, 0]].tolist():
        book.active.append(left + row)
    for row, first, last in ((1, 1, 4), (2, 2, 3)):
        book.active.merge_cells(None, *(margin + at for at in (row, first, row, last)))
    book.save(tmp_path / "x.xlsx")
    source = open_source(tmp_path / "x.xlsx")
    assert "Doe" not in repr(source.info)
    assert_allclose(source.read(), waves, atol=1e-9)


def test_a_nameless_column_beside_the_ecg_is_not_dropped_in_silence(read, waves):
    text = "time,ECG,\n" + pd.DataFrame(waves, TIMES).to_csv(header=False)
    with pytest.warns(RtafWarning, match="channel 2 has no name, and is left out"):
        assert read(text)[0].leads == ("ECG",)


@pytest.mark.parametrize(("zone", "offset"), [("Europe/Berlin", "+01:00"), ("-05:00", "-05:00")])
def test_parquet_keeps_its_time_zone(tmp_path, waves, zone, offset):
    """Summer time begins 10 s into it."""
    stamps = pd.Timestamp("2024-03-31 01:59:50", tz=zone) + pd.to_timedelta(TIMES, "s")
    pd.DataFrame({"when": stamps, "ecg": waves[:, 0]}).to_parquet(tmp_path / "x")
    info = open_source(tmp_path / "x", start=15).info
    assert (info.start_time.isoformat(), info.duration) == (f"2024-03-31T02:00:05{offset}", 5)


def test_unix_time_is_told_by_this_computers_clock(read, waves, in_berlin):
    text = pd.DataFrame({"time": 1_700_000_000 + TIMES, "ecg": waves[:, 0]}).to_csv(index=False)
    assert read(text)[0].start_time.isoformat() == "2023-11-14T23:13:20+01:00"


@pytest.mark.parametrize(("unit", "gain"), [("(V)", 1), ("(uV)", 1), ("(mV)", 1000), ("", 1e-3)])
def test_an_ecg_of_an_impossible_size_gets_a_warning(read, waves, unit, gain):
    text = pd.DataFrame({"time": TIMES, f"ECG {unit}": gain * waves[:, 0]}).to_csv(index=False)
    with pytest.warns(RtafWarning, match="which no ECG does.*--units"):
        read(text)
    read(text, units="mV")


def test_a_large_artefact_or_a_flat_lead_is_no_impossible_size(tmp_path, waves):
    ecg = waves * [1, 0]
    ecg[:400] *= 30
    assert open_source(write_edf(tmp_path / "x.edf", ecg, 128)).info.units == ("uV", "uV")
