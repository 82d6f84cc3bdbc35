"""Everything that an output folder holds."""

from pathlib import Path

from rtaf.sinks import Sink
from rtaf.sinks.folder import OutputFolder
from rtaf.views.report import Report


def output_sinks(directory: Path) -> list[Sink]:
    """The report closes first, so that a folder with a `summary.json` is complete."""
    return [Report(directory / "report.html"), OutputFolder(directory)]
