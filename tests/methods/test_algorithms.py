"""What sets each method apart, on signals made to need it."""

from dataclasses import replace

import numpy as np
import pytest
import pywt
import scipy.linalg
import scipy.signal
import scipy.stats

from rtaf.methods import awa, fastica, issa, sobi
from rtaf.methods.constraint import band_matrix, centre_frequency
from rtaf.methods.intervals import tq_mask, tq_spectra
from rtaf.methods.natural_gradient import natural_gradient
from rtaf.methods.segment import Extractor, Segment
from rtaf.methods.separation import whiten
from rtaf.stages.timing import FREQUENCIES

SAMPLES = np.arange(8000)
F_WAVES = 0.03 * np.sin(2 * np.pi * 6.3 * SAMPLES / 200)


def bump(at, width):
    return np.exp(-0.5 * ((SAMPLES - at) / width) ** 2)


def heart(scale=0.0, qt=0.0, turn=0.0, odd=()):
    """Two leads whose beats vary in size, in QT (samples) or in axis (radians)."""
    rng = np.random.default_rng(1)
    beats = 60 + rng.uniform(130, 220, 44).cumsum()
    ecg = np.array([F_WAVES, -0.5 * F_WAVES])
    for number, at in enumerate(beats):
        size, late, angle = rng.uniform(-1, 1, 3) * (scale, qt, turn)
        dipole = [bump(at, 2.5) + 0.4 * bump(at + 55 + late, 8), bump(at + 5, 3) - bump(at - 4, 2)]
        dipole[1] += 0.2 * bump(at + 55 + late, 8)
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        ecg += -2 * bump(at, 6) if number in odd else (1 + size) * axes @ dipole
    return Segment(ecg, ("a", "b"), beats, np.isin(np.arange(len(beats)), odd))


def error(method, segment):
    atrial = Extractor(method, 2)(segment)
    return np.std(atrial.signal - F_WAVES * (1, -0.5)[atrial.lead]) / np.std(F_WAVES)


def test_beats_are_aligned_to_a_fraction_of_a_sample():
    segment = heart()
    jittered = replace(segment, beats=segment.beats.round() + np.arange(44) % 2)
    assert error("abs", jittered) < 1.1 * error("abs", segment) < 0.4


def test_ectopic_beats_have_their_own_template_and_a_lone_one_is_blanked():
    assert error("abs", heart(odd=range(3, 44, 5))) < 0.45
    segment = heart(odd=[7])
    filled = Extractor("abs", 2)(segment).filled
    assert np.flatnonzero(filled[segment.beats.astype(int)]).tolist() == [7]


@pytest.mark.parametrize(
    ("method", "variation"),
    [
        ("abs-split", {"qt": 5}),
        ("svd", {"scale": 0.3}),
        ("pca", {"turn": 0.3}),
        ("spatiotemporal", {"turn": 0.3, "scale": 0.2}),
    ],
)
def test_each_refinement_beats_the_plain_average(method, variation):
    segment = heart(**variation)
    assert error(method, segment) < 0.6 * error("abs", segment)


def test_the_tq_spectrum_is_the_sum_of_lomb_periodograms():
    segment = heart().cut(0, 2500)
    mask, expected = tq_mask(segment), 0
    for start in (0, 250, 500):
        kept = start + np.flatnonzero(mask[start : start + 2000])
        values = segment.ecg[0, kept] - segment.ecg[0, kept].mean()
        expected += scipy.signal.lombscargle(kept / 200, values, 2 * np.pi * FREQUENCIES)
    assert tq_spectra(segment.ecg, mask)[0] == pytest.approx(expected, rel=1e-3, abs=1e-7)


def test_the_centre_frequency_comes_from_v1_if_there_is_one():
    segment = heart()
    noise = np.random.default_rng(0).normal(0, 0.05, len(SAMPLES))
    segment.ecg[1] += 0.1 * np.sin(2 * np.pi * 8.5 * SAMPLES / 200) + noise
    assert centre_frequency(replace(segment, leads=("V1", "V5"))) == 6.3
    assert centre_frequency(replace(segment, leads=("V5", "V1"))) == 8.5


