"""Fits the interval network of `rtaf.stages.rhythm.model`, by backpropagation through time.

Arrays are (beats, runs, ...). A label is 1 for AF, 0 for another rhythm, and -1 for unscored.
"""

import numpy as np
from scipy.special import expit

from rtaf.stages.rhythm.intervals import FEATURES
from rtaf.stages.rhythm.model import HIDDEN, HINDSIGHT
from tools.rhythm_fit.descent import apply, descend, layer_gradient, new_layer

_BATCH = 64
_LEARNING_RATE = 0.008
_WEIGHT_DECAY = 0.02


def initial_weights(rng):
    weights = {
        "sense": 2 * new_layer(FEATURES, HIDDEN, rng),
        "recur": new_layer(2 * HIDDEN, 2 * HIDDEN, rng),
        "read": new_layer(HIDDEN, 2, rng),
    }
    # The cells start with memories from one beat long to about thirty.
    weights["recur"][-1, :HIDDEN] = np.linspace(-2.5, 0.5, HIDDEN)
    return weights


def forward(weights, features):
    """The two log odds for each beat, and what `gradients` needs of the way there."""
    sensed = np.maximum(apply(weights["sense"], features), 0)
    squashed = apply(weights["recur"][HIDDEN:], sensed)
    slopes = np.empty_like(squashed)
    cells = np.zeros((len(features) + 1, features.shape[1], HIDDEN), features.dtype)
    for beat, drive in enumerate(squashed):
        drive += cells[beat] @ weights["recur"][:HIDDEN]
        scale = 1 / np.sqrt(1 + drive * drive)
        drive *= scale
        slopes[beat] = scale * scale * scale
        gate = 0.5 + 0.5 * drive[:, :HIDDEN]
        cells[beat + 1] = cells[beat] + gate * (drive[:, HIDDEN:] - cells[beat])
    return apply(weights["read"], cells[1:]), (sensed, squashed, slopes, cells)


def gradients(weights, features, labels):
    """The mean cross-entropy of both outputs, and its gradient."""
    odds, (sensed, squashed, slopes, cells) = forward(weights, features)
    earlier = np.vstack([np.full_like(labels[:HINDSIGHT], -1), labels[:-HINDSIGHT]])
    wanted = np.stack([labels, earlier], axis=-1)
    share = (wanted >= 0).astype(odds.dtype) / wanted.size
    loss = np.sum(share * (np.logaddexp(0, odds) - wanted * odds))
    errors = share * (expit(odds) - wanted)

    from_output = errors @ weights["read"][:-1].T
    back = np.ascontiguousarray(weights["recur"][:HIDDEN].T)
    carried = np.zeros_like(cells[0])
    for beat in reversed(range(len(features))):
        carried += from_output[beat]
        through = carried * (0.5 + 0.5 * squashed[beat, :, :HIDDEN])
        slopes[beat, :, :HIDDEN] *= 0.5 * carried * (squashed[beat, :, HIDDEN:] - cells[beat])
        slopes[beat, :, HIDDEN:] *= through
        carried += slopes[beat] @ back - through
    sense_errors = slopes.reshape(-1, 2 * HIDDEN) @ weights["recur"][HIDDEN:-1].T
    sense_errors *= sensed.reshape(-1, HIDDEN) > 0
    return loss, {
        "sense": layer_gradient(features, sense_errors),
        "recur": layer_gradient(np.concatenate([cells[:-1], sensed], axis=-1), slopes),
        "read": layer_gradient(cells[1:], errors),
    }


def fit(features, labels, steps, rng):
    """Here the arrays are (runs, beats, ...)."""
    weights = initial_weights(rng)

    def next_gradients():
        runs = rng.integers(len(features), size=_BATCH)
        batch = np.ascontiguousarray(features[runs].swapaxes(0, 1), np.float32)
        return gradients(weights, batch, labels[runs].T)[1]

    descend(weights, next_gradients, steps, _LEARNING_RATE, _WEIGHT_DECAY)
    return weights
