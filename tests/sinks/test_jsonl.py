import dataclasses
import io
import json
import math

import numpy as np
import pytest

from rtaf import Engine, Mark, Update
from rtaf.batch import Batch
from rtaf.sinks.jsonl import JsonLines
from rtaf.sources.simulator import simulate

AWKWARD = 'bed "1" 100%s\n\u00e9'


def obvious(event):
    fields = {"type": event.type, **dataclasses.asdict(event), "stream": AWKWARD}
    if isinstance(event, Update):
        fields["fpm"] = event.fpm
    return {
        name: None if isinstance(value, float) and math.isnan(value) else value
        for name, value in fields.items()
    }


@pytest.mark.parametrize("step", [100, 100_000])
def test_lines_are_the_events_in_order(step):
    ecg = simulate(60).ecg
    ecg[7000:9000] = np.nan
    engine = Engine(250, [AWKWARD, f"{AWKWARD}2"], assume_af=True)
    batches = [engine.feed(ecg[first : first + step]) for first in range(0, len(ecg), step)]
    batches += [Batch(others=((0, Mark(60.0, AWKWARD)),)), engine.finish()]
    file = io.StringIO()
    sink = JsonLines(file, AWKWARD)
    for batch in batches:
        sink.write(batch)
    assert file.getvalue().isascii()
    lines = [json.loads(line, parse_constant=pytest.fail) for line in file.getvalue().splitlines()]
    events = [event for batch in batches for event in batch.events()]
    assert lines == [pytest.approx(obvious(event), abs=1e-6) for event in events]
    kinds = {"beat", "update", "episode_start", "episode_end", "gap", "mark"}
    assert {line["type"] for line in lines} == kinds


@pytest.mark.parametrize("flush", [False, True])
def test_flush_puts_a_line_out_at_once(tmp_path, flush):
    with (tmp_path / "events").open("w") as file:
        JsonLines(file, flush=flush).write(Batch(others=((0, Mark(1.0, "now")),)))
        assert bool((tmp_path / "events").read_text()) == flush
