"""What the flutter network is shown, beside slow and obvious twins."""

import numpy as np
import pytest

from rtaf.kernels import ring
from rtaf.stages.cancel import flutter_fit

LENGTH = 180


def record(dtype):
    return np.zeros(1, dtype).view(np.recarray)[0]


def test_the_average_beat_and_its_change_match_their_twins():
    ecg, lead = ring.new_ring(1), record(flutter_fit.LEAD)
    ring.write(ecg, 0, np.random.default_rng(0).normal(size=(1, 1000)))
    starts = np.array([10.2, 190.7, 371.4])
    flutter_fit.average(lead, ecg[0], starts, LENGTH)
    each = ecg[0, np.rint(starts).astype(int)[:, None] + np.arange(LENGTH + 1)]
    beat = each.mean(axis=0)
    expected = beat - np.linspace(beat[0], beat[-1], LENGTH + 1)
    np.testing.assert_allclose(lead.beat[: LENGTH + 1], expected, atol=1e-4)
    rest = (each - beat)[:, 16 : LENGTH - 12]
    assert lead.change == pytest.approx(np.abs(rest[:, 10:] - rest[:, :-10]).mean(), rel=1e-3)


def described(beat, t_wave=None):
    lead, work = record(flutter_fit.LEAD), record(flutter_fit.WORK)
    lead.beat[: LENGTH + 1], work.first, work.stop, work.height = beat, 12, LENGTH - 9, 1
    for _ in range(20 * (t_wave is not None)):
        flutter_fit.learn_t_wave(lead, t_wave, LENGTH)
    flutter_fit.describe(work, lead, LENGTH, 0.001)
    return work.inputs, lead["size"]


LAGS = np.arange(LENGTH + 1)
T_WAVE = 3 * np.exp(-(((LAGS - 55) / 14) ** 2))
WAVE = np.sin(2 * np.pi * 3 * LAGS / LENGTH + 1)


@pytest.mark.parametrize("gain", [1, -1, 1e-3])
def test_the_points_are_the_beat_at_unit_size_with_its_t_wave_up(gain):
    shown, size = described(gain * (T_WAVE + WAVE / 4))
    points = np.convolve(T_WAVE + WAVE / 4, np.ones(4) / 4, "valid")[::3][4:56]
    np.testing.assert_allclose(
        shown.points[4:56], (points - points.mean()) / points.std(), atol=1e-3
    )
    assert not shown.points[:4].any() and not shown.points[56:].any()
    assert size == pytest.approx(gain * points.std(), rel=1e-3)


def test_a_wave_repeats_once_the_patients_own_t_wave_is_taken_from_it():
    shown, _ = described(T_WAVE + WAVE, T_WAVE)
    with_t_wave, without = shown.repeats, shown.rest_repeats
    assert with_t_wave[1] < 0.7
    assert without[1] == pytest.approx(1, abs=0.01) and without[0] < -0.9
