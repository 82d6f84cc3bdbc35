"""DICOM, SCP-ECG and Philips, as carts and converters really write them."""

import binascii
import struct
from datetime import datetime, timedelta, timezone

import ecgdatakit
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose

from bench.sample_files import PATIENT
from rtaf import RtafWarning, SourceError, open_source
from rtaf.sources.files.search import find_recordings

pytestmark = pytest.mark.usefixtures("small_blocks")

START = datetime(2024, 3, 14, 9, 30, tzinfo=timezone(timedelta(hours=1)))


@pytest.fixture
def counts(waves):
    return np.rint(1000 * waves).astype(int)


def dataset(**fields):
    made = pydicom.Dataset()
    made.update(fields)
    return made


def group(counts, leads=("II", "V1"), status=("OK", "OK"), order="<", **more):
    channels = [
        dataset(
            ChannelSourceSequence=[dataset(CodeMeaning=f"Lead {lead}")],
            ChannelSensitivity=1,
            ChannelSensitivityUnitsSequence=[dataset(CodeValue="uV")],
            ChannelStatus=state,
        )
        for lead, state in zip(leads, status, strict=False)
    ]
    made = dataset(
        **{"SamplingFrequency": 128, "WaveformBitsAllocated": 16},
        **{"NumberOfWaveformChannels": len(leads), "NumberOfWaveformSamples": len(counts)},
        **{"ChannelDefinitionSequence": channels, "WaveformSampleInterpretation": "SS"},
    )
    made.add_new("WaveformData", "OW", counts.astype(f"{order}i2").tobytes())
    if "padding" in more:
        padding = np.array(more.pop("padding"), f"{order}i2").tobytes()
        made.add_new("WaveformPaddingValue", "OW", padding)
    made.update(more)
    return made


