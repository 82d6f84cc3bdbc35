"""Everything that an analysis of a file gives: its output folder, and its summary in words."""

from html import escape
from pathlib import Path

from rtaf.safe.text import printable
from rtaf.sinks import Sink
from rtaf.sinks.folder import OutputFolder
from rtaf.sources.base import SourceInfo
from rtaf.summary import Summary
from rtaf.views.clock import Clock
from rtaf.views.terminal.words import summary_rows, summary_text

REPORT = "report.html"
_LISTED_MARKS = 10


def output_sinks(directory: Path, report: bool = True) -> list[Sink]:
    """The report closes first, so that a folder with a `summary.json` is complete."""
    if not report:
        return [OutputFolder(directory)]
    from rtaf.views.report import Report

    folder = OutputFolder(directory)
    return [Report(directory / REPORT, folder), folder]


def study_text(info: SourceInfo, summary: Summary, assume_af: bool) -> str:
    """The summary, with the marks, the change that was asked for, and the user's own labels."""
    return summary_text(info, summary, assume_af, _study_rows(summary))


def study_html(info: SourceInfo, summary: Summary, assume_af: bool) -> str:
    """The same as a table, with the warnings."""
    heading, rows = summary_rows(info, summary, assume_af)
    cells: list[list[str]] = []
    for label, text in (*rows, *_study_rows(summary), *(("Warning", w) for w in summary.warnings)):
        if label:
            cells.append([label])
        cells[-1].append(escape(text))
    left = 'style="text-align: left; vertical-align: top"'
    lines = [
        f"<tr><th {left}>{label}</th><td {left}>{'<br>'.join(texts)}</td></tr>"
        for label, *texts in cells
    ]
    return f"<table><caption {left}>{escape(heading)}</caption>{''.join(lines)}</table>"


def _study_rows(summary: Summary) -> list[tuple[str, str]]:
    tell, marks = Clock(None).tell, summary.marks
    rows = [
        ("" if number else "Marks", f"{tell(mark.time)}  {printable(mark.note)[:60]}")
        for number, mark in enumerate(marks[:_LISTED_MARKS])
    ]
    if len(marks) > _LISTED_MARKS:
        rows.append(("", f"and {len(marks) - _LISTED_MARKS:,} more"))
    if change := summary.change:
        rows.append(("Change", str(change)))
        for name, side in (("before", change.before), ("after", change.after)):
            value = f"{side.frequency:.2f} Hz" if side.frequency > 0 else "no frequency"
            rows.append(("", f"{name}: {value}, {tell(side.start)} to {tell(side.end)}"))
    rows += [("" if at else "Note", remark) for at, remark in enumerate(summary.plan.remarks())]
    return rows
