"""What the views cost: one open monitor page, and the report of a week."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from bench.common import Row, print_rows
from rtaf.analysis import run
from rtaf.settings import Settings
from rtaf.sinks import Sink
from rtaf.sources.base import Block, Source, SourceInfo
from rtaf.sources.simulator import Simulator
from rtaf.views.report import Report

_WATCHED_S = 15
_DAY_S = 86_400

# The monitor's trend is full before the watch begins, since an empty one is cheaper to send.
_SERVE = """
from rtaf.session import Session
from rtaf.settings import Settings
from rtaf.sources.pacing import paced
from rtaf.sources.simulator import Simulator
from rtaf.views.monitor import Monitor

source = Simulator(600)
with Monitor(port=0) as monitor, Session(source.info, Settings(), [monitor.sink()]) as session:
    session.push(source.read())
    print(monitor.url, flush=True)
    for block in paced(source, 1):
        session.push(block)
"""


@contextmanager
def browser_page(width: int = 1366, height: int = 768) -> Iterator[Page]:
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    chromium = shutil.which("chromium") or sys.exit("No browser: put chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser.new_page(viewport={"width": width, "height": height})


def _core_share(process: psutil.Process) -> float:
    process.cpu_percent()
    time.sleep(_WATCHED_S)
    return process.cpu_percent() / 100


def page_row() -> Row:
    with subprocess.Popen([sys.executable, "-c", _SERVE], stdout=subprocess.PIPE) as server:
        try:
            url, process = server.stdout.readline().decode().strip(), psutil.Process(server.pid)
            alone = _core_share(process)
            with browser_page() as page:
                page.goto(url)
                page.wait_for_selector("#hertz:visible")
                watched = _core_share(process)
        finally:
            server.terminate()
    return Row(
        "Process with one monitor page open, share of a core",
        f"{watched:.1%}",
        f"{alone:.1%} with none",
        "under 10%",
        watched < 0.1,
    )


class _Days(Source):
    """Two simulated hours with eight episodes, over and over, each time with new noise."""

    def __init__(self, days: int) -> None:
        self._ecg = Simulator(7013, af=[(at, at + 600) for at in range(100, 7000, 870)]).read()
        self.info = SourceInfo("week", "simulated", 250, ("II", "V1"), days * _DAY_S * 250)
        self.making_s = 0.0

    def blocks(self) -> Iterator[Block]:
        rng, step = np.random.default_rng(0), 1 << 18
        for first in range(0, self.info.samples, step):
            began = time.process_time()
            rows = np.arange(first, min(first + step, self.info.samples))
            block = self._ecg.take(rows, axis=0, mode="wrap")
            block += 0.05 * (rng.random(block.shape, np.float32) - 0.5)
            self.making_s += time.process_time() - began
            yield block


def _cpu_seconds(days: int, sinks: list[Sink]) -> float:
    source = _Days(days)
    began = time.process_time()
    run(source, Settings(), sinks)
    return time.process_time() - began - source.making_s


def report_rows() -> list[Row]:
    run(Simulator(60), Settings())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        without, including = _cpu_seconds(1, []), _cpu_seconds(1, [Report(path)])
        _cpu_seconds(7, [Report(path)])
        megabytes = path.stat().st_size / 1e6
    return [
        Row(
            "CPU time for a day, with its report", f"{including:.1f} s", f"{without:.1f} s without"
        ),
        Row("Report of a week", f"{megabytes:.1f} MB", "", "under 5 MB", megabytes < 5),
    ]


def rows() -> list[Row]:
    return [page_row(), *report_rows()]


if __name__ == "__main__":
    print_rows(rows())
