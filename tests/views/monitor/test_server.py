import json
import socket
from base64 import b64decode
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest

from rtaf import EpisodeStart, SettingsError
from rtaf.views import monitor as package
from rtaf.views.monitor import Monitor


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """Waits for no browser at the end."""
    monkeypatch.setattr(package, "_FAREWELL_S", 0)


@pytest.fixture
def monitor():
    with Monitor(port=0) as running:
        yield running


def ask(monitor, path, body=None, **headers):
    headers = {"Content-Type": "application/json", **headers}
    with closing(HTTPConnection(urlsplit(monitor.url).netloc, timeout=60)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        reply = connection.getresponse()
        reply.content = reply.read()
    return reply


def state(monitor, **query):
    def unpack(item):
        return np.frombuffer(b64decode(item["base64"]), item["dtype"]) if "dtype" in item else item

    return json.loads(ask(monitor, f"/state?{urlencode(query)}").content, object_hook=unpack)


def test_a_late_page_gets_the_history_and_then_only_what_is_new(monitor, feed):
    bed = feed(monitor.sink())
    bed.send(1000, hertz=5, others=[EpisodeStart(2.0)])
    bed.send(200, hertz=7, lead="II")
    view = state(monitor, span=600)["view"]
    # An update tells of the last 10 s, and the trend puts it in their middle.
    assert view["timeline"]["data"]["trend"]["frequency"].tolist() == [5] * 276 + [7] * 204
    assert view["timeline"]["data"]["af"]["end"].tolist() == [1500]
    assert view["sheet"]["start"] == 1484
    assert state(monitor, span=600, lead=1)["view"]["sheet"]["rows"][0]["high"] < 0
    assert state(monitor, span=600, seen=view["stamp"])["view"] is None
    bed.send()
    assert state(monitor, span=600, seen=view["stamp"])["view"]["end"] == 1501.25
    assert len(state(monitor, span=86400)["view"]["timeline"]["data"]["trend"]["time"]) == 9


def test_a_bed_that_opens_again_keeps_its_tile_and_twins_get_two(monitor, feed):
    def labels():
        return {bed["label"]: bed["frequency"] for bed in state(monitor)["beds"]}

    first, second = feed(monitor.sink()), feed(monitor.sink())
    first.send(hertz=4)
    second.send(hertz=8)
    assert labels() == {"bed": 4, "bed (2)": 8}
    first.sink.close()
    second.sink.close()
    feed(second.sink).send(hertz=9)
    assert labels() == {"bed": 4, "bed (2)": 9}
    feed(monitor.sink())
    assert labels() == {"bed": None, "bed (2)": 9}


def test_a_slow_replay_is_given_longer_before_it_counts_as_stalled(monitor):
    assert 1.25 < state(monitor)["patience"] < 3
    with Monitor(port=0, speed=0.1) as slow:
        assert 12.5 < state(slow)["patience"] < 15


def test_marks(monitor, feed):
    bed = feed(monitor.sink())

    def mark(body, **headers):
        return ask(monitor, "/mark", json.dumps(body), **headers).status

    good = {"bed": "bed", "note": " drug\x1b given "}
    assert mark(good) == 202
    assert mark(good, Origin="http://site.example") == 403
    assert mark(good, **{"Content-Type": "text/plain"}) == 415
    assert mark({**good, "bed": "other"}) == mark({**good, "stay": "the last patient's"}) == 409
    assert [mark(bad) for bad in ([], {**good, "note": 5}, {**good, "note": "x" * 201})] == [
        400
    ] * 3
    bed.sink.close()
    assert mark(good) == 409
    assert bed.notes == ["drug? given"]


@pytest.mark.parametrize("path", ["/", "/state", "/bokeh.js"])
def test_foreign_hosts_and_origins_are_refused(monitor, path):
    assert monitor.url.startswith("http://127.0.0.1:")
    assert ask(monitor, path, Origin=monitor.url.rstrip("/")).status == 200
    assert ask(monitor, path, Host="site.example").status == 403
    for origin in ("http://site.example", "null", "http://127.0.0.1:1"):
        assert ask(monitor, path, Origin=origin).status == 403


def test_bad_requests_are_refused(monitor):
    paths = ("/state?span=7", "/state?lead=x", "/state?at=nan", "/other")
    assert [ask(monitor, path).status for path in paths] == [400, 400, 400, 404]


def test_another_address_needs_its_token():
    try:
        socket.create_server(("127.0.0.2", 0)).close()
    except OSError:
        pytest.skip("127.0.0.2 is not a loopback address here")
    with Monitor(port=0, address="127.0.0.2") as monitor:
        for path in ("/", "/state", "/monitor.js", "/?token=wrong", "/?token=%ff"):
            assert ask(monitor, path).status == 403
        assert ask(monitor, "/mark", "{}").status == 403
        cookie = ask(monitor, f"/?{urlsplit(monitor.url).query}").headers["Set-Cookie"]
        assert "HttpOnly" in cookie
        assert ask(monitor, "/state", Cookie=cookie.split(";")[0]).status == 200


def test_a_taken_port_is_named_with_the_remedy(monitor):
    port = urlsplit(monitor.url).port
    with (
        pytest.raises(SettingsError, match=f"{port}: the port is taken.*--web-port"),
        Monitor(port),
    ):
        pass


def test_browsers_that_stop_reading_hold_up_nothing(feed):
    with ExitStack() as sockets, Monitor(port=0) as monitor:
        bed, address = feed(monitor.sink()), urlsplit(monitor.url)
        bed.send(500)
        for path in ("/bokeh.js", "/state?span=600"):
            stuck = sockets.enter_context(
                socket.create_connection((address.hostname, address.port))
            )
            stuck.sendall(100 * f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        for _ in range(200):
            bed.send()
        assert state(monitor)["beds"][0]["time"] == 875
