import numpy as np
import pytest

from rtaf.stages.spectrum.lomb import BINS, GRID
from rtaf.stages.spectrum.prominence import bell
from rtaf.stages.track import pooling


@pytest.mark.parametrize("leads", [1, 4, 16])
def test_a_pool_of_independent_leads_is_smoother_by_the_root_of_their_number(leads):
    pool, channels = np.zeros(1, pooling.POOL).view(np.recarray), np.zeros(leads, pooling.CHANNEL)
    channels["ratio"] = np.random.default_rng(0).exponential(size=(leads, BINS))
    channels["share"] = 1 / leads
    pool["ratio"], pool["present"] = channels["ratio"].mean(axis=0), 1
    found = pooling.smoothness(pool[0], channels.view(np.recarray))
    assert found == pytest.approx(np.sqrt(leads), rel=0.2)


def test_lifting_matches_its_slow_twin():
    given = np.random.default_rng(0).exponential(2, BINS).astype(np.float32)
    usual, slower = (np.clip(end - GRID, 0, 1) for end in (9.7, 8.7))
    raised = given + 0.5 * usual * np.maximum(given - 1, 0)
    hump = (np.minimum(raised, 6) - 1) * (GRID > 2.95)
    for _ in range(2):
        hump = np.convolve(hump, bell(6), "same")
    pooling.lift(given, 1.5, 2.0, np.zeros((2, BINS), np.float32))
    np.testing.assert_allclose(
        given, np.maximum(raised, (1 + (1 + slower) * hump) * (GRID > 2.95)), rtol=1e-4
    )
