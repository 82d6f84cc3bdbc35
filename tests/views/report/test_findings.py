import pickle
from itertools import pairwise

import numpy as np
import pytest

from rtaf import EpisodeEnd, EpisodeStart, Gap, Mark
from rtaf.sinks import Sink
from rtaf.views.report.findings import Findings
from rtaf.views.report.pauses import Pauses


class Finder(Sink):
    def open(self, context):
        self.found = Findings(context)

    def write(self, batch):
        self.found.add(batch)


def findings(feed, size, status, events, **fields):
    """Of updates sent `size` at a time. `events` are by the update that they come with."""
    bed = feed(Finder())
    for first, stop in pairwise([*range(0, len(status), size), len(status)]):
        others = [event for at, event in events if first <= at < stop]
        part = {name: values[first:stop] for name, values in fields.items()}
        bed.send(stop - first, status=status[first:stop], others=others, lead="II", **part)
    bed.sink.found.finish()
    return bed.sink.found


def assert_shows_its_own_moment(example):
    times = example.end - 10 + np.arange(2000) / 200
    np.testing.assert_allclose(np.abs(example.strip.ecg), times, atol=1e-3)
    assert np.isfinite(example.strip.atrial + example.strip.residual).all()


@pytest.mark.parametrize("size", [1, 7, 80])
def test_pauses_count_only_in_readable_signal(size, batch):
    # Pauses of 2.5, 4 and 2.2 s; then intervals that hold noise, and a gap.
    beats = np.array([1, 2, 4.5, 5, 9, 10, 12.2, 13, 14, 60, 61, 64, 65])
    status = np.full(80, "ok", "U9")
    status[16] = "noise"
    found = Pauses()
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
    assert (found.count, found.long_count) == (3, 1)
    assert found.longest == (4, 5)


@pytest.mark.parametrize("size", [1, 50, 600])
def test_examples_show_the_signal_of_their_own_moment(size, feed):
    status = np.repeat(["no AF", "ok", "no clear atrial peak", "noise"], [100, 400, 50, 50])
    events = [(100, EpisodeStart(100.0)), (200, Mark(250.0, "")), (550, EpisodeEnd(687.5))]
    confidence, hertz = np.linspace(0.1, 0.9, 600), np.where(np.arange(600) < 400, 6.0, 9.0)
    found = findings(feed, size, status, events, confidence=confidence, hertz=hertz)

    chosen = dict(found.examples.chosen([(100, 687.5)]))
    assert len(chosen) == 6
    assert chosen["Clear f-waves"].update.confidence > 0.74
    assert chosen["Faint f-waves that still got a frequency"].update.confidence < 0.26
    assert chosen["Typical AF"].update.frequency == 6
    assert [example.end for example in found.moments.wanted()] == [255, 105, 692.5]
    for example in [*chosen.values(), *found.moments.wanted()]:
        assert_shows_its_own_moment(example)


@pytest.mark.parametrize("size", [1, 700])
def test_values_after_the_dated_back_end_reach_neither_trend_nor_strips(size, feed):
    """The episode is found to have ended 40 s earlier, and P waves gave faint values till then."""
    status = np.repeat(["ok", "no AF"], [80, 620])
    late = np.arange(700) >= 48
    events = [(0, EpisodeStart(0.0)), (80, EpisodeEnd(60.0))]
    fields = {"hertz": np.where(late, 3.5, 6.0), "confidence": np.where(late, 0.1, 0.8)}
    found = findings(feed, size, status, events, **fields)

    columns = found.trend.columns()
    assert columns.frequency()[:48].tolist() == [6] * 48
    assert np.isnan(columns.frequency()[48:]).all() and np.isnan(columns.spectra[48:]).all()
    assert len(columns.sums) == 700
    values = [one.update.frequency for _, one in found.examples.chosen([(0, 60)])]
    assert {value for value in values if np.isfinite(value)} == {6}


@pytest.mark.parametrize("size", [1, 300])
@pytest.mark.parametrize("reason", ["onset", "signal", "unclear"])
def test_only_a_start_that_was_seen_is_an_onset(size, reason, feed):
    status = np.repeat(["no AF", "ok", "no AF"], 100)
    events = [(100, EpisodeStart(120.0, reason)), (200, EpisodeEnd(240.0))]
    moments = findings(feed, size, status, events).moments
    assert moments.longest() == [(120, 240, reason, "termination", "")]
    assert len(moments.first_onset()) == (reason == "onset")


@pytest.mark.parametrize("status", ["ok", "noise"])
def test_what_is_kept_does_not_grow(status, feed):
    bed, sizes = feed(Finder()), []
    for first in range(0, 40_000, 100):
        bed.send(100, status=status, beats=[] if first else [1.0])
        if first in (3900, 39_900):
            sizes.append(len(pickle.dumps(bed.sink.found)))
    assert sizes[1] - sizes[0] < 300_000
