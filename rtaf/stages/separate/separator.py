"""Adds the separated atrial source to the leads, as one more candidate.

The weights are learned on one block and applied to the next as it arrives, so the stage adds no
lag: they hold from one segment to the next (Rieta et al. 2004).
"""

from typing import NamedTuple

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Records, helper, kernel
from rtaf.kernels.ring import mirror, slot
from rtaf.kernels.simd import move
from rtaf.kernels.vector import add_scaled, dot, fill, scale, total
from rtaf.stages.cancel.band import AtrialBand
from rtaf.stages.separate import focus
from rtaf.stages.spectrum.fourier import WAVES, fourier
from rtaf.stages.spectrum.lomb import BINS
from rtaf.stages.timing import ATRIAL_HOP, WINDOW_HOPS


class _State(NamedTuple):
    atrial: Floats  # the weight of each lead in the source
    shares: Floats  # each lead's part in the source's noise
    slices: Floats  # the leads' covariance in each slice of the spectrum, over the last blocks
    # Scratch:
    work: Records
    spectra: Floats
    covariance: Doubles
    whitening: Floats
    colouring: Floats
    candidate: Floats


@helper
def _learn(state: _State, values: Floats, weights: Floats, waves: Floats, end_hop: int) -> None:
    at, work = slot((end_hop - WINDOW_HOPS) * ATRIAL_HOP), state.work[0]
    leads, shares = len(state.atrial), state.shares
    for lead in range(leads):
        fourier(state.spectra[lead], values[lead, at:], weights[lead, at:], waves, work.room)
    focus.flatten(work, state.spectra)
    focus.accumulate(state.slices, state.spectra)
    scratch = (state.covariance, state.whitening, state.colouring)
    if not focus.concentrate(work, state.slices, *scratch, state.candidate, shares):
        return
    # The sign is kept from block to block, and at first is that of the strongest lead.
    agreement = dot(state.atrial, shares)
    if not agreement:
        for lead in range(leads):
            agreement = shares[lead] if abs(shares[lead]) > abs(agreement) else agreement
    if agreement < 0:
        scale(state.candidate, -1.0)
    move(state.atrial, state.candidate)
    fill(shares, 0.0)
    for lead in range(leads):
        for index in range(focus.SLICES):
            shares[lead] += state.atrial[lead] ** 2 * state.slices[index, lead, lead]
    scale(shares, 1 / (total(shares) + 1e-30))


@helper
def _apply(atrial: Floats, shares: Floats, values: Floats, weights: Floats, start: int) -> None:
    """Mix one hop. A weight is an inverse variance, so the leads' add as their inverses."""
    leads, at = len(atrial), slot(start)
    source, trust = values[leads, at : at + ATRIAL_HOP], weights[leads, at : at + ATRIAL_HOP]
    fill(source, 0.0)
    fill(trust, 0.0)
    for lead in range(leads):
        add_scaled(source, values[lead, at:], atrial[lead])
        own = weights[lead, at:]
        for i in range(ATRIAL_HOP):
            trust[i] += shares[lead] / (own[i] + np.float32(1e-9))
    for i in range(ATRIAL_HOP):
        trust[i] = np.float32(1) / trust[i] if trust[i] > 0.5 else np.float32(0)
    mirror(values[leads], start, ATRIAL_HOP)
    mirror(weights[leads], start, ATRIAL_HOP)


@kernel
def _separate(
    state: _State, values: Floats, weights: Floats, waves: Floats, first: int, stop: int
) -> None:
    for hop in range(first, stop):
        # The first block is worked on at once, and gets the weights learned on itself.
        if hop % WINDOW_HOPS == 0 and hop != WINDOW_HOPS:
            _learn(state, values, weights, waves, max(hop, WINDOW_HOPS))
        _apply(state.atrial, state.shares, values, weights, hop * ATRIAL_HOP)


class Separator:
    """Writes the source into the channel after the leads, in the band's `values` and `weights`."""

    def __init__(self, band: AtrialBand) -> None:
        leads = len(band.values) - 1

        def zeros(*shape: int) -> Floats:
            return np.zeros(shape, np.float32)

        self._given = (band.values, band.weights, WAVES)
        self._state = _State(
            atrial=zeros(leads),
            shares=zeros(leads),
            slices=zeros(focus.SLICES, leads, leads),
            work=np.zeros(1, focus.WORK),
            spectra=zeros(leads, 2 * BINS),
            covariance=np.zeros((leads, leads)),
            whitening=zeros(focus.COMPONENTS, leads),
            colouring=zeros(focus.COMPONENTS, leads),
            candidate=zeros(leads),
        )

    def run(self, first: int, stop: int) -> None:
        _separate(self._state, *self._given, first, stop)
