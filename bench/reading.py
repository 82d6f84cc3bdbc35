"""How long a day of two-lead 128 Hz ECG takes to read, and its results to write.

Times are CPU seconds on one core, with the file in the page cache. Memory is the most that Python
and NumPy hold at once. Run it with `python -m bench.reading`.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pandas as pd
import pyxdf
import wfdb

from bench.common import Row, best_time, print_rows
from bench.sample_files import write_edf, write_ishne, write_xdf
from rtaf import open_source
from rtaf.batch import BEAT_DTYPE, Batch, update_dtype
from rtaf.settings import Settings
from rtaf.sinks import Context
from rtaf.sinks.folder import OutputFolder
from rtaf.sinks.signal_file import write_signal
from rtaf.sources.base import SourceInfo
from rtaf.sources.simulator import simulate
from rtaf.summary import Summary

FS = 128
HOURS = 24
TARGET_S = 1.0
TARGET_CSV_RATIO = 1.5


def _cost(work: Callable[[], object]) -> tuple[float, str]:
    seconds = best_time(work, clock=time.process_time)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, f"{seconds:.2f} s, {peak / 2**20:.0f} MiB"


def _read(path: Path, samples: int) -> None:
    if sum(map(len, open_source(path))) < samples:
        raise AssertionError(f"{path.name} was not read to its end")


def _read_with_wfdb(header: Path, samples: int) -> None:
    for first in range(0, samples, 1 << 18):
        wfdb.rdrecord(str(header.with_suffix("")), first, min(first + (1 << 18), samples))


def _read_with_h5py(path: Path) -> None:
    with h5py.File(path, locking=False) as file:
        file["ecg"][()]


def _write_212(folder: Path, hour: np.ndarray) -> Path:
    """An hour as wfdb packs it, repeated."""
    wfdb.wrsamp("packed", FS, ["mV"] * 2, ["II", "V1"], hour, fmt=["212"] * 2, write_dir=folder)
    header, signal = folder / "packed.hea", folder / "packed.dat"
    signal.write_bytes(signal.read_bytes() * HOURS)
    header.write_text(header.read_text().replace(f" {len(hour)}", f" {HOURS * len(hour)}", 1))
    return header


def _reading(folder: Path) -> Iterator[Row]:
    hour = np.tile(simulate(60, FS).ecg, (60, 1)).astype(np.float32)
    day = np.tile(hour, (HOURS, 1))
    onsets = [second + 60 * (second // 3600) for second in range(len(day) // FS)]
    days = {
        "WFDB 16": write_signal(folder / "day.hea", day, FS, ["II", "V1"])[0],
        "WFDB 212": _write_212(folder, hour),
        "EDF+C": write_edf(folder / "c.edf", day, FS),
        "EDF+D": write_edf(folder / "d.edf", day, FS, onsets),
        "ISHNE": write_ishne(folder / "day.ecg", day, FS),
    }
    for name, path in days.items():
        seconds, result = _cost(partial(_read, path, len(day)))
        beside = ""
        if path.suffix == ".hea":
            theirs = best_time(partial(_read_with_wfdb, path, len(day)), 1, time.process_time)
            beside = f"wfdb: {theirs:.2f} s"
        yield Row(f"Read a day of {name}", result, beside, f"{TARGET_S:g} s", seconds < TARGET_S)
    path = write_signal(folder / "day.csv", day, FS, ["II", "V1"])[0]
    theirs = partial(pd.read_csv, path, comment="#")
    yield _against("a day of CSV", path, len(day), "pandas.read_csv", theirs, TARGET_CSV_RATIO)
    path = write_xdf(folder / "hour.xdf", hour, FS)
    yield _against("an hour of XDF", path, len(hour), "pyxdf", partial(pyxdf.load_xdf, path), 2)
    noisy = np.rint(200 * day + np.random.default_rng(0).normal(0, 2, day.shape)).astype("i2")
    with h5py.File(path := folder / "day.h5", "w") as file:
        file.create_dataset("ecg", data=noisy.T, chunks=(1, len(day)), compression="gzip")
        file.attrs["fs"] = FS
    name, theirs = "a day of HDF5 in a chunk a lead", partial(_read_with_h5py, path)
    yield _against(name, path, len(day), "h5py", theirs, 2)
    yield _spans(days["EDF+D"])


def _against(
    what: str, path: Path, samples: int, library: str, read: Callable[[], object], ratio: float
) -> Row:
    """The two take turns, since a machine's speed drifts."""
    works = partial(_read, path, samples), read
    turns = [[best_time(work, 1, time.process_time) for work in works] for _ in range(4)]
    ours, theirs = np.min(turns, axis=0)
    memory = _cost(works[0])[1].partition(", ")[2]
    beside, target = f"{library}: {theirs:.2f} s", f"{ratio:g} times {library}"
    return Row(f"Read {what}", f"{ours:.2f} s, {memory}", beside, target, ours <= ratio * theirs)


def _spans(path: Path) -> Row:
    source = open_source(path)
    reads = (partial(source.read, hour * 3600, 40) for hour in range(HOURS))
    slowest = max(best_time(read, clock=time.process_time) for read in reads)
    return Row("Read any 40 s of an opened day", f"{1000 * slowest:.1f} ms")


def _write_results(folder: Path) -> None:
    """A day of AF at 90 bpm, in batches of half an hour."""
    info = SourceInfo("day", "WFDB", FS, ("II", "V1"), start_time=np.datetime64(0, "s").item())
    updates, beats = np.zeros(1440, update_dtype(2)), np.zeros(2700, BEAT_DTYPE)
    for name in ("frequency", "confidence", "amplitude", "concentration", "heart_rate", "quality"):
        updates[name] = np.random.default_rng(0).uniform(3, 12, len(updates))
    updates["status"], updates["lead"], beats["kind"] = "ok", "V1", "normal"
    sink = OutputFolder(folder)
    sink.open(Context(info, Settings(), Summary(), print))
    for start in range(0, 3600 * HOURS, 1800):
        for rows in (updates, beats):
            rows["time"] = start + np.linspace(0, 1800, len(rows) + 1)[1:]
        sink.write(Batch(beats, updates))
    sink.close()


def rows() -> list[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        writing = _cost(partial(_write_results, folder / "out"))[1]
        return [*_reading(folder), Row("Write a day's tables and annotations", writing)]


if __name__ == "__main__":
    print_rows(rows())