def test_the_band_matrix_measures_the_share_of_power():
    white = np.sqrt(2) * np.sin(2 * np.pi * np.outer([6, 9], SAMPLES) / 200)
    assert band_matrix(white, 6.5) == pytest.approx(np.diag([1, 0]), abs=1e-9)


def is_unmixed(product):
    shares = product**2 / (product**2).sum(axis=1, keepdims=True)
    return shares.max(axis=0).min() > 0.98


def test_three_ways_to_undo_a_mixture_of_rank_three():
    rng = np.random.default_rng(0)
    spikes = rng.laplace(size=(3, 8000)) ** 3
    poles = zip(spikes, (0.5, 0.8, 0.95), strict=True)
    sources = np.array([scipy.signal.lfilter([1], [1, -pole], row) for row, pole in poles])
    mixing = rng.normal(size=(5, 3))
    white = whiten(mixing @ (sources / sources.std(axis=1, keepdims=True)))
    assert np.cov(white.signals, bias=True) == pytest.approx(np.eye(3))
    assert not is_unmixed(white.unmixing @ mixing)

    found, settled = fastica.independent_components(white)
    assert settled.all() and is_unmixed(found.unmixing @ mixing)
    found, converged = sobi.second_order_components(white)
    assert converged and is_unmixed(found.unmixing @ mixing)
    matrix, converged = natural_gradient(white.signals, np.eye(3))
    assert converged and is_unmixed(matrix @ white.unmixing @ mixing)


def test_joint_diagonalisation_is_exact_where_it_can_be():
    basis = scipy.stats.ortho_group.rvs(5, random_state=0)
    rows = np.random.default_rng(0).normal(size=(4, 5))
    rotation, _ = sobi.diagonalise(np.array([basis @ np.diag(row) @ basis.T for row in rows]))
    assert np.abs(rotation @ basis).max(axis=0) == pytest.approx(1)


def test_ssa_reconstruction_against_the_papers_equations():
    series, lags = np.random.default_rng(0).normal(size=400), 48
    covariances = [np.mean(series[lag:] * series[: 400 - lag]) for lag in range(lags)]
    expected = np.zeros(400)
    for function in np.linalg.eigh(scipy.linalg.toeplitz(covariances))[1].T[-3:]:
        for start in range(400 - lags + 1):
            window = slice(start, start + lags)
            expected[window] += (series[window] @ function) * function / lags
    assert issa.reconstruct(series, 3)[lags:-lags] == pytest.approx(expected[lags:-lags])


def test_issa_takes_more_components_for_more_waves():
    rng, times = np.random.default_rng(0), np.arange(2400) / 40
    known = np.repeat(rng.random(300) < 0.6, 8)
    chosen = []
    for frequencies in ([6.3], [4.1, 6.3, 9.2]):
        waves = np.sin(2 * np.pi * np.outer(times, frequencies)).sum(axis=1)
        filling = issa.fill_gaps(np.where(known, waves + rng.normal(0, 0.3, 2400), 99), known)
        assert filling.converged
        assert np.corrcoef(filling.series[~known], waves[~known])[0, 1] > 0.95
        chosen.append(filling.components)
    assert 2 <= chosen[0] < 6 <= chosen[1]


@pytest.mark.parametrize(("wavelet", "scale"), [("db2", 3), ("coif1", 4), ("sym5", 2)])
def test_awa_finds_the_wavelet_that_a_qrs_is_made_of(wavelet, scale):
    coefficients = pywt.wavedec(np.zeros(512), wavelet, "periodization", scale)
    coefficients[1][10] = -1
    signal = pywt.waverec(coefficients, wavelet, "periodization")
    peak = int(np.abs(signal).argmax())
    match = awa.best_match(signal[peak - 20 : peak + 21])
    assert match[:2] == (wavelet, scale)
    assert (peak + match.origin) % 2**scale == 0
