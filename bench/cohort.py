"""How a cohort scales from one worker to two, locally and on Dask. It needs two idle cores.

python -m bench.cohort [--recordings N] [--hours H] [--rounds N]
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from bench.common import Row, print_rows
from rtaf.cohort import analyze_cohort
from rtaf.session import warm_up
from rtaf.settings import Settings
from rtaf.sinks.signal_file import write_signal
from rtaf.sources.simulator import Simulator

TARGET = 1.8
LARGE_COHORT = 100_000


def make_cohort(folder: Path, recordings: int, hours: float) -> None:
    """Two leads of simulated AF at 128 Hz, under one name in many folders."""
    patient = Simulator(3600 * hours, 128)
    files = write_signal(folder / "0" / "holter", patient, 128, patient.info.leads)
    for number in range(1, recordings):
        (folder / str(number)).mkdir()
        for file in files:
            os.link(file, folder / str(number) / file.name)


def timed(cohort: Path, out: Path, **where: Any) -> float:
    began = time.perf_counter()
    results = analyze_cohort(cohort, out, assume_af=True, **where)
    seconds = time.perf_counter() - began
    if errors := [row.error for row in results if row.error]:
        raise RuntimeError(errors[0])
    return seconds


def locally(cohort: Path, out: Path, workers: int) -> float:
    """Includes starting the workers."""
    return timed(cohort, out, workers=workers)


def on_dask(cohort: Path, out: Path, workers: int) -> float:
    """The cluster is already up, but has loaded neither the kernels nor the report."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        return timed(cohort, out, client=client)


def rows(recordings: int = 24, hours: float = 24.0, rounds: int = 3) -> list[Row]:
    warm_up(Settings())
    table, alone = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        cohort, out = Path(scratch, "cohort"), Path(scratch, "out")
        make_cohort(cohort, recordings, hours)
        for name, run in (("local", locally), ("Dask", on_dask)):
            seconds = []
            for workers in (1, 2) * rounds:
                shutil.rmtree(out, ignore_errors=True)
                seconds.append(run(cohort, out, workers))
            # A shared machine's speed drifts, so the middle round stands for them all.
            pairs = sorted(zip(seconds[::2], seconds[1::2], strict=True), key=lambda p: p[0] / p[1])
            (one, two), ratios = pairs[rounds // 2], [f"{a / b:.2f}" for a, b in pairs]
            alone[name] = one / recordings
            measure = f"{recordings} recordings of {hours:g} h, two {name} workers against one"
            beside = f"{two:.1f} s against {one:.1f} s; rounds gave {', '.join(ratios)}"
            table.append(
                Row(measure, f"{one / two:.2f} times", beside, f"{TARGET}", one / two >= TARGET)
            )
        table.append(Row("A rerun that skips them all", f"{timed(cohort, out):.2f} s"))
        size = sum(path.stat().st_size for path in out.glob("*/*")) / recordings
    table.append(
        Row("One recording, outputs included", f"{alone['Dask']:.1f} s, {size / 1e6:.1f} MB")
    )
    days = LARGE_COHORT * 24 / hours
    estimate = f"{days * alone['Dask'] / 3600:.0f} core-hours, {days * size / 1e12:.1f} TB"
    return [*table, Row(f"Estimate, not measured: {LARGE_COHORT:,} days", estimate)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=24)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--rounds", type=int, default=3)
    print_rows(rows(**vars(parser.parse_args())))
