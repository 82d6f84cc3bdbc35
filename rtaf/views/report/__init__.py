"""The Holter report: one HTML file, collected in bounded memory as the engine runs."""

import os
from contextlib import nullcontext
from pathlib import Path

from rtaf.batch import Batch
from rtaf.safe.files import atomic, open_draft
from rtaf.sinks import Context, Sink
from rtaf.sinks.folder import OutputFolder
from rtaf.sources.base import Source
from rtaf.views.report.findings import Findings
from rtaf.views.report.page import report_page

# Making every waveform adds half to the engine's work. From this length on it is cheaper to make
# only those of the strips, afterwards.
_REPLAYED_FROM_S = 2 * 3600


class Report(Sink):
    """Writes the report to `path` when the analysis ends, whole or not at all."""

    wants_signals = True

    def __init__(self, path: str | os.PathLike[str], folder: OutputFolder | None = None) -> None:
        """In a `folder`, which must close later, it appears together with the other files."""
        self._path, self._folder = Path(path), folder
        self._source: Source | None = None

    def offer(self, source: Source) -> None:
        if (source.info.duration or 0) > _REPLAYED_FROM_S:
            self._source, self.wants_signals = source, False

    def open(self, context: Context) -> None:
        self._context = context
        self._findings = Findings(context, self._source)

    def write(self, batch: Batch) -> None:
        self._findings.add(batch)

    def close(self) -> None:
        self._findings.finish()
        page = report_page(self._context, self._findings)
        with (
            nullcontext(self._folder.draft(self._path.name))
            if self._folder
            else atomic(self._path, self._context.info.files) as draft,
            open_draft(draft) as file,
        ):
            file.write(page.encode())
