import threading
import time

import pytest

from rtaf.live import bed
from rtaf.live.bed import Outputs
from rtaf.live.ward import Ward
from rtaf.session import warm_up
from rtaf.settings import Settings
from rtaf.sinks import Sink
from rtaf.sources.lsl.connection import Overrides
from rtaf.sources.lsl.discovery import Finder, Selector


class View(Sink):
    """Fails at its fifth update, if told to."""

    def __init__(self, fails):
        self.fails, self.times, self.endings = fails, [], []

    def write(self, batch):
        self.times += batch.updates["time"].tolist()
        if self.fails and len(self.times) >= 5:
            self.fails = False
            raise ZeroDivisionError

    def close(self):
        self.endings.append("closed")

    def abort(self):
        self.endings.append("aborted")


def run_ward(views, enough):
    warm_up(Settings())
    selectors, outputs = [Selector(name) for name in views], Outputs(views=[views.get])
    deadline = time.monotonic() + 120
    ward = Ward(Finder(), selectors, False, Overrides(), Settings(), outputs)
    ward.run(lambda: enough() or time.monotonic() > deadline)


def test_a_failing_bed_starts_again_and_the_others_never_notice(send, monkeypatch, caplog):
    monkeypatch.setattr(bed, "_RESTART_S", 0.1)
    views = {"well": View(False), "ill": View(True), "absent": View(False)}
    send(name="well", speed=20)
    send(name="ill", speed=20)
    run_ward(views, lambda: len(views["well"].times) > 20 and views["ill"].times.count(1.25) == 2)
    assert views["well"].times == [1.25 * (n + 1) for n in range(len(views["well"].times))]
    assert [view.endings for view in views.values()] == [["closed"], ["aborted", "closed"], []]
    assert "ill: its analysis and recording failed" in caplog.text


def test_the_analysis_catches_up_once_the_kernels_are_compiled(send):
    warm_up(Settings())
    send(speed=20)
    view, compiled, links = View(False), threading.Event(), []
    view.link = links.append
    outputs, deadline = Outputs(views=[lambda name: view]), time.monotonic() + 120

    def over():
        if "compiling" in links and not compiled.is_set():
            time.sleep(0.5)
            assert view.times == []
            compiled.set()
        return len(view.times) > 20 or time.monotonic() > deadline

    Ward(Finder(), [Selector()], False, Overrides(), Settings(), outputs, compiled).run(over)
    assert view.times[:20] == [1.25 * (n + 1) for n in range(20)]
    assert links[links.index("compiling") + 1] == "receiving"


def test_the_fault_of_an_only_bed_is_raised(send):
    send(speed=20)
    with pytest.raises(ZeroDivisionError):
        run_ward({"bed": View(True)}, lambda: False)
