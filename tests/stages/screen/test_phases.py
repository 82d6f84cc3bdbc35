import numpy as np
import pytest

from rtaf.stages.screen import phases
from rtaf.stages.screen.inputs import INPUTS

TIMES = np.arange(400) / 40


def described(window, hertz):
    shown, table = np.zeros(1, INPUTS).view(np.recarray)[0], np.zeros(phases.TABLE, np.float32)
    phases.describe_phases(shown, window.astype(np.float32), hertz, table)
    return [shown.coupled_harmonic, shown.coupling, shown.pace, shown.swell]


def test_the_features_match_the_slow_twin():
    window = np.random.default_rng(0).normal(size=400)
    first, second = (
        window.reshape(8, 50) @ np.exp(2j * np.pi * f * TIMES[:50]) for f in (5.3, 10.6)
    )
    sizes, coupled = abs(first), abs(np.sum(second * first.conj() ** 2 / abs(first)))
    sure = coupled / (abs(second) @ sizes)
    pace = abs(first[1:] @ first[:-1].conj()) / (sizes[1:] @ sizes[:-1])
    twin = [
        4 * coupled / (sizes @ sizes) + 0.02,
        (sure + 0.05) / (1.02 - sure),
        (pace + 0.05) / (1.005 - pace) / 4,
        10 * sizes.var() / sizes.mean() ** 2 + 0.02,
    ]
    np.testing.assert_allclose(described(window, 5.3), twin, rtol=1e-3)


@pytest.mark.parametrize("hertz", [4.4, 7.3])
def test_a_wandering_waves_harmonic_is_found_and_a_stranger_at_its_place_is_not(hertz):
    phase = 2 * np.pi * hertz * TIMES + 1.5 * np.sin(0.9 * TIMES)
    stranger = np.sin(2 * np.pi * (2 * hertz + 0.3) * TIMES)
    own, other = (
        described(np.sin(phase) + 0.3 * wave, hertz)[0] for wave in (np.sin(2 * phase), stranger)
    )
    assert own > 0.8 and other < 0.5 * own
