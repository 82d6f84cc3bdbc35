"""The live monitor: a small web server on a thread of its own, and a page that polls it."""

import asyncio
import errno
import socket
import threading
import time
from contextlib import suppress

from tornado.httpserver import HTTPServer

from rtaf.errors import SettingsError
from rtaf.sinks import Sink
from rtaf.views.monitor.access import DEFAULT_ADDRESS, Access
from rtaf.views.monitor.bed import BedSink
from rtaf.views.monitor.page import page_files
from rtaf.views.monitor.server import Site, application
from rtaf.views.monitor.ward import Ward

DEFAULT_PORT = 8750

# An open page asks four times a second. This long at the end lets it learn that the run is over.
_FAREWELL_S = 0.7


class Monitor:
    """Serves the page at `url` for the length of a `with` block.

    `speed` is that of a replay: one that is slower than life must not be taken for a stall.
    """

    def __init__(
        self,
        port: int = DEFAULT_PORT,
        address: str = DEFAULT_ADDRESS,
        token: str | None = None,
        speed: float = 1.0,
    ) -> None:
        if not 0 <= port <= 65535:
            raise SettingsError(f"--web-port must be from 0 to 65535, not {port}")
        self._port = port
        self._access = Access(address, token)
        self._ward = Ward(speed)
        self._asked_at = -float("inf")

    def __enter__(self) -> "Monitor":
        files = page_files()
        listener = self._listen()
        port = listener.getsockname()[1]
        self.url = self._access.url(port)
        site = Site(self._access, self._ward, f"rtaf-{port}", files, self._note_request)
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(
            target=self._run, args=(site, listener), name="rtaf monitor", daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        if time.monotonic() - self._asked_at < self._ward.patience:
            time.sleep(_FAREWELL_S)
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def sink(self) -> Sink:
        """A sink for one more bed."""
        return BedSink(self._ward.admit)

    def _listen(self) -> socket.socket:
        address = self._access.address
        family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
        try:
            listener = socket.create_server((str(address), self._port), family=family)
        except OSError as error:
            cause, remedy = {
                errno.EADDRINUSE: ("the port is taken", "another --web-port, or 0 for a free one"),
                errno.EACCES: ("the port is reserved", "a --web-port above 1023"),
            }.get(error.errno or 0, (error.strerror, "a --web-address that this computer has"))
            raise SettingsError(
                f"the monitor cannot listen on {address} port {self._port}: {cause}; give {remedy}"
            ) from None
        listener.setblocking(False)
        return listener

    def _note_request(self) -> None:
        self._asked_at = time.monotonic()

    def _run(self, site: Site, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(site, listener))

    async def _serve(self, site: Site, listener: socket.socket) -> None:
        server = HTTPServer(
            application(site), max_body_size=16384, body_timeout=10, idle_connection_timeout=30
        )
        server.add_socket(listener)
        await self._stop.wait()
        server.stop()
        with suppress(TimeoutError):
            await asyncio.wait_for(server.close_all_connections(), 2)
