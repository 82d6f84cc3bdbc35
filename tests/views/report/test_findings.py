import pickle
from itertools import pairwise

import numpy as np
import pytest

from rtaf import EpisodeStart, Gap
from rtaf.sources.base import SourceInfo
from rtaf.views.report.findings import Findings


def findings():
    return Findings(SourceInfo("made up", "made up", 250, ("II", "V1")))


@pytest.mark.parametrize("size", [1, 7, 80])
def test_pauses_count_only_in_readable_signal(size, batch):
    # Pauses of 2.5, 4 and 2.2 s; then intervals that hold noise, and a gap.
    beats = np.array([1, 2, 4.5, 5, 9, 10, 12.2, 13, 14, 60, 61, 64, 65])
    status = np.full(80, "ok", "U9")
    status[16] = "noise"
    found = findings()
    for first in range(0, 80, size):
        start, stop = 1.25 * first, 1.25 * (first + size)
        part = status[first : first + size]
        found.add(
            batch(
                first,
                len(part),
                status=part,
                beats=beats[(beats >= start + 0.4 * bool(first)) & (beats < stop + 0.4)],
                others=[Gap(61.5, 0.5)] if start <= 62 < stop else [],
            )
        )
    assert (found.pauses.count, found.pauses.long_count) == (3, 1)
    assert found.pauses.longest == (4, 5)


@pytest.mark.parametrize("size", [1, 50, 600])
def test_examples_show_the_signal_of_their_own_moment(size, batch):
    status = np.repeat(["no AF", "ok", "no clear atrial peak", "noise"], [100, 400, 50, 50])
    confidence = np.full(600, 0.6)
    confidence[[250, 420]] = 0.99, 0.1
    hertz = np.where(np.arange(600) < 400, 6.0, 9.0)
    found = findings()
    for first, stop in pairwise(range(0, 601, size)):
        part = slice(first, stop)
        onset = [EpisodeStart(100.0)] if first <= 100 < stop else []
        fields = {"status": status[part], "confidence": confidence[part], "hertz": hertz[part]}
        found.add(batch(first, size, lead="II", others=onset, **fields))
    found.finish()

    chosen = dict(found.examples.chosen(6.0))
    assert len(chosen) == 7
    assert chosen["Clearest f-waves"].end == 251 * 1.25
    assert chosen["Poorest f-waves that got a frequency"].end == 421 * 1.25
    assert chosen["Typical AF"].update.frequency == 6
    assert chosen["First onset of AF, at mid-strip"].end == 105
    for example in chosen.values():
        times = example.end - 10 + np.arange(2000) / 200
        np.testing.assert_allclose(np.abs(example.strip.ecg), times, atol=1e-3)
        assert np.isfinite(example.strip.atrial).all()


@pytest.mark.parametrize("status", ["ok", "noise"])
def test_what_is_kept_does_not_grow(status, batch):
    found, sizes = findings(), []
    for first in range(0, 40_000, 100):
        found.add(batch(first, 100, status=status, beats=[] if first else [1.0]))
        if first in (3900, 39_900):
            sizes.append(len(pickle.dumps(found)))
    assert sizes[1] - sizes[0] < 300_000
