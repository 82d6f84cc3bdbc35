"""Where results go. A view is a sink too."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from rtaf.batch import Batch
from rtaf.events import Mark
from rtaf.settings import Settings
from rtaf.sources.base import Source, SourceInfo
from rtaf.summary import Summary

Link = Literal["waiting", "receiving", "stalled", "compiling"]
"""While `compiling`, samples arrive and are recorded, and their analysis waits."""


class Refused(Exception):
    """A bed did not take a request. The text says why, as a sentence."""


class Bedside(Protocol):
    """What a view may ask of a live bed, from any thread."""

    def mark(self, note: str) -> "Future[str]":
        """Marks the present moment. The result comes once the mark is stored, or says why not."""

    def amend(self, old: Mark | None, new: Mark | None) -> "Future[str]":
        """Likewise deletes a mark, adds one at any time, or both. Either may raise `Refused`."""

    def discharge(self) -> "Future[str]":
        """The patient has left. The result comes once the bed has changed, with any fault."""

    def earlier_runs(self) -> list[Path]:
        """The folders of this patient's runs before the present one. It waits for the disk."""


@dataclass(frozen=True)
class Context:
    """What a sink may know of the analysis that feeds it."""

    info: SourceInfo
    settings: Settings
    summary: Summary
    """Already includes a batch when the sink gets that batch."""
    mark: Callable[[str], None]
    """Marks the present moment with a note. Safe to call from any thread."""
    amend: Callable[[Mark | None, Mark | None], None] = lambda old, new: None
    """Deletes the first mark and adds the second, which may be of an earlier time. Likewise."""
    now: Callable[[], float] | None = None
    """The present moment, which runs on while a live stream is stalled."""


class Sink:
    """Gets `open`, any number of `write` and `link`, then `close` or `abort`, all on one thread."""

    wants_signals = False
    """Whether batches must carry the waveforms."""

    def attend(self, bed: Bedside) -> None:
        """Comes once, before all else, if the sink is a view of a live bed."""

    def offer(self, source: Source) -> None:
        """Comes before `open` if any stretch of the recording can be read again quickly."""

    def open(self, context: Context) -> None:
        """The analysis is about to start."""

    def write(self, batch: Batch) -> None:
        """There are new results."""

    def link(self, state: Link) -> None:
        """A live stream's samples stopped or started arriving."""

    def recording(self, fault: str) -> None:
        """A live stream's recording stopped for this reason or, if there is none, resumed."""

    def close(self) -> None:
        """The last batch has been written, and the summary is final."""

    def abort(self) -> None:
        """The analysis failed: let go of resources, and leave nothing that looks complete."""
