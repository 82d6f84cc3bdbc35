import json
from base64 import b64decode
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest

from rtaf.analysis import run
from rtaf.settings import Settings
from rtaf.sources import open_source
from rtaf.sources.simulator import Simulator
from rtaf.views.viewer import Viewer


def unpack(item):
    return np.frombuffer(b64decode(item["base64"]), item["dtype"]) if "dtype" in item else item


class Client:
    """Asks a viewer what its page would."""

    def __init__(self, url, stop=None):
        self.url, self.port, self.stop = url, urlsplit(url).port, stop

    def ask(self, path, body=None, **headers):
        headers = {"Content-Type": "application/json", **headers}
        with closing(HTTPConnection(urlsplit(self.url).netloc, timeout=120)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

    def get(self, path):
        status, text = self.ask(path)
        assert status == 200, text
        return json.loads(text, object_hook=unpack)

    def correct(self, action, **fields):
        request = {"action": action, "changes": self.get("/state")["changes"], **fields}
        return self.ask("/correct", json.dumps(request))

    def reviews(self, queue="episodes"):
        return [item[3] for item in self.get("/state")["queues"][queue]]

    def episodes(self):
        state = self.get("/state")
        return list(zip(state["starts"].tolist(), state["ends"].tolist(), strict=True))


@pytest.fixture(scope="session")
def client():
    return Client


@pytest.fixture(scope="session")
def ecg():
    """Half an hour at 250 Hz, with AF from 200 to 500 s and from 1200 to 1500 s."""
    return Simulator(1800, af=[(200, 500), (1200, 1500)]).read()


@pytest.fixture
def record(tmp_path):
    """Writes two leads at 250 Hz as the WFDB record `day`, and gives its header."""

    def write(samples):
        np.rint(1000 * samples).astype("<i2").tofile(tmp_path / "day.dat")
        leads = [f"day.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in ("II", "V1")]
        header = tmp_path / "day.hea"
        header.write_text("\n".join([f"day 2 250 {len(samples)} 23:50:00 09/03/2026", *leads, ""]))
        return header

    return write


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "corrections.json"


@pytest.fixture
def view(ecg, saved):
    """Starts a viewer, by default of `ecg`, and gives its `Client`."""
    with ExitStack() as stack:

        def start(source=None, analysed=True, port=0, method="auto", arguments=(), **reading):
            source = source or open_source(ecg, fs=250, **{"leads": ["II", "V1"], **reading})
            running = stack.enter_context(ExitStack())
            viewer = running.enter_context(Viewer(source, saved, port, arguments))
            if analysed:
                run(source, Settings(method), [viewer.sink])
            return Client(viewer.url, running.close)

        yield start
