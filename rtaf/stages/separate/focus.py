"""Finds the mixture of leads whose power is most concentrated in one band of about 1 Hz.

F-waves are nearly Gaussian, so independence finds them poorly in 10 s. What sets them apart is
their spectrum (Llinares and Igual 2009). For one band, the best mixture is the leading generalised
eigenvector of the leads' covariances inside the band and over the whole spectrum. Every band is
tried, so no first guess can lead the search astray.
"""

import numpy as np

from rtaf.kernels.jit import Doubles, Floats, Record, helper
from rtaf.kernels.linalg import mix, whiten
from rtaf.kernels.simd import move, short_dot
from rtaf.kernels.vector import add_scaled, dot, fill, peak_index, scale, total
from rtaf.stages.spectrum.lomb import BINS
from rtaf.stages.spectrum.prominence import LOW, background
from rtaf.stages.timing import ATRIAL_WINDOW

# Twelve leads have rank 8, and what lies under a thousandth of the power is rounding.
COMPONENTS = 8
_RANK_FLOOR = 1e-3
# Each lead is taken to have this share of noise that is its alone, so chance cancels less.
_OWN_NOISE = 0.01
# Covariances are kept for slices of 0.4 Hz from 3 Hz up. A band is three of them, weighted so.
_SLICE = 4
SLICES = (BINS - LOW) // _SLICE
BAND = np.array([0.3, 0.4, 0.3], np.float32)
BANDS = 20
_MEMORY = 0.7
_ITERATIONS = 12

WORK = np.dtype(
    [
        ("power", "f4", BINS),
        ("floor", "f4", BINS),
        ("room", "f4", ATRIAL_WINDOW),
        ("white", "f4", (SLICES, COMPONENTS, COMPONENTS)),
        ("band", "f4", (COMPONENTS, COMPONENTS)),
        ("direction", "f4", COMPONENTS),
        ("turned", "f4", COMPONENTS),
    ],
    align=True,
)


@helper
def flatten(work: Record, spectra: Floats) -> None:
    """Divide the leads' spectra by their common background, and scale them to a power of 1.

    Otherwise the drift at the low end, and the noisiest block, would be all that mattered.
    """
    pooled, own = work.power, work.floor
    fill(pooled, 0.0)
    for lead in range(len(spectra)):
        for k in range(BINS):
            own[k] = spectra[lead, k] ** 2 + spectra[lead, BINS + k] ** 2
        add_scaled(pooled, own, 1 / (total(own[LOW:]) + 1e-30))
    background(work.floor, pooled)
    power = 1e-30
    for lead in range(len(spectra)):
        for part in (spectra[lead, LOW:BINS], spectra[lead, BINS + LOW :]):
            for k in range(len(part)):
                part[k] /= np.sqrt(work.floor[LOW + k])
            power += dot(part, part)
    for lead in range(len(spectra)):
        scale(spectra[lead], 1 / np.sqrt(power))


@helper
def accumulate(slices: Floats, spectra: Floats) -> None:
    """Add a block to the leads' covariance in each slice of the spectrum."""
    for row in range(len(spectra)):
        for column in range(row + 1):
            for index in range(SLICES):
                at = LOW + index * _SLICE
                one, two = spectra[row, at:], spectra[column, at:]
                cross = short_dot(one, two, _SLICE) + short_dot(one[BINS:], two[BINS:], _SLICE)
                kept = _MEMORY * slices[index, row, column] + cross
                slices[index, row, column] = slices[index, column, row] = kept


@helper
def _leading(matrix: Floats, vector: Floats, turned: Floats) -> float:
    """The largest eigenvalue, by power iteration. `vector` becomes its eigenvector."""
    for row in range(COMPONENTS):
        turned[row] = matrix[row, row]
    move(vector, matrix[peak_index(turned)])
    value = 0.0
    for _ in range(_ITERATIONS):
        for row in range(COMPONENTS):
            turned[row] = short_dot(matrix[row], vector, COMPONENTS)
        value = np.sqrt(dot(turned, turned))
        move(vector, turned)
        scale(vector, 1 / (value + 1e-30))
    return value


@helper
def concentrate(
    work: Record,
    slices: Floats,
    covariance: Doubles,
    whitening: Floats,
    colouring: Floats,
    weights: Floats,
    pattern: Floats,
) -> bool:
    """Put the best mixture in `weights`, and its share in each lead in `pattern`, if there is one.

    The mixture is scaled to the source's size in its strongest lead.
    """
    leads = len(weights)
    for row in range(leads):
        for column in range(leads):
            covariance[row, column] = 0
            for index in range(SLICES):
                covariance[row, column] += slices[index, row, column]
        covariance[row, row] *= 1 + _OWN_NOISE
    rank = whiten(covariance, whitening, colouring, _RANK_FLOOR)
    if not rank:
        return False
    for index in range(SLICES):
        for row in range(COMPONENTS):
            mix(pattern, whitening[row], slices[index], leads * (row < rank))
            for column in range(COMPONENTS):
                work.white[index, row, column] = dot(pattern, whitening[column]) * (column < rank)
    highest, best = -1.0, 0
    for first in range(BANDS):
        for row in range(COMPONENTS):
            fill(work.band[row], 0.0)
            for i in range(len(BAND)):
                add_scaled(work.band[row], work.white[first + i, row], BAND[i])
        share = _leading(work.band, work.direction, work.turned)
        if share > highest:
            highest, best = share, first
            mix(weights, work.direction, whitening, rank)
    strongest = 0.0
    for lead in range(leads):
        pattern[lead] = 0
        for i in range(len(BAND)):
            pattern[lead] += BAND[i] * dot(slices[best + i, lead], weights)
        strongest = max(strongest, abs(pattern[lead]))
    scale(weights, strongest / (dot(weights, pattern) + 1e-30))
    return True
