"""The live monitor: a small web server on a thread of its own, and a page that polls it."""

import time

from rtaf.sinks import Sink
from rtaf.views.monitor.bed import BedSink
from rtaf.views.monitor.page import page_files
from rtaf.views.monitor.server import ROUTES, Site
from rtaf.views.monitor.ward import Ward
from rtaf.views.web import Server
from rtaf.views.web.access import DEFAULT_ADDRESS, Access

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
        self._ward = Ward(speed)
        self._asked_at = -float("inf")
        site = Site(self._ward, self._note_request)
        self._server = Server("monitor", Access(address, token), port, ROUTES, site, page_files())

    def __enter__(self) -> "Monitor":
        self.url = self._server.__enter__().url
        return self

    def __exit__(self, *error: object) -> None:
        if time.monotonic() - self._asked_at < self._ward.patience:
            time.sleep(_FAREWELL_S)
        self._server.__exit__(*error)

    def sink(self) -> Sink:
        """A sink for one more bed."""
        return BedSink(self._ward.admit)

    def stand_in(self) -> Sink:
        """A sink for a bed whose stream is away. Its tile goes when it is closed."""
        return BedSink(self._ward.stand_in)

    def _note_request(self) -> None:
        self._asked_at = time.monotonic()
