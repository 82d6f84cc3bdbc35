import numpy as np
import pytest

from rtaf.kernels import ring
from rtaf.stages.buffers import Buffers
from rtaf.stages.cancel.band import AtrialBand
from rtaf.stages.cancel.canceller import Canceller
from rtaf.stages.separate.separator import Separator, _apply
from rtaf.stages.timing import ATRIAL_HOP, DECIMATION, HOP, RATE, WINDOW_HOPS

HOPS = 6 * WINDOW_HOPS
TIMES = np.arange((HOPS + 1) * HOP) / RATE
ATRIAL = 0.05 * np.sin(2 * np.pi * 6.3 * TIMES)
TRUTH = ATRIAL[: HOPS * HOP : DECIMATION]


def mixture(leads):
    """The f-waves, at full size in the first lead, under noise that all leads share."""
    rng = np.random.default_rng(0)
    shared = np.outer(np.linspace(0.5, 1, leads), rng.normal(0, 0.3, len(TIMES)))
    own = rng.normal(0, 0.01, (leads, len(TIMES)))
    return np.outer(np.linspace(1, -0.5, leads), ATRIAL) + shared + own


def separate(residual, valid=1):
    """The band's values and weights, whose last row is the source."""
    buffers = Buffers(len(residual))
    canceller = Canceller(buffers)
    ring.write(canceller.slope, 0, np.diff(residual, prepend=0))
    ring.write(buffers.valid, 0, np.broadcast_to(valid, residual.shape))
    band = AtrialBand(buffers, canceller, channels=len(residual) + 1)
    for stage in (band, Separator(band)):
        stage.run(0, HOPS)
    return [ring.read(made, 0, HOPS * ATRIAL_HOP) for made in (band.values, band.weights)]


@pytest.mark.parametrize("leads", [2, 3, 12])
def test_the_source_beats_every_lead_and_keeps_its_sign_and_size(leads):
    values, _ = separate(mixture(leads))
    likeness = abs(np.corrcoef(TRUTH, values)[0, 1:])
    assert likeness[:-1].max() < 0.6 and likeness[-1] > 0.95
    sizes = (values[-1] * TRUTH).reshape(6, -1).mean(axis=1) / TRUTH.var()
    np.testing.assert_allclose(sizes * np.sign(sizes[0]), 1, atol=0.3)


def test_within_a_block_the_source_is_one_mixture_of_the_leads():
    values, _ = separate(mixture(3))
    for block in np.split(values.astype(float), 6, axis=1):
        weights = np.linalg.lstsq(block[:-1].T, block[-1])[0]
        np.testing.assert_allclose(weights @ block[:-1], block[-1], atol=1e-6)


def test_the_source_is_trusted_no_further_than_its_leads():
    valid = np.array([abs(TIMES - 35) > 0.5, TIMES >= 0])
    _, weights = separate(mixture(2), valid)
    assert weights[-1, abs(TIMES[: HOPS * HOP : DECIMATION] - 35) < 0.5].max() < 1e-6
    assert (weights[-1] <= weights[:-1].max(axis=0) + 1e-5).all()
    assert (weights[-1] >= weights[:-1].min(axis=0) - 1e-5).all()


@pytest.mark.parametrize("gains", [(0, 0), (1, 0), (1, 1)], ids=["silence", "dead lead", "copy"])
def test_too_few_independent_leads_pass_through(gains):
    values, weights = separate(np.outer(gains, mixture(2)[0]))
    assert np.isfinite(weights).all()
    np.testing.assert_allclose(abs(values[-1]), abs(values[0]), atol=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_source_has_the_sign_of_its_strongest_lead(sign):
    values, _ = separate(sign * (mixture(3) + np.outer([4, 1, -2], ATRIAL)))
    assert np.corrcoef(values[-1], sign * TRUTH)[0, 1] > 0.95


def test_mixing_a_hop_matches_its_slow_twin():
    rng = np.random.default_rng(0)
    atrial, shares = np.float32([[0.7, -0.2, 0.4], [0.5, 0.1, 0.4]])
    given, trust = rng.normal(size=(3, ATRIAL_HOP)), rng.uniform(0.01, 1, (3, ATRIAL_HOP))
    values, weights, start = ring.new_ring(4), ring.new_ring(4), ring.SIZE - 20
    ring.write(values[:3], start, given)
    ring.write(weights[:3], start, trust)
    _apply(atrial, shares, values, weights, start)
    found = [ring.read(made, start, start + ATRIAL_HOP)[3] for made in (values, weights)]
    np.testing.assert_allclose(found, [atrial @ given, 1 / (shares @ (1 / trust))], atol=1e-5)
