import numpy as np
import pytest

import rtaf
from rtaf.sources.simulator import simulate
from rtaf.stages.cancel import locked

FS = 200


def shown(ecg, size, **options):
    """The residual that the pages get, from blocks of some size."""
    engine = rtaf.Engine(FS, ecg.shape[1], signals=True, **options)
    batches = [engine.feed(ecg[at : at + size]) for at in range(0, len(ecg), size)]
    return np.vstack([b.residual.samples for b in (*batches, engine.finish()) if b.residual])


def flutter(block, seed):
    made = simulate(60, FS, course=(0, 0.01, 60), flutter_frequency=4.6, block=block, seed=seed)
    return made.ecg, made.atrial


@pytest.mark.parametrize("block", [3, 4])
def test_the_residual_holds_the_waves_of_flutter_at_a_fixed_block(block):
    likeness = []
    for seed in range(4):
        ecg, waves = flutter(block, seed)
        found = shown(ecg, 5000, episodes=[(0, 60, "flutter")])[20 * FS : 58 * FS]
        likeness += [np.corrcoef(found[:, n], waves[20 * FS : 58 * FS, n])[0, 1] for n in (0, 1)]
    assert np.median(likeness) > 0.9


def test_the_pages_and_residual_have_the_same_samples_however_the_input_is_cut():
    ecg, _ = flutter(4, 0)
    whole = shown(ecg, len(ecg), assume_af=True)
    np.testing.assert_array_equal(shown(ecg, 173, assume_af=True), whole)
    np.testing.assert_allclose(rtaf.residual(ecg, FS)[:-FS], whole[:-FS], atol=2e-3)


def test_outside_the_users_episodes_there_is_no_residual():
    made = simulate(40, FS, ectopics=0)
    found = rtaf.residual(made.ecg, FS, beats=made.beats, episodes=[(10, 30)])
    assert found.shape == made.ecg.shape
    assert np.isnan(found[: 9 * FS]).all() and np.isnan(found[31 * FS :]).all()
    inside = slice(11 * FS, 29 * FS)
    assert np.corrcoef(found[inside, 1], made.atrial[inside, 1])[0, 1] > 0.75


def test_the_fit_parts_a_periodic_wave_from_a_t_wave():
    lags = np.arange(locked.AFTER_QRS, 160)
    terms = np.array([0.08, 0.03, 0, 0, 0, -0.05, 0.02, 0.01, 0, 0])
    t_wave = 0.3 * np.exp(-0.5 * ((lags - 52) / 12) ** 2)
    mean = (locked.periodic(lags / 43) @ terms + t_wave)[:, None]
    assert locked.fit(mean, np.ones(len(lags)), 43, 0.86)[:, 0] == pytest.approx(terms, abs=0.01)


def test_only_multiples_of_a_cycle_are_locked():
    assert locked.locked_cycle(np.array([2, 4, 3, 4, 2, 4]) * 42.0, 4.7) == pytest.approx(42)
    assert not locked.locked_cycle(np.array([2.4, 4, 3.5, 4.3, 2, 3.7]) * 42.0, 4.7)
