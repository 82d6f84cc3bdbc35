"""Files from real devices and other programs, against their index and independent readers."""

import csv
import re

import edfio
import numpy as np
import pyedflib
import pytest
import pyxdf
import wfdb
from numpy.testing import assert_allclose

from rtaf import SourceError, open_source
from rtaf.sources.files.search import find_recordings

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    """Several of these files are meant to warn."""


@pytest.fixture
def samples(data):
    if not (data / "formats" / "INDEX.tsv").is_file():
        pytest.skip("needs the sample files of other formats")
    return data / "formats"


def indexed(samples, prefix=""):
    with (samples / "INDEX.tsv").open(encoding="utf-8") as file:
        rows = [
            row for row in csv.DictReader(file, delimiter="\t") if row["path"].startswith(prefix)
        ]
    assert rows
    return rows


def test_every_sample_reads_as_indexed_or_is_refused_for_the_true_reason(samples):
    for row in indexed(samples):
        path, rate = samples / row["path"], row["sampling_rate_hz"]
        if row["ecg_channels"] == "none":
            with pytest.raises(SourceError, match="no ECG"):
                open_source(path)
            continue
        fs = max(map(float, re.findall(r"[\d.]+", rate)), default=360)
        if "not in file" in rate:
            with pytest.raises(SourceError, match=r"no sampling rate.*--fs"):
                open_source(path)
        source = open_source(path, fs=fs if "not in file" in rate else None)
        info = source.info
        assert info.fs == pytest.approx(fs, rel=2e-3 if "about" in rate else 1e-4), path
        length = max(map(int, row["samples"].split(",")))
        # Philips ends its strip with 0.4 s of calibration pulse.
        length -= 200 * (info.format == "Philips XML")
        gaps = 0 if info.format == "WFDB" else round(info.gap_time * info.fs)
        assert len(source.read()) == info.samples == length + gaps, path
        if span := re.search(r"(II|it) spans ([\d.]+) mV", row["what_is_odd"]):
            lead = source.read()[:, info.leads.index("II") if span[1] == "II" else 0]
            assert np.nanmax(lead) - np.nanmin(lead) == pytest.approx(float(span[2]), abs=1e-3), (
                path
            )
        if re.search("12 leads|twelve|V1-V6", row["ecg_channels"]):
            assert len(info.leads) == (8 if "V1-V6" in row["ecg_channels"] else 12), path
        elif row["path"].startswith("lab/"):
            assert len(info.leads) == 1, path
        elif not row["ecg_channels"].startswith(("none", "unnamed")):
            names = re.sub(r" [(\[].*", "", row["ecg_channels"]).split(",")
            assert list(info.leads) == names, path


def test_wfdb_samples_agree_with_the_wfdb_package(samples):
    for row in indexed(samples, "wfdb/"):
        path = samples / row["path"]
        limit = {"p000878": 7500, "flac_3_": 100_000}.get(path.name[:7])
        record = wfdb.rdrecord(str(path.with_suffix("")), sampto=limit, smooth_frames=False)
        for lead in open_source(path).info.leads:
            expected = record.e_p_signal[record.sig_name.index(lead)]
            if np.isnan(expected).all():
                continue
            fs = open_source(path, leads=[lead]).info.fs
            for first in (0, 7, 334):
                span = {"start": first / fs, "duration": (len(expected) - first) / fs}
                found = open_source(path, leads=[lead], **span).read()[:, 0]
                assert_allclose(found, expected[first:], rtol=1e-6, err_msg=f"{path} {lead}")


@pytest.mark.parametrize("name", ["vitalsqi_example", "test_generator_2", "edfPlusC", "edfPlusD"])
def test_edf_samples_agree_with_edfio(samples, name):
    path = samples / "edf" / f"{name}.edf"
    source, reference = open_source(path), edfio.read_edf(path)
    found = source.read()
    expected = np.column_stack([reference.get_signal(lead).data for lead in source.info.leads])
    present = np.isfinite(found[:, 0])
    assert_allclose(found[present], expected / 1000, rtol=1e-5, atol=1e-6)
    if name == "edfPlusD":
        assert np.flatnonzero(present[::200]).tolist() == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]


