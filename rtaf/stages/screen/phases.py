"""Follows a peak's phase from hop to hop, for what the spectrum's power cannot show.

Atrial waves are no sines, so their second harmonic turns exactly twice as fast as they do, even if
it is faint or lies past the end of the spectrum. Mains and most tremors have no such harmonic, and
a line keeps its size and its pace.
"""

import math

import numpy as np

from rtaf.kernels.jit import Floats, Record, helper
from rtaf.kernels.simd import short_dot
from rtaf.stages.timing import ATRIAL_HOP, ATRIAL_RATE, WINDOW_HOPS

# A hop of the cosine and sine at a frequency, and at twice it.
TABLE = (4, ATRIAL_HOP)


@helper
def describe_phases(shown: Record, window: Floats, hertz: float, table: Floats) -> None:
    """The harmonic's size, how surely it is coupled, and how steady the pace and size are."""
    angle = 2 * math.pi * hertz / ATRIAL_RATE
    turn, phasor = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for i in range(ATRIAL_HOP):
        double = phasor * phasor
        table[0, i], table[1, i] = phasor.real, phasor.imag
        table[2, i], table[3, i] = double.real, double.imag
        phasor *= turn
    last, last_size = 0j, 0.0
    coupled, most_coupled, paced, most_paced, sizes, squares = 0j, 1e-60, 0j, 1e-60, 1e-30, 1e-60
    for hop in range(WINDOW_HOPS):
        samples = window[hop * ATRIAL_HOP :]
        first, second = _amplitude(samples, table[:2]), _amplitude(samples, table[2:])
        size = _size(first) + 1e-30
        coupled += second * (first * first).conjugate() * (1 / size)
        most_coupled += _size(second) * size
        paced += first * last.conjugate()
        most_paced += size * last_size
        last, last_size, sizes, squares = first, size, sizes + size, squares + size * size
    sureness, pace = _size(coupled) / most_coupled, _size(paced) / most_paced
    shown.coupled_harmonic = 4 * _size(coupled) / squares + 0.02
    shown.coupling = (sureness + 0.05) / (1.02 - sureness)
    shown.pace = (pace + 0.05) / (1.005 - pace) / 4
    shown.swell = 10 * (squares * WINDOW_HOPS / (sizes * sizes) - 1) + 0.02


@helper
def _amplitude(samples: Floats, waves: Floats) -> complex:
    real = np.float64(short_dot(samples, waves[0], ATRIAL_HOP))
    return complex(real, short_dot(samples, waves[1], ATRIAL_HOP))


@helper
def _size(value: complex) -> float:
    return math.sqrt(value.real * value.real + value.imag * value.imag)
