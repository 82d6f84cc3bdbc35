import errno
import hashlib
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from numpy.testing import assert_allclose

from rtaf import SourceError, open_source
from rtaf.sinks.signal_file import write_signal


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path == "/content/db/":
            self.send_response(302)
            self.send_header("Location", "/content/db/1.2.0/")
            self.end_headers()
        else:
            super().do_GET()

    def copyfile(self, source, output):
        output.write(source.read(self.server.most_bytes))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch, ecg):
    site = tmp_path / "site"
    (site / "content/db/1.2.0").mkdir(parents=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site)) as server:
        server.requests, server.most_bytes, server.folder = [], -1, site / "files/db/1.2.0/set"
        write_signal(server.folder / "n01.hea", ecg, 128, ["II", "V1"])
        monkeypatch.setenv("RTAF_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("RTAF_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("name", ["db/set/n01", "db/1.2.0/set/n01.hea"])
def test_a_record_is_downloaded_once(server, ecg, name):
    assert_allclose(open_source(f"physionet:{name}").read(), ecg, atol=1e-4)
    assert server.requests[-2:] == [f"/files/db/1.2.0/set/n01.{end}" for end in ("hea", "dat")]
    server.requests.clear()
    assert open_source(f"physionet:{name}").info.name == "n01"
    assert server.requests == []


def test_segments_come_with_their_record(server):
    (server.folder / "m.hea").write_text("m/3 2 128\nn01 2560\n~ 128\nn01 2560\n")
    assert open_source("physionet:db/set/m").info.duration == 41


def test_a_broken_download_is_not_kept(server, tmp_path, ecg):
    server.most_bytes = 1000
    with pytest.raises(SourceError, match="ended after 1000"):
        open_source("physionet:db/set/n01")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    server.most_bytes = -1
    assert open_source("physionet:db/set/n01").info.samples == len(ecg)


def test_a_wrong_name_is_explained(server):
    with pytest.raises(SourceError, match="404; check the name"):
        open_source("physionet:db/n01")


def test_nothing_is_written_outside_the_cache(server):
    with pytest.raises(SourceError, match="not a record's name"):
        open_source("physionet:db/../../x")
    assert server.requests == []
    (server.folder / "odd.hea").write_text("odd 1 128\n../x.dat 16\n")
    with pytest.raises(SourceError, match="404"):
        open_source("physionet:db/set/odd")
    assert server.requests[-1] == "/files/db/1.2.0/set/x.dat"


def publish_checksums(server):
    lines = (
        f"{hashlib.sha256(path.read_bytes()).hexdigest()} set/{path.name}\n"
        for path in server.folder.iterdir()
    )
    (server.folder.parent / "SHA256SUMS.txt").write_text("".join(lines) + f"{'0' * 64} n01.dat\n")


@pytest.mark.parametrize("name", ["n01.dat", "n01.hea"])
def test_a_file_that_fails_its_published_checksum_is_not_kept(server, tmp_path, ecg, name):
    publish_checksums(server)
    sound = (path := server.folder / name).read_bytes()
    path.write_bytes(sound[:-2] + b"9\n")
    with pytest.raises(SourceError, match=f"{name} does not match its published checksum"):
        open_source("physionet:db/set/n01")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    path.write_bytes(sound)
    assert_allclose(open_source("physionet:db/set/n01").read(), ecg, atol=1e-4)


def test_checksums_are_fetched_once_and_their_lack_is_reported(server, ecg, caplog):
    write_signal(server.folder / "n02.hea", ecg, 128, ["II", "V1"])
    publish_checksums(server)
    write_signal(server.folder / "n03.hea", ecg, 128, ["II", "V1"])
    for name in ("n01", "n02", "n03"):
        open_source(f"physionet:db/set/{name}")
    assert server.requests.count("/files/db/1.2.0/SHA256SUMS.txt") == 1
    unchecked = [text.split()[0] for text in caplog.messages if "no published checksum" in text]
    assert unchecked == ["n03.hea", "n03.dat"]


@pytest.mark.parametrize("foreseen", [False, True])
def test_a_full_disk_is_not_blamed_on_the_connection(server, monkeypatch, foreseen):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if foreseen:
        full = shutil.disk_usage(".")._replace(free=1000)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    else:
        monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(SourceError, match=r"cannot write \S*n01\.dat: .*RTAF_CACHE"):
        open_source("physionet:db/set/n01")
