from datetime import datetime, time

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from rtaf import RtafWarning, SourceError, open_source

pytestmark = pytest.mark.usefixtures("small_blocks")


def write(folder, ecg, name="r", fmt="16", gain=1000, names=("II", "V1"), unit="mV"):
    n = len(names)
    calibration = {"fmt": [fmt] * n, "adc_gain": [gain] * n, "baseline": [3] * n}
    wfdb.wrsamp(name, 128, [unit] * n, list(names), ecg, write_dir=str(folder), **calibration)
    return folder / f"{name}.hea"


def edit(header, old, new):
    assert old in header.read_text()
    header.write_text(header.read_text().replace(old, new, 1))


def test_comments_are_never_read(tmp_path, ecg):
    header = write(tmp_path, ecg)
    edit(header, " II\n", " II # Jane Doe\n# born 1950-01-05\n")
    assert [channel.name for channel in open_source(header).info.channels] == ["II", "V1"]


@pytest.mark.parametrize("fmt", ["80", "212", "16", "24", "32", "508", "516", "524"])
def test_any_span_agrees_with_the_wfdb_package(tmp_path, ecg, fmt):
    holed = np.column_stack([ecg, ecg[::-1, 0]])[:-1]
    holed[100:103, 1] = np.nan
    header = write(tmp_path, holed, fmt=fmt, gain=50, names=("I", "II", "III"))
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    for first in (0, 1, 1001):
        assert_allclose(open_source(header, start=first / 128).read(), expected[first:], atol=1e-6)


@pytest.mark.parametrize("fmt", [8, 61, 160, 310, 311])
def test_formats_that_the_wfdb_package_reads_but_cannot_write(tmp_path, fmt):
    data = np.random.default_rng(fmt).integers(0, 256, 4800, np.uint8)
    if fmt == 311:
        data[3::4] &= 0x3F
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    (tmp_path / "r.hea").write_text("r 2 128 1200\n" + f"r.dat {fmt} 200 10 0 7 0 0 ECG\n" * 2)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    with (tmp_path / "r.hea").open("r+") as header:
        header.write("r 2 128     ")
    for first in (0, 1, 1001):
        found = open_source(tmp_path / "r", start=first / 128, units="mV").read()
        assert_allclose(found[: 1200 - first], expected[first:], rtol=1e-6)


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_goes_by_any_of_its_names(tmp_path, ecg, suffix):
    header = write(tmp_path, ecg)
    info = open_source(f"{tmp_path}/r{suffix}").info
    assert (info.name, info.files) == ("r", (header, tmp_path / "r.dat"))


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_a_file_cut_short_gives_its_intact_part(tmp_path, ecg, fmt):
    long = np.tile(ecg, (8, 1))
    header, signal = write(tmp_path, long, fmt=fmt), tmp_path / "r.dat"
    signal.write_bytes(signal.read_bytes()[: signal.stat().st_size // 2 + 1])
    with pytest.warns(RtafWarning, match="cut short"):
        found = open_source(header).read()
    assert 0.35 * len(long) < len(found) <= 0.51 * len(long)
    assert_allclose(found, long[: len(found)], atol=1e-6)


@pytest.mark.parametrize("length", ["999999999999999", "-5", "1e99", "9" * 40])
def test_an_absurd_length_gives_way_to_the_file_size(tmp_path, ecg, length):
    edit(header := write(tmp_path, ecg), " 2560", f" {length}")
    with pytest.warns(RtafWarning):
        assert open_source(header).info.samples == len(ecg)


def test_an_odd_line_matters_only_for_a_channel_that_is_used(tmp_path, ecg):
    edit(header := write(tmp_path, ecg), "r 2", "r 3")
    header.write_bytes(header.read_bytes() + b"gone.dat 999 abc/\xb0C 0 0 0 0 0 Temp\n")
    assert_allclose(open_source(header).read(), ecg, atol=1e-6)
    with pytest.raises(SourceError, match="signal 2: its gain"):
        open_source(header, leads=["Temp"])


def test_a_missing_signal_file_is_named(tmp_path, ecg):
    header = write(tmp_path, ecg)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(SourceError, match=r"r\.dat is missing"):
        open_source(header)


def test_the_clock_is_as_full_as_the_header_gives_it(tmp_path, ecg):
    edit(header := write(tmp_path, ecg), " 2560", " 2560 23:59:55.5")
    info = open_source(header, start=10).info
    assert (info.start_time, info.time_of_day) == (None, time(0, 0, 5, 500_000))
    edit(header, "55.5", "55 14/03/2024")
    assert open_source(header, start=10).info.start_time == datetime(2024, 3, 15, 0, 0, 5)


@pytest.fixture
def segmented(tmp_path, ecg):
    """Three segments that differ in gain, unit and leads, with a hole after the first."""
    write(tmp_path, ecg[:1000], "a")
    write(tmp_path, 1000 * ecg[1500:2000, ::-1], "b", gain=2, names=("V1", "II"), unit="uV")
    write(tmp_path, ecg[2000:, 1:], "c", fmt="24", gain=4000, names=("V1",))
    (tmp_path / "l.hea").write_text("l 2 128 0\n~ 0 1 8 0 0 0 0 II\n~ 0 1 8 0 0 0 0 V1\n")
    (tmp_path / "m.hea").write_text("m/5 2 128 2560\nl 0\na 1000\n~ 500\nb 500\nc 560\n")
    expected = ecg.copy()
    expected[1000:1500] = expected[2000:, 0] = np.nan
    return tmp_path / "m.hea", expected


@pytest.mark.parametrize("first", [0, 999, 1200, 1500, 2100])
def test_segments_keep_their_holes_and_their_own_gains(segmented, first):
    header, expected = segmented
    found = open_source(header, start=first / 128, duration=6).read()
    assert_allclose(found, expected[first : first + 768], atol=1e-6)


def test_a_lost_segment_is_a_gap(segmented):
    header, expected = segmented
    header.with_name("b.dat").unlink()
    expected[1500:2000] = np.nan
    with pytest.warns(RtafWarning, match=r"segments are missing.*from b"):
        assert_allclose(open_source(header).read(), expected, atol=1e-6)


@pytest.mark.parametrize("fields", ["", "200", "200/mV 16", "200 16 0", "200(0)/mV 16 0 0 0"])
@pytest.mark.parametrize("folder", ["", "export/", "C:\\data\\", "../1/"])
def test_a_header_with_short_lines_or_folders(tmp_path, ecg, fields, folder):
    np.rint(200 * ecg).astype("<i2").tofile(tmp_path / "100.dat")
    signals = "".join(f"{folder}100.dat 16 {fields} {name}\n" for name in ("RESP", "Lead II"))
    (tmp_path / "100.hea").write_text(f"{folder}100 2 128\n{signals}")
    source = open_source(tmp_path / "100")
    assert source.info.leads == ("Lead II",)
    assert_allclose(source.read(), ecg[:, 1:], atol=0.003)
