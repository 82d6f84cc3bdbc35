"""Runs a network.

A layer is a matrix with a row for each input and a last row for the bias. Its columns come in
multiples of WIDTH.
"""

import numpy as np

from rtaf.kernels.jit import Floats, helper
from rtaf.kernels.simd import combine

WIDTH = 32

Network = tuple[Floats, Floats, Floats]


def room_for(network: Network) -> Floats:
    """Scratch for `respond`."""
    return np.zeros((len(network), max(layer.shape[1] for layer in network)), np.float32)


@helper
def respond(network: Network, inputs: Floats, room: Floats) -> None:
    """Leave the outputs in `room[-1]`."""
    given = inputs[:]
    for depth in range(3):
        layer, sums = network[depth], room[depth]
        rows, columns = layer.shape
        for column in range(0, columns, WIDTH):
            combine(sums[column:], given[: rows - 1], layer[0, column:], columns, WIDTH)
        least = np.float32(0 if depth < 2 else -np.inf)
        for column in range(columns):
            sums[column] = max(sums[column] + layer[rows - 1, column], least)
        given = sums


@helper
def softmax(values: Floats) -> None:
    """Turn log odds into chances that add up to 1."""
    highest, summed = values[0], np.float32(0)
    for i in range(len(values)):
        highest = max(highest, values[i])
    for i in range(len(values)):
        values[i] = np.exp(values[i] - highest)
        summed += values[i]
    for i in range(len(values)):
        values[i] /= summed


@helper
def compress(values: Floats) -> None:
    """Nearly the logarithm of ratios from 0.001 to 1000, in a form that vectorises."""
    for i in range(len(values)):
        ratio = min(max(values[i], np.float32(1e-4)), np.float32(1e4))
        values[i] = np.float32(8) * (np.sqrt(np.sqrt(np.sqrt(ratio))) - np.float32(1))
