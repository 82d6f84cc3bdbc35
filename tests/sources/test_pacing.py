import math
from itertools import islice

import numpy as np
import pytest

from rtaf import SettingsError
from rtaf.sources import pacing
from rtaf.sources.array import ArraySource
from rtaf.sources.pacing import paced

RAMP = np.arange(1000.0)


class Clock:
    """Oversleeps, as real ones do."""

    now = 500.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.003


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(pacing, "time", Clock())
    return pacing.time


def test_no_sample_is_early_and_no_delay_builds_up(clock):
    blocks = []
    for block in paced(ArraySource(RAMP, 130.24), 2):
        blocks.append(block)
        assert 0 <= clock.now - 500 - (block[-1, 0] + 1) / 260.48 < 0.01
    np.testing.assert_array_equal(np.concatenate(blocks)[:, 0], RAMP)
    assert max(map(len, blocks)) < 20


def test_a_caller_that_fell_behind_catches_up(clock):
    blocks = paced(ArraySource(RAMP, 100), 1)
    next(blocks)
    clock.now += 3
    assert len(next(blocks)) == 300
    assert len(next(blocks)) == 4


def test_max_speed_never_waits_and_a_loop_repeats(clock):
    blocks = list(islice(paced(ArraySource(RAMP, 100), math.inf, loop=True), 3))
    np.testing.assert_array_equal(np.concatenate(blocks)[:, 0], np.tile(RAMP, 3))
    assert clock.now == 500


def test_an_empty_loop_ends():
    assert not list(paced(ArraySource(np.empty((0, 1)), 100), 1, loop=True))


@pytest.mark.parametrize("speed", [0, -1, math.nan])
def test_a_senseless_speed_is_refused_at_once(speed):
    with pytest.raises(SettingsError, match="speed"):
        paced(ArraySource(RAMP, 100), speed)
