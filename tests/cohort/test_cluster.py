"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal
import socket
from contextlib import ExitStack, suppress

import pytest

from rtaf.cli.main import main
from rtaf.cohort import analyze_cohort
from rtaf.cohort.task import Task
from rtaf.sinks.folder import OutputFolder

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

PATIENCE_S = 300


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        death_timeout=PATIENCE_S,
        local_directory=str(tmp_path_factory.mktemp("dask")),
        scheduler_kwargs={"allowed_failures": 1, "dashboard_address": "127.0.0.1:0"},
    )
    with ExitStack() as stack:
        # By default a cluster gives up a nanny whose worker is absent 15 s after an earlier death.
        stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}))
        stack.callback(close, cluster)
        client = distributed.Client(cluster, set_as_default=False, timeout=PATIENCE_S)
        stack.callback(close, client)
        yield client
        # A nanny that is closed while it replaces a worker can hang.
        client.wait_for_workers(2, PATIENCE_S)


def close(part):
    """Dask allows a process a few seconds to end, kills it, and then complains."""
    with suppress(TimeoutError):
        part.close()


def test_a_worker_killed_mid_recording_loses_and_doubles_nothing(
    client, record, table, tmp_path, monkeypatch
):
    def die(sink, batch):
        drafts.write_text(str(len(list(sink.directory.glob(".*.part")))))
        os.kill(os.getpid(), signal.SIGKILL)

    class UnluckyTask(Task):
        def _analyse(self):
            if self.path == victim and not drafts.exists():
                OutputFolder.write = die
            return Task._analyse(self)

    frequencies, counts = [4.5, 5, 6, 7, 8, 9], []
    paths = [record(tmp_path / f"p{n}" / "day", hz, 300) for n, hz in enumerate(frequencies)]
    victim, drafts = str(paths[3]), tmp_path / "drafts"
    monkeypatch.setattr("rtaf.cohort.Task", UnluckyTask)
    options = {"client": client, "assume_af": True, "progress": lambda n, _: counts.append(n)}
    rows = analyze_cohort(paths, tmp_path / "out", **options)
    assert int(drafts.read_text()) > 0
    assert counts == list(range(7))
    assert [row.frequency for row in rows] == pytest.approx(frequencies, abs=0.2)
    assert [row["path"] for row in table(tmp_path / "out")] == list(map(str, paths))
    assert len(list((tmp_path / "out").glob("*/summary.json"))) == 6
    assert not list((tmp_path / "out").rglob("*.part"))
    for row in rows:
        updates = (tmp_path / "out" / row.folder / "updates.csv").read_text().splitlines()
        assert len(updates) == 1 + 300 / 1.25
    assert client.status == "running"


def test_the_command_takes_an_address(client, record, table, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rtaf.cohort.cluster._CONNECT_S", PATIENCE_S)
    paths = [str(record(tmp_path / "good")), str(tmp_path / "gone")]
    line = ["batch", *paths, "--out", str(tmp_path / "out"), "--assume-af"]
    assert main([*line, "--scheduler", client.scheduler.address]) == 1
    assert capsys.readouterr().out.endswith("1 analysed, 0 skipped as already done, 1 failed\n")
    good, gone = table(tmp_path / "out")
    assert float(good["frequency"]) == pytest.approx(6, abs=0.2) and "gone" in gone["error"]


def test_a_recording_that_kills_workers_fails_alone(client, record, tmp_path, monkeypatch):
    class FatalTask(Task):
        def finished(self):
            return os._exit(9) if os.getpid() != caller else None

    def task(path, folder, *rest):
        return (FatalTask if "fatal" in folder.name else Task)(path, folder, *rest)

    caller = os.getpid()
    monkeypatch.setattr("rtaf.cohort.Task", task)
    paths = [record(tmp_path / name, duration=12) for name in ("fatal", "a", "b", "c")]
    rows = analyze_cohort(paths, tmp_path / "out", client=client)
    assert "crashed" in rows[0].error
    assert [row.error for row in rows[1:]] == [""] * 3


def test_no_scheduler_at_the_address(record, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rtaf.cohort.cluster._CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        line = ["batch", str(record(tmp_path / "r")), "--out", str(tmp_path / "out")]
        assert main([*line, "--scheduler", address]) == 2
    assert address in capsys.readouterr().err
