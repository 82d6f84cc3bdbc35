"""What `rtaf view` costs as a recording grows: the wait for a click or a key, and memory.

    python -m bench.viewer [DAYS ...]

A day takes 110 MB of temporary disk.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import psutil
from playwright.sync_api import Page

from bench.common import print_table
from bench.monitor import browser_page
from rtaf.sources.simulator import Simulator

_FS, _DAY_S, _CLICKS = 128, 86_400, 30
_KEYS = "ccrcf" * 10

# From the press of the button or key to the frame after the new moment was drawn.
_WATCH = """(kind) => {
  window.shown = new Promise((done) => addEventListener(kind, ({timeStamp}) => {
    new MutationObserver((_, observer) => {
      observer.disconnect()
      requestAnimationFrame(() => setTimeout(() => done(performance.now() - timeStamp)))
    }).observe(document.body, {attributeFilter: ["data-time"]})
  }, {once: true, capture: true}))
}"""


def write_days(folder: Path, days: float) -> Path:
    """Two simulated hours with eight episodes, over and over, as a two-lead WFDB record."""
    ecg = Simulator(7013, fs=_FS, af=[(at, at + 600) for at in range(100, 7000, 870)]).read()
    counts, samples = np.rint(1000 * ecg).astype("<i2"), round(days * _DAY_S * _FS)
    with (folder / "holter.dat").open("wb") as file:
        for first in range(0, samples, len(counts)):
            file.write(counts[: samples - first].tobytes())
    lines = [f"holter.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in ("II", "V1")]
    header = folder / "holter.hea"
    header.write_text("\n".join([f"holter 2 {_FS} {samples} 08:30:00 09/03/2026", *lines, ""]))
    return header


def _click_seconds(page: Page, share: float) -> float:
    box = page.locator(".spectrogram").bounding_box()
    page.evaluate(_WATCH, "pointerdown")
    page.mouse.click(box["x"] + 60 + share * (box["width"] - 90), box["y"] + box["height"] / 2)
    seconds = page.evaluate("window.shown") / 1000
    # Bokeh takes two quick clicks for one double click.
    page.wait_for_timeout(400)
    return seconds


def _key_seconds(page: Page, key: str) -> float:
    """A verdict on one episode, up to the sight of the next."""
    page.wait_for_timeout(1000)
    page.evaluate(_WATCH, "keydown")
    page.keyboard.press(key)
    return page.evaluate("window.shown") / 1000


def _cpu_seconds(viewer: psutil.Process) -> np.ndarray:
    """Of rtaf, and of the browser."""
    browser = [one for one in psutil.Process().children(True) if "chrom" in one.name()]
    return np.array([sum(sum(one.cpu_times()[:2]) for one in part) for part in ([viewer], browser)])


def _row(days: float) -> Sequence[str]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "rtaf", "view", str(write_days(Path(folder), days))]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as viewer:
            try:
                url, process = viewer.stdout.readline().decode().strip(), psutil.Process(viewer.pid)
                address_s, memory = time.perf_counter() - began, 0
                while b'"is_whole":true' not in urlopen(f"{url}state").read():
                    memory = max(memory, process.memory_info().rss)
                    time.sleep(0.25)
                analysis_s, clicks = time.perf_counter() - began, []
                with browser_page() as page:
                    page.set_default_timeout(300_000)
                    page.goto(url)
                    page.wait_for_selector("body.analysed")
                    episodes = page.evaluate("state.starts.length")
                    keys = [_key_seconds(page, key) for key in _KEYS[:episodes]]
                    page.keyboard.press("0")
                    page.wait_for_timeout(2000)
                    before = _cpu_seconds(process)
                    for share in np.random.default_rng(0).random(_CLICKS):
                        clicks.append(_click_seconds(page, share))
                        memory = max(memory, process.memory_info().rss)
                    serving_s, drawing_s = (_cpu_seconds(process) - before) / _CLICKS
            finally:
                viewer.terminate()
    return (
        f"{days:g}",
        f"{address_s:.1f} s",
        f"{analysis_s:.1f} s",
        f"{statistics.median(clicks):.2f} s",
        f"{max(clicks):.2f} s",
        f"{1000 * serving_s:.0f} ms",
        f"{1000 * drawing_s:.0f} ms",
        f"{memory / 2**20:.0f} MiB",
        f"{statistics.median(keys):.2f} s",
        f"{max(keys):.2f} s",
    )


def main(lengths: Sequence[float]) -> None:
    header = ("Days", "Address after", "Whole trend after", "Median click", "Slowest click")
    costs = ("rtaf's CPU for a click", "The browser's", "Memory")
    print_table((*header, *costs, "Median review step", "Slowest step"), map(_row, lengths))


if __name__ == "__main__":
    main([float(days) for days in sys.argv[1:]] or (1, 7, 10, 70))