def test_the_bdf_sample_agrees_with_pyedflib(samples):
    path = samples / "bdf" / "bdfPlusC.bdf"
    with pyedflib.EdfReader(str(path)) as reader:
        assert_allclose(open_source(path).read()[:, 0], reader.readSignal(3) / 1000, atol=1e-6)


def test_the_ishne_sample_obeys_einthovens_law(samples):
    first, second, third = open_source(samples / "ishne/ECG_P28.01.ecg").read()[:, :3].T
    assert 0.3 < np.ptp(second) < 10
    assert np.abs(first + third - second).mean() < 0.01


def test_the_xdf_sample_agrees_with_pyxdf_and_its_bursts_are_no_gaps(samples):
    path = samples / "xdf" / "sub001.xdf"
    (stream,), _ = pyxdf.load_xdf(path, select_streams=[{"type": "ECG"}])
    assert_allclose(open_source(path).read(), stream["time_series"] / 1000, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "fs", "scale", "how"),
    [
        ("opensignals_SampleECG.txt", None, 1, {"usecols": [5]}),
        ("shimmer_ecg_calibrated.csv", None, 1, {"usecols": [1, 2], "skiprows": 3}),
        ("vitalsqi_ecg_test1.csv", None, 1, {"usecols": [1, 2], "skiprows": 1, "delimiter": ","}),
        (
            "polar_psl_SYNTHETIC_gapped.txt",
            None,
            1e-3,
            {"usecols": [3], "skiprows": 1, "delimiter": ";"},
        ),
        ("biobss_ecg_sample_data.csv", 256, 1, {}),
        ("rdsamp_record-1d.txt", 125, 1, {}),
        ("rdsamp_record-2c.txt", 360, 1, {}),
    ],
)
def test_text_samples_agree_with_numpy(samples, name, fs, scale, how):
    path = samples / "csv" / name
    found = open_source(path, fs=fs).read()
    expected = scale * np.loadtxt(path, ndmin=2, **how)
    assert_allclose(found[np.isfinite(found[:, 0])], expected, rtol=1e-6)


def test_catheter_channels_are_left_out_and_twin_names_set_apart(data):
    assert open_source(data / "iafdb" / "iaf1_afw").info.leads == ("II", "V1", "aVF")
    assert open_source(data / "aftdb" / "n02").info.leads == ("ECG_0", "ECG_1")


def test_clock_resets_in_the_xdf_sample_agree_with_pyxdf(samples):
    path = samples / "xdf" / "clock_resets.xdf"
    (stream,), _ = pyxdf.load_xdf(path, select_streams=[{"type": "EEG"}], dejitter_timestamps=False)
    info, stamps = open_source(path, leads=[0], fs=100).info, stream["time_stamps"]
    # In samples, since the stream runs slower than any rate that rtaf takes.
    missing = info.gap_time * info.fs / 93
    assert missing == pytest.approx(np.diff(stamps).max(), rel=0.02)


def test_the_samples_of_carts_and_labs_are_found_in_their_folders(samples):
    for folder in ("resting", "ep_lab", "lab", "arrays"):
        expected = sorted(samples / row["path"] for row in indexed(samples, f"{folder}/"))
        assert find_recordings(samples / folder) == expected


def test_the_scp_sample_agrees_with_its_twin_in_hl7(samples):
    scp, hl7 = (open_source(samples / "resting" / one) for one in ("Example.scp", "hl7_aecg.xml"))
    assert (scp.info.leads, scp.info.start_time) == (hl7.info.leads, hl7.info.start_time)
    assert_allclose(scp.read(), hl7.read(), atol=1e-9)


def test_the_segments_of_the_acqknowledge_sample_are_set_apart(samples):
    source = open_source(samples / "lab" / "r42.acq")
    assert np.flatnonzero(np.isnan(source.read()))[[0, -1]].tolist() == [3881, 13880]
    assert source.info.marks[1].time == 13.881
