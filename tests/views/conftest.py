import shutil

import numpy as np
import pytest

from rtaf.batch import BEAT_DTYPE, Batch, Signals, Trace, update_dtype
from rtaf.settings import Settings
from rtaf.sinks import Context
from rtaf.sources.base import SourceInfo
from rtaf.stages.timing import FREQUENCIES, HOP, HOP_S, WIDE_FREQUENCIES
from rtaf.summary import Summary
from rtaf.summary.rows import Stretch, rows_of

QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def made_up_batch(first, count, *, hertz=6.0, status="ok", others=(), beats=(), **fields):
    """Hops from `first` on. Lead 0 holds each sample's time, and lead 1 its negative."""
    updates = np.zeros(count, update_dtype(9))
    updates["time"] = (first + 1 + np.arange(count)) * HOP_S
    updates["status"] = status
    given = updates["status"] == "ok"
    updates["frequency"] = np.where(given, hertz, np.nan)
    updates["confidence"] = np.where(given, 0.8, 0)
    updates["heart_rate"], updates["af_probability"] = 90, given
    updates["af"] = given | (updates["status"] == "no clear atrial peak")
    updates["analysable"] = ~np.isin(updates["status"], ["noise", "no signal"])
    updates["rhythm"] = np.select(
        [updates["af"], updates["status"] == "no AF"], ["af", "other"], "unclear"
    )
    updates["second_frequency"] = updates["interference_frequency"] = np.nan
    for name, values in fields.items():
        updates[name] = values
    spectra = 0.01 + np.exp(-(((WIDE_FREQUENCIES - np.resize(hertz, (count, 1))) / 0.2) ** 2))
    times = first * HOP_S + np.arange(count * HOP) / 200
    return Batch(
        beats=np.array([(time, "normal") for time in beats], BEAT_DTYPE),
        updates=updates,
        spectra=spectra[:, -len(FREQUENCIES) :].astype(np.float32),
        wide_spectra=spectra.astype(np.float32),
        residual=Trace(first * HOP_S, 0.1 * np.c_[np.sin(31 * times), np.sin(44 * times)]),
        others=tuple((0, event) for event in others),
        signals=Signals(
            Trace(first * HOP_S, np.c_[times, -times]),
            Trace(first * HOP_S, 0.05 * np.sin(2 * np.pi * 6 * times)),
            times % 1 >= 0.9,
        ),
    )


def as_stretch(batch):
    return Stretch(rows_of(batch.updates), batch.wide_spectra)


class Feed:
    """Stands in for a session, with results that the test chooses."""

    def __init__(self, sink, name="bed", settings=None, **info):
        self.sink, self.summary, self.hop, self.notes = sink, Summary(), 0, []
        source = SourceInfo(name, "made up", 250, **{"leads": ("II", "V1"), **info})
        sink.open(Context(source, settings or Settings(), self.summary, self.notes.append))

    def send(self, count=1, **fields):
        batch = made_up_batch(self.hop, count, **fields)
        self.hop += count
        self.summary.add(batch, self.hop * HOP_S)
        self.sink.write(batch)


@pytest.fixture(scope="session")
def batch():
    return made_up_batch


@pytest.fixture
def feed():
    return Feed


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs a browser: put chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright to drive Chromium")
    api.expect.set_options(timeout=60_000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)


@pytest.fixture
def page(browser):
    """A tab that notes its `complaints` and the `addresses` that it asks for."""
    with browser.new_context(viewport={"width": 800, "height": 480}) as context:
        tab = context.new_page()
        tab.set_default_timeout(60_000)
        tab.complaints, tab.addresses = [], []

        def note_message(message):
            if message.type in ("warning", "error"):
                tab.complaints.append(message.text)

        tab.on("console", note_message)
        tab.on("pageerror", lambda error: tab.complaints.append(str(error)))
        tab.on("request", lambda request: tab.addresses.append(request.url))
        yield tab
