"""What the benchmarks share: where the recordings are, timing, and how results are printed."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """One line of a benchmark's table. `met` is None where there is no target."""

    measure: str
    result: str
    beside: str = ""
    target: str = ""
    met: bool | None = None


def data_folder() -> Path:
    folder = Path(os.environ.get("RTAF_DATA", "data"))
    if not folder.is_dir():
        sys.exit("No recordings: run tools/download_data.py, or set RTAF_DATA to their folder.")
    return folder.resolve()


def records(database: str) -> list[Path]:
    """The WFDB records of a database, without their extension."""
    return sorted(path.with_suffix("") for path in (data_folder() / database).glob("*.hea"))


def best_time(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The seconds that the quickest of several runs took."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "".join("| " + " | ".join(map(str, cells)) + " |\n" for cells in lines)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(markdown(header, rows), flush=True)


def print_rows(rows: Iterable[Row]) -> None:
    """Print what was measured. A figure that misses its target is named on standard error."""
    rows = list(rows)
    width = 3 if any(row.beside for row in rows) else 2
    print_table(("Measure", "rtaf", "For comparison")[:width], [row[:width] for row in rows])
    for row in rows:
        if row.met is not None and not row.met:
            print(f"Short of {row.target}: {row.measure}\n", file=sys.stderr)
