"""Whatever is done to a file, it is read or refused cleanly, quickly and in little memory."""

import time
import tracemalloc
import warnings
from itertools import islice

import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.sample_files import write_edf, write_ishne, write_xdf
from rtaf import RtafError, RtafWarning, open_source
from rtaf.sinks.signal_file import write_signal

ABSURD = [
    *(b"0", b"-1", b"99999999", b"9" * 30, b"1e308", b"1e-300", b"nan", b"inf", b"x9999999"),
    *(b":999999999", b"+99999999999", b"/9", b" ", b"\n", b'"', b",", b"~", b"[" * 9000),
    *(b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\x80", b"\x1b[2J"),
]
NAMES = ("r.hea", "m.hea", "f.hea", "f.dat", "d.edf", "x.ecg", "x.xdf", "x.csv", "clock.csv")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, ecg):
    folder, ecg = tmp_path_factory.mktemp("damage"), ecg[:384]
    for name in ("r.hea", "x.csv"):
        write_signal(folder / name, ecg, 128, ["II", "V1"])
    wfdb.wrsamp("f", 128, ["mV"] * 2, ["II", "V1"], ecg, fmt=["516"] * 2, write_dir=str(folder))
    (folder / "m.hea").write_text("m/3 2 128 868 23:59:59 31/12/9999\nr 384\n~ 100\nf 384\n")
    write_edf(folder / "d.edf", ecg, 128, [0, 1, 5])
    write_ishne(folder / "x.ecg", ecg, 128)
    write_xdf(folder / "x.xdf", ecg, 128)
    rows = (f"14.03.2024 10:00:{n / 128:06.3f};{n % 9},5\n" for n in range(60))
    (folder / "clock.csv").write_text("Sample rate;128 Hz\nZeit;EKG\ns;mV\n" + "".join(rows))
    return folder


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=40)
@given(random=st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused(folder, name, random):
    path = folder / name
    original = path.read_bytes()
    content = bytearray(original)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(min(len(content), random.choice([40, 300, 1100, 9999])) + 1)
        junk = random.choice([*ABSURD, random.randbytes(1), random.randbytes(4)])
        replaced = random.choice([0, 1, len(junk), len(junk), len(junk), len(content)])
        content[at : at + replaced] = junk
    path.write_bytes(content)
    started = time.process_time()
    tracemalloc.start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RtafWarning)
            source = open_source(path)
            lengths = [len(block) for block in islice(source, 20)]
        assert len(lengths) == 20 or sum(lengths) == source.info.samples
        assert all(lead.isprintable() for lead in source.info.leads)
    except RtafError as error:
        assert str(folder) in str(error)
        assert str(error).isprintable()
        assert "Doe" not in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        path.write_bytes(original)
    assert peak < 32 << 20
    assert time.process_time() - started < 2
