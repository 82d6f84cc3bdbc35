import functools
import hashlib
import threading
import zipfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import scipy.io
import wfdb

from bench import common
from bench.split import in_test_set
from tools import download_data


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A way to put files on a loopback server, and one to download from it."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path / "server")
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def put(name, text="x"):
        path = tmp_path / "server" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def download(database):
        download_data._checksums.cache_clear()
        url = f"http://127.0.0.1:{server.server_port}"
        return download_data.main([database, "--to", str(tmp_path / "data"), "--base-url", url])

    yield put, download
    server.shutdown()
    server.server_close()


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_failed_run_names_the_file_and_resumes(mirror, tmp_path, capsys):
    put, download = mirror
    path, records, extensions = download_data.PLAIN["aftdb"]
    files = [f"{path}/{record}.{end}" for record in records for end in extensions.split()]
    served = [put(name) for name in files[:-1]]
    assert download("aftdb") == 1
    assert "test-set-b/b20.qrs" in capsys.readouterr().err
    for file in served:
        file.unlink()
    put(files[-1])
    assert download("aftdb") == 0
    assert len(names(tmp_path / "data/aftdb")) == 240


def test_cpsc2021_is_found_through_its_list(mirror, tmp_path):
    put, download = mirror
    listed = [f"Training_set_I/data_{name}" for name in download_data._CPSC2021.split()]
    put("cpsc2021/1.0.0/RECORDS", "\n".join([*listed, "Training_set_II/data_99_1"]))
    for name in listed:
        for end in ("hea", "dat", "atr"):
            put(f"cpsc2021/1.0.0/{name}.{end}")
    assert download("cpsc2021") == 0
    assert len(names(tmp_path / "data/cpsc2021")) == 42


def test_the_noises_become_mat_files(mirror, tmp_path):
    put, download = mirror
    for name in ("118e06", "118e12"):
        for end in ("hea", "dat", "atr"):
            folder = put(f"nstdb/1.0.0/{name}.{end}").parent
    noise = np.random.default_rng(0).normal(size=(100, 2))
    for name in ("bw", "em", "ma"):
        wfdb.wrsamp(name, 360, ["mV"] * 2, ["a", "b"], noise, fmt=["16"] * 2, write_dir=str(folder))
    assert download("nstdb") == 0
    assert names(tmp_path / "data/nstdb")[6:] == ["BW.mat", "EM.mat", "MA.mat"]
    assert scipy.io.loadmat(tmp_path / "data/nstdb/EM.mat")["EM"] == pytest.approx(noise, abs=1e-3)


def test_cinc2017_takes_the_first_of_each_rhythm(mirror, tmp_path, monkeypatch):
    put, download = mirror
    monkeypatch.setitem(download_data.CINC_QUOTAS, "sinus", 1)
    labels = put("challenge-2017/1.0.0/REFERENCE-v3.csv", "A00001,N\nA00002,N\nA00003,~\n")
    with zipfile.ZipFile(labels.with_name("training2017.zip"), "w") as archive:
        for n in (1, 2, 3):
            archive.writestr(f"training2017/A0000{n}.mat", "x")
    assert download("cinc2017") == 0
    folder = tmp_path / "data/cinc2017"
    assert names(folder) == ["A00001.mat", "A00003.mat", "rhythms.csv"]
    assert (folder / "rhythms.csv").read_text() == "record,rhythm\nA00001,sinus\nA00003,noise\n"


def test_chapman_is_chosen_by_diagnosis(mirror, tmp_path):
    put, download = mirror
    path = "challenge-2021/1.0.3/training/chapman_shaoxing/g1"
    put(f"{path}/RECORDS", "JS00001\nJS00002\n")
    put(f"{path}/JS00001.hea", "# Dx: 59118001,164889003\n")
    put(f"{path}/JS00002.hea", "# Dx: 59118001\n")
    put(f"{path}/JS00001.mat")
    assert download("chapman") == 0
    assert names(tmp_path / "data/chapman") == ["JS00001.hea", "JS00001.mat", "rhythms.csv"]


@pytest.mark.parametrize(
    ("database", "table", "path"),
    [
        ("ptbxl", "_PTBXL", "records500/01000/01018_hr"),
        ("ptbxl_100hz", "_PTBXL_100HZ", "records100/01000/01018_lr"),
    ],
)
def test_ptbxl_comes_with_its_rhythms(mirror, tmp_path, monkeypatch, database, table, path):
    put, download = mirror
    monkeypatch.setattr(download_data, table, {"flutter": "1018"})
    for end in ("hea", "dat"):
        put(f"ptb-xl/1.0.3/{path}.{end}")
    assert download(database) == 0
    listed = (tmp_path / "data" / database / "rhythms.csv").read_text()
    assert listed == f"record,rhythm\n{path[-8:]},flutter\n"


def test_more_of_chapman_is_found_in_its_groups(mirror, tmp_path, monkeypatch):
    put, download = mirror
    monkeypatch.setattr(download_data, "_CHAPMAN_MORE", {"AF": "1 1070"})
    for group, name in (("g1", "JS00001"), ("g2", "JS01070")):
        path = f"challenge-2021/1.0.3/training/chapman_shaoxing/{group}"
        for file in ("RECORDS", f"{name}.hea", f"{name}.mat"):
            put(f"{path}/{file}", name)
    assert download("chapman_more") == 0
    assert len(names(tmp_path / "data/chapman_more")) == 5


def test_qtdb_comes_with_the_beats_that_it_has(mirror, tmp_path, monkeypatch):
    put, download = mirror
    monkeypatch.setattr(download_data, "_QTDB", "31 301")
    files = ["sel301.atr", "sel301.dat", "sel301.hea", "sel31.dat", "sel31.hea"]
    for file in files:
        put(f"qtdb/1.0.0/{file}")
    assert download("qtdb") == 0
    assert names(tmp_path / "data/qtdb") == files


def test_a_file_that_fails_its_checksum_is_not_kept(mirror, tmp_path, capsys):
    put, download = mirror
    for end in ("hea", "dat", "atr"):
        put(f"svdb/1.0.0/800.{end}", "cut" if end == "dat" else "x")
    digest = hashlib.sha256(b"x").hexdigest()
    put("svdb/1.0.0/SHA256SUMS.txt", f"{digest} 800.hea\n{digest} 800.dat\n")
    assert download("svdb") == 1
    assert "800.dat does not match its checksum" in capsys.readouterr().err
    assert names(tmp_path / "data/svdb") == ["800.hea"]


def test_the_lists_name_the_records_at_hand_and_tests_see_the_design_set_alone(data):
    for database, (_, records, _) in download_data.PLAIN.items():
        listed = [data / database / record.rsplit("/", 1)[-1] for record in records]
        assert set(common.records(database)) == {one for one in listed if not in_test_set(one)}
