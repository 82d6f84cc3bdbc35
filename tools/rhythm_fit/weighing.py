"""Fits the network that weighs the clues."""

import numpy as np
from scipy.special import expit

from rtaf.stages.rhythm.model import HIDDEN
from tools.rhythm_fit.descent import apply, descend, layer_gradient, new_layer

_STEPS, _BATCH = 1500, 512
# There are only some hundreds of patients, however many beats they have.
_PENALTY = 1.5e-3
# Some strips labelled AF show plain sinus rhythm, and the reverse. Allowing for such labels keeps
# them from teaching the network to distrust a clear P wave.
_MISLABELLED = 0.02


def fit(clues, labels, weights):
    rng = np.random.default_rng(0)
    mean, spread = clues.mean(axis=0), clues.std(axis=0) + 1e-6
    layers = {"weigh": new_layer(len(mean), HIDDEN, rng), "verdict": new_layer(HIDDEN, 1, rng)}
    batches = iter(rng.choice(len(clues), (_STEPS, _BATCH), p=weights / weights.sum()))
    scaled, signs = (clues - mean) / spread, (2 * labels[:, None] - 1).astype(np.float32)

    def next_gradients():
        batch = next(batches)
        inputs, sign = scaled[batch], signs[batch]
        hidden = np.maximum(apply(layers["weigh"], inputs), 0)
        right = expit(sign * apply(layers["verdict"], hidden))
        likelihood = _MISLABELLED + (1 - 2 * _MISLABELLED) * right
        errors = -sign * (1 - 2 * _MISLABELLED) * right * (1 - right) / likelihood / _BATCH
        hidden_errors = errors * layers["verdict"][:-1, 0] * (hidden > 0)
        return {
            "weigh": layer_gradient(inputs, hidden_errors) + _PENALTY * layers["weigh"],
            "verdict": layer_gradient(hidden, errors) + _PENALTY * layers["verdict"],
        }

    descend(layers, next_gradients, _STEPS, rate=0.01, decay=0)
    layers["weigh"][:-1] /= spread[:, None]
    layers["weigh"][-1] -= mean @ layers["weigh"][:-1]
    return layers
