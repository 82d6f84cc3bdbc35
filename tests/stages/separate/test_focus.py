import numpy as np
import pytest
from scipy.linalg import eigh

from rtaf.stages.separate import focus
from rtaf.stages.spectrum.fourier import WAVES, fourier
from rtaf.stages.spectrum.lomb import BINS, GRID
from rtaf.stages.timing import ATRIAL_RATE

TIMES = (np.arange(400) - 199.5) / ATRIAL_RATE


@pytest.fixture
def work():
    return np.zeros(1, focus.WORK).view(np.recarray)[0]


def slow_spectra(leads):
    spectra = leads @ np.exp(2j * np.pi * np.outer(TIMES, GRID))
    return np.concatenate([spectra.real, spectra.imag], axis=-1).astype(np.float32)


def test_the_spectrum_is_a_fourier_sum(work):
    values, weights = np.random.default_rng(0).random((2, 400), np.float32)
    found = np.ones(2 * BINS, np.float32)
    fourier(found, values, weights, WAVES, work.room)
    np.testing.assert_allclose(found, slow_spectra(values * weights), atol=1e-4)


def test_drift_is_flattened_and_every_block_counts_alike(work):
    drift = np.random.default_rng(0).normal(0, 30, (12, 400)).cumsum(axis=1)
    spectra = slow_spectra(drift)
    focus.flatten(work, spectra)
    power = (spectra**2).sum(axis=0).reshape(2, BINS).sum(axis=0)[GRID > 2.95]
    assert power.sum() == pytest.approx(1, rel=1e-4)
    assert power[:32].sum() == pytest.approx(power[-32:].sum(), rel=0.25)


def slow_slices(spectra):
    parts = spectra.reshape(len(spectra), 2, BINS)[:, :, GRID > 2.95]
    parts = parts.reshape(len(spectra), 2, focus.SLICES, -1)
    return np.ascontiguousarray(np.einsum("ipsk,jpsk->sij", parts, parts))


def test_the_covariances_match_the_slow_twin():
    spectra = np.random.default_rng(0).normal(size=(3, 2 * BINS)).astype(np.float32)
    slices = np.ones((focus.SLICES, 3, 3), np.float32)
    focus.accumulate(slices, spectra)
    np.testing.assert_allclose(slices, 0.7 + slow_slices(spectra), atol=1e-5)


@pytest.mark.parametrize("hertz", [3.7, 6.2, 10.9])
def test_the_mixture_is_the_best_generalised_eigenvector_at_the_strongest_leads_size(work, hertz):
    rng, source = np.random.default_rng(0), np.array([0.5, -2, 1])
    noise = rng.normal(size=(3, 6)) @ rng.normal(size=(6, 400))
    slices = slow_slices(slow_spectra(np.outer(source, np.sin(2 * np.pi * hertz * TIMES)) + noise))
    weights, pattern = np.ones((2, 3), np.float32)
    scratch = (np.zeros((3, 3)), *np.zeros((2, focus.COMPONENTS, 3), np.float32))
    assert focus.concentrate(work, slices, *scratch, weights, pattern)
    whole = slices.sum(axis=0) * (1 + 0.01 * np.eye(3))
    bands = [np.tensordot(focus.BAND, slices[at : at + 3], 1) for at in range(focus.BANDS)]
    best = max((eigh(band, whole) for band in bands), key=lambda found: found[0][-1])[1][:, -1]
    np.testing.assert_allclose(weights / weights[1], best / best[1], atol=0.01)
    assert abs(weights @ source) == pytest.approx(2, rel=0.2)
