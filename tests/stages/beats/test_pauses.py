"""Ten seconds of AF that hold a long pause, as after adenosine."""

import numpy as np
import pytest

import rtaf
from rtaf.sources.simulator import simulate

FS, HERTZ = 250, 6.0
TIMES = np.arange(10 * FS) / FS


def strip(seed, leads):
    """The beats of 4 to 6.5 s, anywhere in the strip, are left out."""
    rng, options = np.random.default_rng(seed), {"frequency": HERTZ, "ectopics": 0, "seed": seed}
    made, bare = (simulate(10, FS, leads, amplitude=mv, **options) for mv in (0.06, 0))
    length = rng.uniform(4, 6.5)
    edges = made.beats - 0.1
    first, last = edges[abs(edges - rng.uniform(0, 10 - length) - [[0], [length]]).argmin(axis=1)]
    inside = ((first < TIMES) & (last > TIMES))[:, None]
    ventricles = bare.ecg - np.median(bare.ecg, axis=0)
    return made.ecg - inside * ventricles


@pytest.mark.parametrize("leads", [1, 2, 12])
def test_a_pause_gives_a_frequency_wherever_it_lies(leads):
    found = [rtaf.analyze(strip(seed, leads), FS, assume_af=True).frequency for seed in range(20)]
    assert np.mean(abs(np.array(found) - HERTZ) < 0.5) >= 0.9


def test_waves_as_large_as_the_beats_are_no_pause():
    waves = np.sin(2 * np.pi * 4.5 * TIMES) * (abs(TIMES - 4) < 3)
    for seed in range(5):
        ecg = simulate(10, FS, 1, seed=seed).ecg[:, 0]
        ecg = np.where(abs(TIMES - 4) < 3, 0.4 * np.ptp(ecg) * waves, ecg)
        assert not abs(rtaf.analyze(ecg, FS, assume_af=True).frequency - 4.5) < 0.5
