"""Fits the network that weighs the clues: the mean of a few tiny ones, laid side by side."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from rtaf.stages.rhythm.model import HIDDEN

_MEMBERS = 4
# There are only some hundreds of patients, however many beats they have.
_PENALTY = 0.3
_EPOCHS = 12


def fit(clues, labels, weights, penalty=_PENALTY):
    mean, spread = clues.mean(axis=0), clues.std(axis=0) + 1e-6
    inner, outer, bias = [], [], 0.0
    for seed in range(_MEMBERS):
        member = MLPClassifier(
            (HIDDEN // _MEMBERS,),
            alpha=penalty,
            batch_size=1024,
            learning_rate_init=0.01,
            max_iter=_EPOCHS,
            random_state=seed,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            member.fit((clues - mean) / spread, labels, sample_weight=weights / weights.mean())
        scaled = member.coefs_[0] / spread[:, None]
        inner.append(np.vstack([scaled, member.intercepts_[0] - mean @ scaled]))
        outer.append(member.coefs_[1])
        bias += member.intercepts_[1]
    return {"weigh": np.hstack(inner), "verdict": np.vstack([*outer, bias]) / _MEMBERS}
