"""Measure the f-waves in each lead of any number of recordings, as one table.

The columns are frequency, cycle length, amplitude, harmonic decay, organisation and sample entropy.
Each lead's frequency is measured in that lead alone; `common_frequency` is that of all together.
Only rows whose `rhythm` is af or flutter describe f-waves.
The exit status is 1 if any recording could not be read.
"""

import csv
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TextIO

from rtaf.cli import options
from rtaf.cli.study import add_study_options, marks_from, study_from
from rtaf.errors import RtafError
from rtaf.safe.text import csv_text, printable

# Each column's heading at a terminal, and its decimals there.
_SHOWN = {
    "frequency": ("Hz", 2),
    "cycle_length_ms": ("cycle ms", 0),
    "rms": ("RMS mV", 3),
    "peak_to_peak": ("p-p mV", 3),
    "harmonic_decay": ("decay", 2),
    "organisation": ("organis.", 2),
    "sample_entropy": ("entropy", 2),
    "confidence": ("confid.", 2),
}

_RHYTHMS = {
    "af": "AF",
    "flutter": "flutter",
    "unclear": "rhythm unclear, so these may not be f-waves",
    "other": "neither AF nor flutter, so these are not f-waves",
}
_WHAT_DIFFERS = """\
Hz is measured in each lead alone.
`rtaf analyze` follows all the leads together, which gives the common frequency."""

_Row = dict[str, Any]


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="recordings, or folders of them")
    parser.add_argument(
        "-o", "--out", metavar="FILE.csv", help="write the table here (default: standard output)"
    )
    parser.add_argument(
        "--every", type=options.seconds, metavar="TIME", help="give rows for stretches this long"
    )
    parser.add_argument("--assume-af", action="store_true", help="take it all for AF or flutter")
    options.add_reading_options(parser)
    add_study_options(parser)


def run(args: Namespace) -> int:
    from rtaf.cli.messages import say
    from rtaf.cohort.plan import list_recordings
    from rtaf.measures.table import checked_every, measure_source
    from rtaf.safe.files import atomic
    from rtaf.sources import checked_reading
    from rtaf.study.options import Study

    reading = checked_reading(**options.reading_from(args))
    study = Study(marks_from(args), **study_from(args))
    measure = partial(
        measure_source, study=study, every=checked_every(args.every), assume_af=args.assume_af
    )
    paths = list_recordings(args.paths)
    failed: list[str] = []
    rows = _rows(paths, reading, measure, failed, [Path(args.out)] if args.out else [])
    if args.out:
        with atomic(args.out, map(Path, paths)) as draft, draft.open("w", encoding="utf-8") as file:
            _write(file, rows)
        say(f"Wrote {args.out}: {len(paths) - len(failed)} measured, {len(failed)} failed")
    elif sys.stdout.isatty():
        _show(list(rows))
    else:
        _write(sys.stdout, rows)
    return 1 if failed else 0


def _rows(
    paths: list[str],
    reading: dict[str, Any],
    measure: partial[Any],
    failed: list[str],
    outputs: list[Path],
) -> Iterator[_Row]:
    """A recording that cannot be read is one row with its error, and is added to `failed`."""
    from rtaf.cli.messages import progress_bar, say
    from rtaf.cohort.warned import collected_warnings
    from rtaf.safe.files import refuse_overwrite
    from rtaf.sources import open_source

    with progress_bar("Measuring", len(paths)) as progress:
        for done, path in enumerate(paths):
            files: tuple[Path, ...] = ()
            try:
                with collected_warnings() as warned:
                    source = open_source(path, **reading)
                    name, files = source.info.name, source.info.files
                    files += tuple(measure.keywords["study"].files(source.info).values())
                    table = measure(source, progress=lambda share, n=done: progress(n + share))
            except (RtafError, OSError) as error:
                failed.append(path)
                say(error if Path(path).stem in str(error) else f"{path}: {error}")
                yield {"recording": Path(path).stem, "path": path, "error": str(error)}
            else:
                for message in dict.fromkeys(warned):
                    say(f"warning: {message if name in message else f'{name}: {message}'}")
                for row in table.tolist():
                    cells = dict(zip(table.dtype.names, row, strict=True))
                    yield {"recording": name, **cells, "path": path}
            refuse_overwrite(outputs, files)


def _write(file: TextIO, rows: Iterable[_Row]) -> None:
    from rtaf.measures.table import FIRST_COLUMNS, LATER_COLUMNS

    columns = ["recording", *FIRST_COLUMNS, "path", "error", *LATER_COLUMNS]
    writer = csv.DictWriter(file, columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {name: _cell(value, name in ("start", "end")) for name, value in row.items()}
        )


def _cell(value: str | float, is_time: bool) -> str:
    if isinstance(value, str):
        return csv_text(value)
    return f"{value:.{10 if is_time else 5}g}".replace("nan", "")


def _show(rows: list[_Row]) -> None:
    measured = [row for row in rows if "error" not in row]
    for _, group in groupby(measured, itemgetter("path", "start")):
        first, *_ = leads = list(group)
        print(printable(first["recording"]))
        print(f"  {'lead':8}" + "".join(f"{heading:>9}" for heading, _ in _SHOWN.values()))
        for row in leads:
            cells = "".join(f"{row[name]:9.{places}f}" for name, (_, places) in _SHOWN.items())
            cells = cells.replace("nan", "  -")
            print(f"  {printable(row['lead']):8}{cells}  {row['reason']}".rstrip())
        common = f"{first['common_frequency']:.2f} Hz".replace("nan Hz", "none")
        rhythm = _RHYTHMS[first["rhythm"]]
        print(
            f"  {first['start']:.0f} to {first['end']:.0f} s: {rhythm}; common frequency {common}\n"
        )
    if measured:
        print(_WHAT_DIFFERS)
