"""What a notebook already holds: a wfdb.Record, MNE's Raw, and a DataFrame."""

import subprocess
import sys
from datetime import UTC, date, datetime, time

import mne
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose

import rtaf
from bench.sample_files import write_edf
from rtaf import InputError, Mark, RtafWarning, open_source
from rtaf.sources.simulator import simulate

pytestmark = pytest.mark.filterwarnings("error::rtaf.RtafWarning", "ignore:::wfdb")

START = datetime(2024, 3, 14, 9, 30)
TIMES = np.arange(2560) / 128


@pytest.fixture(scope="module")
def ecg():
    return np.round(simulate(20, 128).ecg.astype(float), 3)


@pytest.fixture
def record(tmp_path, ecg):
    signals = np.c_[1000 * ecg[:, 0], TIMES, ecg[:, 1]]
    signals[100:110, 0] = np.nan
    wfdb.wrsamp(
        *("r", 128, ["uV", "mmHg", "mV"], ["II", "ABP", "V1"], signals),
        **{"fmt": ["16"] * 3, "adc_gain": [1, 100, 1000], "baseline": [5] * 3},
        **{"base_date": date(2024, 3, 14), "base_time": time(9, 30), "write_dir": str(tmp_path)},
    )
    return str(tmp_path / "r")


def raw_of(ecg, kinds=("ecg", "eeg", "ecg"), names=("chest", "V1", "ECG 2")):
    info = mne.create_info(list(names), 128, list(kinds))
    raw = mne.io.RawArray(ecg[:, [0, 0, 1]].T / 1000, info, first_samp=256, verbose=False)
    return raw.set_meas_date(START.replace(tzinfo=UTC))


@pytest.mark.parametrize("physical", [False, True])
@pytest.mark.parametrize("smooth_frames", [False, True])
def test_a_wfdb_record_is_read_as_its_file_is(record, physical, smooth_frames):
    thing = wfdb.rdrecord(record, 64, physical=physical, smooth_frames=smooth_frames)
    found, expected = open_source(thing, duration=9), open_source(record, start=0.5, duration=9)
    for name in ("name", "fs", "leads", "units", "start_time", "samples"):
        assert getattr(found.info, name) == getattr(expected.info, name)
    assert_allclose(found.read(), expected.read(), atol=1e-6)


def test_wfdb_records_of_segments_of_several_rates_and_of_no_samples(record, tmp_path, ecg):
    (tmp_path / "m.hea").write_text("m/2 3 128 5120\nr 2560\nr 2560\n")
    whole = open_source(wfdb.rdrecord(str(tmp_path / "m"), m2s=False), leads=["V1"])
    assert_allclose(whole.read()[:, 0], np.tile(ecg[:, 1], 2), atol=1e-6)
    np.rint(1000 * ecg[:, 0]).astype("<i2").tofile(tmp_path / "f.dat")
    (tmp_path / "f.hea").write_text("f 1 32 640\nf.dat 16x4 1000 16 0 0 0 0 II\n")
    fast = open_source(wfdb.rdrecord(str(tmp_path / "f"), smooth_frames=False))
    assert (fast.info.fs, fast.info.duration) == (128, 20)
    with pytest.raises(InputError, match=r"no samples.*rdrecord"):
        open_source(wfdb.rdheader(record))


def test_a_raw_has_its_types_units_start_and_annotations(ecg):
    raw = raw_of(ecg)
    raw.set_annotations(mne.Annotations([3, 5], [0, 1], ["drug", "BAD_ACQ_SKIP"]))
    source, expected = open_source(raw), ecg.copy()
    expected[640:768] = np.nan
    assert (source.info.fs, source.info.leads) == (128, ("chest", "ECG 2"))
    assert source.info.start_time == START.replace(second=2, tzinfo=UTC)
    assert source.info.marks == (Mark(3, "drug"),)
    assert_allclose(source.read(), expected, atol=1e-9)
    assert_allclose(raw.get_data()[0], ecg[:, 0] / 1000)
    assert open_source(raw.crop(2)).info.marks == (Mark(1, "drug"),)