@pytest.fixture
def dicom(tmp_path):
    def dicom(*groups, leads=None, **how):
        file = dataset(SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1", SOPInstanceUID="1.2")
        file.update({"AcquisitionDateTime": "20240314093000", "TimezoneOffsetFromUTC": "+0100"})
        file.WaveformSequence, file.file_meta = list(groups), pydicom.dataset.FileMetaDataset()
        if how.get("enforce_file_format") and how["little_endian"] and not how["implicit_vr"]:
            file.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
        file.save_as(tmp_path / "x", **{"implicit_vr": True, "enforce_file_format": True} | how)
        return open_source(tmp_path / "x", leads=leads)

    return dicom


@pytest.mark.parametrize("preamble", [False, True])
@pytest.mark.parametrize(("implicit", "order"), [(True, "<"), (False, "<"), (False, ">")])
def test_dicom_in_any_encoding(dicom, tmp_path, counts, waves, preamble, implicit, order):
    expected = waves.copy()
    counts[300:400], expected[300:400] = -32000, np.nan
    how = {"implicit_vr": implicit, "little_endian": order == "<", "enforce_file_format": preamble}
    source = dicom(group(counts, order=order, padding=-32000), **how)
    assert source.info.start_time.isoformat() == START.isoformat()
    assert_allclose(source.read(), expected, atol=1e-9)
    assert find_recordings(tmp_path) == [tmp_path / "x"]


@pytest.mark.parametrize("pause", [0, 3])
def test_dicom_groups_lie_at_their_own_times(dicom, counts, waves, pause):
    offsets = [2000 + 1000 * (5 + pause) * at for at in range(4)]
    parts = zip(np.split(counts, 4), offsets, strict=True)
    source = dicom(*[group(part, MultiplexGroupTimeOffset=ms) for part, ms in parts][::-1])
    assert (source.info.leads, source.info.gap_time) == (("II", "V1"), 3 * pause)
    assert source.info.start_time == START + timedelta(seconds=2)
    rows = np.repeat([640, 1280, 1920], 128 * pause)
    assert_allclose(source.read(), np.insert(waves, rows, np.nan, axis=0), atol=1e-9)


def test_dicom_groups_of_the_same_leads_with_no_time_are_not_overlaid(dicom, counts, waves):
    with pytest.warns(RtafWarning, match="2 blocks.*unknown"):
        found = dicom(*map(group, np.split(counts, 2))).read()
    assert_allclose(found, np.insert(waves, [1280] * 1280, np.nan, axis=0), atol=1e-9)


def test_dicom_leads_of_unequal_length_and_rate(dicom, counts, waves):
    found = dicom(group(counts[:, :1], ["II"]), group(counts[:-3, 1:], ["V1"])).read()
    assert_allclose(found[:-3], waves[:-3], atol=1e-9)
    assert np.isnan(found[-3:]).tolist() == [[False, True]] * 3
    slow = group(counts[::2, 1:], ["V1"], SamplingFrequency=64)
    assert_allclose(dicom(group(counts[:, :1], ["II"]), slow).read()[::2], waves[::2], atol=1e-9)


def test_a_derived_copy_of_a_dicom_strip_is_no_further_part(dicom, counts, waves):
    found = dicom(group(counts // 2, WaveformOriginality="DERIVED"), group(counts)).read()
    assert_allclose(found, waves, atol=1e-9)


def test_a_dicom_padding_of_zero_keeps_true_zeros(dicom, counts):
    counts[100:130] = counts[2000:, 1] = 0
    expected = counts / 1000
    expected[2000:, 1] = np.nan
    assert_allclose(dicom(group(counts, padding=0)).read(), expected, atol=1e-9)


def test_a_dicom_channel_that_is_marked_unusable(dicom, counts, waves):
    with pytest.raises(SourceError, match=r"no ECG.*II \(TEST DATA.*V1 \(DISCONNECTED"):
        dicom(faulty := group(counts, status=["TEST DATA", "DISCONNECTED"]))
    assert dicom(faulty, leads=["V1"]).info.leads == ("V1",)
    with pytest.warns(RtafWarning, match="II is marked INVALID, and is left out"):
        source = dicom(group(counts, status=[["UNZEROED", "INVALID"], "OK"]))
    assert_allclose(source.read(), waves[:, 1:], atol=1e-9)
    later = group(counts, status=["OK", "DISCONNECTED"], MultiplexGroupTimeOffset=20_000)
    with pytest.warns(RtafWarning, match="a part that is marked DISCONNECTED"):
        assert np.isnan(dicom(group(counts), later).read()).sum(axis=0).tolist() == [0, 2560]


def test_dicom_that_holds_less_than_it_states(dicom, counts, waves):
    with pytest.warns(RtafWarning, match="cut short"):
        source = dicom(group(counts, NumberOfWaveformSamples=9999))
    assert_allclose(source.read(), waves, atol=1e-9)


def test_the_calibration_pulse_that_ends_a_philips_strip_is_left_out(read, counts, waves):
    pulse = np.repeat([[0, 0], [1000, 1000], [0, 0]], [16, 32, 16], axis=0)
    digits = " ".join(map(str, np.vstack([counts, pulse]).T.ravel()))
    text = (
        "<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype><documentversion>"
        "1.04</documentversion></documentinfo><dataacquisition><signalcharacteristics/>"
        '</dataacquisition><waveforms><parsedwaveforms dataencoding="Plain" leadlabels="II V1" '
        f'durationperchannel="20500" samplespersecond="128" resolution="1">{digits}'
        "</parsedwaveforms></waveforms></restingecgdata>"
    )
    with pytest.warns(RtafWarning, match="calibration pulse"):
        assert_allclose(read(text)[1], waves, atol=1e-9)


def scp(leads, ranges, differences=0, interval=2000, flags=0, more=None):
    """`leads` are the bytes of II and V1, at 1 uV a count."""
    tags = {0: PATIENT.encode(), 25: struct.pack("<HBB", 2024, 3, 14), 26: bytes([9, 30, 0])}
    tags |= {34: struct.pack("<hHB", 60, 0, 0), 255: b""}
    bodies = {
        1: b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items()),
        3: bytes([2, flags])
        + b"".join(struct.pack("<IIB", *one, 2 + at) for at, one in enumerate(ranges)),
        6: samples_section(leads, differences, interval),
    } | (more or {})

    def with_checksum(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        body += bytes(len(body) % 2)
        return with_checksum(
            struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG") + body
        )

    sections = {number: section(number, body) for number, body in sorted(bodies.items())}
    pointers, at = struct.pack("<HII", 0, 26 + 10 * len(sections), 7), 33 + 10 * len(sections)
    for number, data in sections.items():
        pointers, at = pointers + struct.pack("<HII", number, len(data), at), at + len(data)
    return with_checksum(
        struct.pack("<I", at - 1) + section(0, pointers) + b"".join(sections.values())
    )


def samples_section(leads, differences=0, interval=2000):
    sizes = (min(len(lead), 0xFFFE) for lead in leads)
    return struct.pack("<HHBx2H", 1000, interval, differences, *sizes) + b"".join(leads)


def plain(counts):
    return [lead.astype("<i2").tobytes() for lead in counts.T]


def packed(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


@pytest.mark.parametrize("span", [(1, 2560), (0, 2560), (0, 2559)])
def test_scp_that_counts_from_0_or_1(read, counts, waves, span):
    info, found = read(scp(plain(counts), [span] * 2, more={8: b"?"}))
    assert (info.fs, info.leads, info.start_time) == (500, ("II", "V1"), START)
    assert "Doe" not in repr(info)
    assert_allclose(found, waves, atol=1e-9)


def test_scp_that_holds_less_than_it_states(read, counts, waves):
    with pytest.warns(RtafWarning, match="cut short: it holds 2560 of 48000"):
        assert_allclose(read(scp(plain(counts), [(1, 48_000)] * 2))[1], waves, atol=1e-9)
    with pytest.warns(RtafWarning, match="cut short|checksum"):
        found = read(scp(plain(counts), [(1, 2560)] * 2)[:-1000])[1]
    assert np.isnan(found).sum(axis=0).tolist() == [0, 500]


def test_scp_leads_longer_than_their_size_can_state(read, counts, waves):
    found = read(scp(plain(np.tile(counts, (15, 1))), [(1, 15 * 2560)] * 2))[1]
    assert_allclose(found, np.tile(waves, (15, 1)), atol=1e-9)


def test_scp_leads_begin_at_their_own_first_sample(read, counts, waves):
    found = read(scp(plain(counts), [(1, 2560), (2561, 5120)]))[1]
    assert_allclose(found[:2560, 0], waves[:, 0], atol=1e-9)
    assert_allclose(found[2560:, 1], waves[:, 1], atol=1e-9)
    assert np.isnan(found).sum() == 5120


@pytest.mark.parametrize("differences", [0, 1, 2])
def test_scp_with_its_own_huffman_tables_and_reference_beats(tmp_path, counts, waves, differences):
    def code(prefix, extra, value, mode=1):
        return struct.pack(
            "<3BhI", len(prefix), len(prefix) + extra, mode, value, int(prefix[::-1], 2)
        )

    def coded(lead):
        steps = np.concatenate([lead[:differences], np.diff(lead, differences)])
        # The first table has a code for 0, and passes all else to the second and back.
        return packed("".join(f"1001{step & 0xFFFF:016b}1" if step else "0" for step in steps))

    tables = struct.pack("<2H", 2, 2) + code("0", 0, 0) + code("10", 0, 2, mode=0)
    tables += struct.pack("<H", 2) + code("01", 16, 0) + code("1", 0, 1, mode=0)
    beat, rest, zones = counts[500:600].copy(), counts.copy(), b""
    for peak in (300, 900):
        rest[peak - 31 : peak + 50] -= beat[9:90]
        zones += struct.pack("<H3I", 0, peak - 30, peak, peak + 50)
    more = {2: tables, 4: struct.pack("<3H", 200, 40, 2) + zones}
    more[5] = samples_section(list(map(coded, beat.T)), differences)
    path = tmp_path / "x.scp"
    path.write_bytes(scp(list(map(coded, rest.T)), [(1, 2560)] * 2, differences, 2000, 1, more))
    assert_allclose(open_source(path).read(), waves, atol=1e-9)
    assert_allclose(ecgdatakit.FileParser().parse(path).leads[1].samples, waves[:, 1], atol=1e-9)


def test_scp_that_cannot_be_read_is_refused_in_plain_words(read, counts):
    with pytest.raises(SourceError, match="bimodal"):
        read(scp(plain(counts), [(1, 2560)] * 2, 0, 8000, 1, {5: samples_section(plain(counts))}))
    with pytest.raises(SourceError, match="damaged") as refusal:
        read(scp(plain(counts), [(1, 2560)] * 2, more={3: b"\2"}))
    assert "Error" not in str(refusal.value)
