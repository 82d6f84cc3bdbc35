import numpy as np
import pytest

from rtaf.stages.harmonics import fold
from rtaf.stages.lomb import BINS, GRID


def spectrum(peaks):
    bells = [height * np.exp(-0.5 * ((GRID - hertz) / 0.2) ** 2) for hertz, height in peaks.items()]
    return (1 + sum(bells, 0 * GRID)).astype(np.float32)


def folded(prominence):
    target, scratch = np.full((2, BINS), 9, np.float32)
    fold(target, prominence, prominence, scratch)
    return target


@pytest.mark.parametrize(
    ("peaks", "winner"),
    [
        ({4: 8, 8: 20}, 4),
        ({3.6: 8, 10.8: 15}, 3.6),
        ({5.5: 20, 11: 6}, 5.5),
        ({4: 1, 8: 20}, 8),
        ({4: 4, 8: 200}, 8),
        ({4: 8, 9.5: 20}, 9.5),
    ],
    ids=["second", "third", "weak harmonic", "unsure", "negligible", "unrelated"],
)
def test_a_sure_fundamental_takes_its_harmonics(peaks, winner):
    assert GRID[folded(spectrum(peaks)).argmax()] == pytest.approx(winner)


@pytest.mark.parametrize("peaks", [{}, {5: 20}, {9: 20}])
def test_without_harmonics_no_more_than_the_background_moves(peaks):
    np.testing.assert_allclose(folded(spectrum(peaks)), spectrum(peaks), atol=1.0001)