def test_a_raw_that_is_still_on_disk_and_has_default_types(tmp_path, ecg):
    path = write_edf(tmp_path / "x.edf", ecg, 128, labels=["Fp1", "V1"])
    source = open_source(mne.io.read_raw_edf(path, verbose=False))
    assert (source.info.name, source.info.leads) == ("x", ("V1",))
    assert source.info.start_time.time() == time(23, 59, 30)
    assert_allclose(source.read(3, 2), ecg[384:640, 1:], atol=1e-9)


def test_bad_channels_seams_and_epochs_of_a_raw(ecg):
    (raw := raw_of(ecg)).info["bads"] = ["chest"]
    with pytest.warns(RtafWarning, match="chest is marked bad"):
        assert open_source(raw).info.leads == ("ECG 2",)
    with pytest.warns(RtafWarning, match="2 blocks"):
        info = open_source(mne.concatenate_raws([raw_of(ecg), raw_of(ecg)])).info
    assert (info.duration, info.gap_time, info.marks) == (50, 10, ())
    with pytest.warns(RtafWarning, match="no ECG does"):
        open_source(raw_of(1000 * ecg))
    with pytest.raises(InputError, match="give the Raw"):
        open_source(mne.make_fixed_length_epochs(raw, 2, verbose=False))


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize(
    ("name", "times", "start"),
    [
        ("t", lambda t: t, None),
        ("time (ms)", lambda t: np.rint(1000 * t).astype(int), None),
        ("since", lambda t: pd.to_timedelta(t, "s"), None),
        ("when", lambda t: (START + pd.to_timedelta(t, "s")).astype(str), "2024-03-14T09:30:00"),
        ("when", lambda t: START + pd.to_timedelta(t, "s"), "2024-03-14T09:30:00"),
        (
            "when",
            lambda t: (START + pd.to_timedelta(t, "s")).tz_localize("Europe/Berlin"),
            "2024-03-14T09:30:00+01:00",
        ),
    ],
)
def test_a_frame_is_timed_by_its_index_or_a_column(ecg, name, times, start, as_index):
    columns = {"II (uV)": 1000 * ecg[:, 0], "Resp": 0.5, "V1": pd.array(ecg[:, 1], "Float64")}
    frame = pd.DataFrame(columns | {name: times(TIMES)}).drop(range(640, 896))
    source, expected = open_source(frame.set_index(name) if as_index else frame), ecg.copy()
    expected[640:896] = np.nan
    assert (source.info.fs, source.info.leads, source.info.gap_time) == (128, ("II", "V1"), 2)
    assert source.info.as_dict()["start_time"] == start
    assert_allclose(source.read(), expected, atol=1e-9)


def test_frames_and_series_with_numbered_or_renamed_columns(ecg):
    frame = pd.DataFrame(ecg, pd.to_timedelta(TIMES, "s"))
    assert open_source(frame).info.leads == ("0", "1")
    assert open_source(frame, leads=["II", "V1"]).info.leads == ("II", "V1")
    assert_allclose(open_source(frame, leads=[1]).read(), ecg[:, 1:])
    assert_allclose(open_source(frame[1].rename("V1")).read(), ecg[:, 1:])
    with pytest.raises(InputError, match="no sampling rate"):
        open_source(pd.DataFrame({"II": ecg[:, 0]}))


def test_each_kind_gives_the_result_of_its_array(ecg):
    frame = pd.DataFrame(ecg, TIMES, ["II", "V1"])
    record = wfdb.Record(p_signal=ecg, fs=128, sig_name=["II", "V1"], units=["mV"] * 2)
    expected = rtaf.analyze(ecg, 128, assume_af=True).frequency
    residual = rtaf.residual(ecg, 128)
    for thing in (frame, record, raw_of(ecg)):
        assert rtaf.analyze(thing, assume_af=True).frequency == pytest.approx(expected, abs=1e-3)
        assert_allclose(rtaf.residual(thing), residual, atol=1e-5)
        assert len(rtaf.measure(thing)) >= 2


def test_none_of_those_libraries_is_imported():
    code = "import sys, rtaf.sources.objects; print({'mne', 'pandas', 'wfdb'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
