"""CSV and other text tables, read by their traits and not by their vendor."""

import gzip
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from rtaf.errors import SourceError
from rtaf.settings import MAX_LEADS
from rtaf.sources.files.reader import Track
from rtaf.sources.files.tables.order import Rows
from rtaf.sources.files.tables.shapes import packets
from rtaf.sources.files.tables.table import Table, Wanted
from rtaf.sources.files.tables.timing import Timing
from rtaf.sources.files.text import labchart, reshaping
from rtaf.sources.files.text.decoding import chunks
from rtaf.sources.files.text.dialect import is_comment
from rtaf.sources.files.text.layout import LONGEST_LINE, find_layout
from rtaf.sources.files.text.rows import Fault, RowParser
from rtaf.sources.files.text.top import NEIGHBOURS, strangers
from rtaf.sources.files.text.vendors import BIDS_NAME, sidecar

_MOST_HEAD_CHUNKS = 16
_MOST_HEAD_LINES = 100_000
_FAULTS: dict[Fault, str] = {
    "words": "lines of words among the samples were skipped",
    "cell": "cells that are not numbers were taken as missing",
    "shape": "rows with the wrong number of cells were taken as missing",
    "blank": "blank lines were skipped; write NaN where a sample is missing",
}


class TextTable(Table):
    """`text` gives the table anew at each call, in pieces that end where a line does."""

    def __init__(self, path: Path, text: Callable[[], Iterator[str]], format: str) -> None:
        super().__init__(path)
        self.format, self._text = format, text
        self._cut_short = False
        self._properties: list[tuple[int, str]] = []
        lines = self._first_lines()
        if reshaping.has_lists(lines):
            self._text = lambda: reshaping.unlisted(text())
            lines = self._first_lines()
        elif separator := reshaping.wide_rows(lines):
            lines = self._transpose(lines, separator)
        self._lay_out(lines)

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        track = super().track(picked, fs)
        if self._properties:
            return labchart.with_pauses(self, track, self._head, self._properties)
        return track

    def rows(self, wanted: Wanted, timing: Timing | None) -> Iterator[Rows]:
        parser = RowParser(self._layout, wanted, timing, self.path.stat().st_size)
        self._properties = parser.properties
        held, given, dropped = np.empty((0, len(wanted))), 0, 0
        for rows in self._parsed(parser):
            # The last rows wait until it is known whether they are a footer.
            if len(rows) < NEIGHBOURS + parser.empty_tail:
                held = np.concatenate([held, rows])
                if len(held) < 2 * NEIGHBOURS + parser.empty_tail:
                    continue
                held, rows = np.split(held, [len(held) - NEIGHBOURS - parser.empty_tail])
            if not given:
                held = held[(dropped := strangers(held)) :]
            yield held
            held, given = rows, given + len(held)
        held = held[: len(held) - parser.empty_tail]
        top, foot = 0 if given else strangers(held), strangers(held[::-1])
        yield (held := held[top : len(held) - foot])
        for count, place in ((dropped + top, "begins"), (foot, "ends")):
            if count:
                self.warn(
                    f"it {place} with whole numbers far from the signal; taken for counts or "
                    f"totals, and left out ({count} of its rows)"
                )
        self._report_faults(parser, given + len(held), timed=timing is not None)

    def _lay_out(self, lines: Sequence[str]) -> None:
        file, beside = sidecar(self.path) or (self.path, None)
        if BIDS_NAME.fullmatch(self.path.name) and not beside:
            self.warn("no sound BIDS .json names its columns, and not all may be ECG; give --leads")
        self.files.append(file)
        self._layout = layout = find_layout(lines, self.where, beside)
        self.fs, self.clock, self._head = layout.fs, layout.clock, lines[: layout.first_line]
        self.set_columns(layout.columns)

    def _transpose(self, lines: list[str], separator: str) -> list[str]:
        """The first lines with a sample a line, unless the few wide rows are packets."""
        if max(map(len, lines)) <= LONGEST_LINE:
            with suppress(SourceError):
                if packets(find_layout(lines, self.where).columns):
                    return lines
        pieces, size = [], 0
        for piece in self._chunks():
            pieces.append(piece)
            if (size := size + len(piece)) > reshaping.MOST_TRANSPOSED_CHARS:
                raise self.error(
                    f"with a lead a row, rtaf reads {reshaping.MOST_TRANSPOSED_CHARS >> 20} MiB at "
                    "most; save it with one sample a line, and a column for each lead"
                )
        text = "".join(pieces)
        if reshaping.wide_rows(text.split("\n", 1000)) is None:
            raise self.error(
                f"it has over {MAX_LEADS} long rows, too many to be leads; save one recording a "
                "file, with one sample a line"
            )
        self._text = partial(reshaping.transposed, text, separator)
        return self._first_lines()

    def _chunks(self) -> Iterator[str]:
        try:
            yield from self._text()
        except (EOFError, gzip.BadGzipFile, zlib.error, UnicodeError):
            self._cut_short = True

    def _first_lines(self) -> list[str]:
        """Enough of them to show the table, however many comments come first."""
        lines: list[str] = []
        for text in islice(self._chunks(), _MOST_HEAD_CHUNKS):
            more = text.removesuffix("\n").split("\n")
            lines += more
            some = more[:: len(more) // 500 + 1]
            comments = sum(map(is_comment, some)) > len(some) / 2 and text.endswith("\n")
            if not comments or len(lines) > _MOST_HEAD_LINES:
                break
        return lines

    def _parsed(self, parser: RowParser) -> Iterator[Rows]:
        skip = self._layout.first_line
        for text in self._chunks():
            if not text.endswith("\n"):
                text, end, unfinished = text.rpartition("\n")
                partial_line = parser.is_partial(unfinished)
                self._cut_short |= partial_line
                text += end + ("" if partial_line or not unfinished else f"{unfinished}\n")
            if skip:
                *skipped, text = text.split("\n", skip)
                skip -= len(skipped)
            yield parser.parse(text)

    def _report_faults(self, parser: RowParser, rows: int, timed: bool) -> None:
        faults = parser.faults
        if faults["words"] + faults["cell"] + faults["shape"] > max(rows / 2, 10):
            line = min(at for fault, at in parser.first_fault.items() if fault != "blank")
            raise self.error(
                f"most of its rows cannot be read, from line {line} on; check that the separator "
                "and the columns stay the same throughout"
            )
        if self._layout.doubt:
            self.warn(self._layout.doubt)
        if self._cut_short:
            self.warn("cut short, or still being written; reading the whole lines")
        for fault, message in _FAULTS.items():
            # Blank lines do no harm where there is a clock, or where every other line is one.
            harmless = fault == "blank" and (timed or faults[fault] >= rows - 1)
            if faults[fault] and not harmless:
                self.warn(f"{message} ({faults[fault]}, from line {parser.first_fault[fault]} on)")


def text_file(path: Path, encoding: str) -> TextTable:
    return TextTable(path, partial(chunks, path, encoding), "text")
