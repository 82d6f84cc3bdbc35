"""Fits the rhythm's classifier through its filter, to the labels of whole runs of hops."""

from itertools import compress
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rtaf.models import input_names
from rtaf.stages.rhythm.belief import HOLD, MODEL, STATES
from tools.fit import networks
from tools.fit.listening import listen
from tools.fit.recordings import FLUTTER, NEITHER, QUIVERING, STRIPS

STEPS = 6000
_RUN, _BATCH = 128, 24
_QUIVERS = QUIVERING >> np.arange(STATES) & 1 > 0
# A first verdict may be the only one, so it counts as this many.
_FIRST_SIGHT = 4
# No one could tell a new rhythm sooner.
_UNSCORED_S = 4
# Some strips that are labelled AF show plain sinus rhythm. Allowing for such labels keeps them
# from teaching the classifier to distrust a P wave.
_MISLABELLED = 0.004

# Each kind's share of the fit. These are the verdict's priors: most of a Holter holds no AF.
SHARES = {
    "Holter, no AF": 0.3,
    "Holter, no AF, with interference": 0.13,
    "Holter, AF": 0.05,
    "Holter, AF, with interference": 0.025,
    "strip, no AF": 0.11,
    "strip, no AF, with interference": 0.015,
    "strip, AF": 0.025,
    "strip, flutter": 0.007,
    "strip, AF, with interference": 0.002,
    "made up, no AF": 0.13,
    "made up, no AF, with interference": 0.08,
    "made up, AF": 0.23,
    "made up, AF, with interference": 0.045,
}


class Sequence(NamedTuple):
    """A clip's judged hops."""

    clues: np.ndarray
    labels: np.ndarray
    kind: str
    weight: float
    """Of each hop, against others of its kind."""


def sequence(clip) -> Sequence:
    heard = listen(clip)
    earlier = clip.labels[np.maximum(heard.seconds - _UNSCORED_S, 0)]
    labels = np.where(earlier & clip.labels[heard.seconds], clip.labels[heard.seconds], 0)
    strip = clip.record.parent.name in STRIPS and not clip.made_up
    source = "made up" if clip.made_up else "strip" if strip else "Holter"
    rhythm = "no AF" if np.mean(clip.labels & NEITHER == 0) < 0.2 else "AF"
    rhythm = "flutter" if strip and clip.labels[0] == FLUTTER and not clip.family else rhythm
    kind = f"{source}, {rhythm}" + ", with interference" * bool(clip.family)
    # A short strip is as much a patient as a long one, and a half hour is less than 15 pieces.
    weight = 1 / max(len(labels), 1) if strip else max(len(labels), 96) ** -0.3
    return Sequence(heard.clues, labels, kind, weight)


def beliefs(outputs, fresh):
    """The filter of `rtaf.stages.rhythm.belief`, over (runs, hops, outputs), from `fresh` hops."""
    rows = outputs.reshape(*outputs.shape[:2], 1 + STATES, STATES)
    look = rows[:, :, :1]
    steps = jax.nn.softmax(
        look + jnp.where(fresh[..., None, None], 0, rows[:, :, 1:] + HOLD * jnp.eye(STATES))
    )

    def advance(belief, step):
        belief = (belief[:, :, None] * step).sum(axis=1)
        return belief, belief

    start = jnp.full((len(outputs), STATES), 1 / STATES)
    return jax.lax.scan(advance, start, steps.swapaxes(0, 1))[1].swapaxes(0, 1)


def _loss(outputs, fresh, allowed, weights):
    chances = beliefs(outputs, fresh)
    right = (chances * jnp.where(allowed, 1, _MISLABELLED)).sum(axis=-1)
    # Taking AF for flutter, or silent atria for sinus rhythm, is the smaller error.
    side = jnp.where((allowed & _QUIVERS).any(axis=-1, keepdims=True), _QUIVERS, ~_QUIVERS)
    right_side = (chances * jnp.where(side, 1, _MISLABELLED)).sum(axis=-1)
    return -(weights * (0.4 * jnp.log(right) + 0.6 * jnp.log(right_side))).sum(axis=1)


def _runs(sequences, rng):
    """All the sequences, shuffled, as runs of equal length. Only a long one is ever cut."""
    totals = dict.fromkeys(SHARES, 1e-30)
    for one in sequences:
        totals[one.kind] += one.weight * np.count_nonzero(one.labels)
    pieces = [
        (one, start)
        for one in sequences
        for start in range(0, len(one.labels), _RUN if len(one.labels) <= _RUN else 3 * _RUN // 4)
    ]
    places, run, used = [], 0, 0
    for index in sorted(
        rng.permutation(len(pieces)), key=lambda i: -min(len(pieces[i][0].labels), _RUN) // 16
    ):
        one, start = pieces[index]
        count = min(len(one.labels) - start, _RUN)
        run, used = (run + 1, 0) if used + count > _RUN else (run, used)
        places.append((one, slice(start, start + count), (run, slice(used, used + count))))
        used += count
    clues = np.zeros((run + 1, _RUN, sequences[0].clues.shape[1]), np.float32)
    labels, weights = np.zeros(clues.shape[:2], int), np.zeros(clues.shape[:2], np.float32)
    fresh, kinds = np.zeros(clues.shape[:2], bool), np.zeros(clues.shape[:2], int)
    for one, span, place in places:
        clues[place], labels[place] = one.clues[span], one.labels[span]
        weights[place] = (labels[place] > 0) * one.weight * SHARES[one.kind] / totals[one.kind]
        fresh[place][0], kinds[place] = True, list(SHARES).index(one.kind)
        weights[place][0] *= 1 if one.kind.startswith("strip") else _FIRST_SIGHT
        if span.start:  # the filter is given the overlap to find its feet
            weights[place][: _RUN // 4] = 0
    fresh |= clues[:, :, input_names(MODEL.inputs).index("few_hops")] == 1
    return clues, fresh, labels[..., None] >> np.arange(STATES) & 1 > 0, weights, kinds


def fit(sequences, rng, steps):
    """The layers, and each clue's usual value."""
    clues, fresh, allowed, weights, _ = _runs(sequences, rng)
    totals = weights.sum(axis=1) + 1e-30
    given = [networks.Examples(clues, (fresh, allowed, weights / totals[:, None]), totals, _BATCH)]
    # There are only some thousands of patients. A larger network makes more false episodes.
    layers = networks.fit(MODEL, given, _loss, rng, steps, jitter=0.2)
    return layers, np.tensordot(weights, clues, 2) / weights.sum()


def cross_validated(sequences, sides, rng, steps):
    """For each kind of clip, the share of the updates in AF, and in another rhythm, that get an
    even chance of AF or more from a fit to the other side."""
    counts = np.zeros((len(SHARES), 2, 2))
    for side in set(sides):
        own, others = (
            list(compress(sequences, np.equal(sides, side) == it)) for it in (True, False)
        )
        layers, _ = fit(others, rng, steps)
        clues, fresh, allowed, weights, kinds = _runs(own, rng)
        chances = np.array(beliefs(networks.respond(layers, clues), fresh))
        scored, called = weights > 0, chances[..., _QUIVERS].sum(axis=-1) >= 0.5
        without = allowed[..., ~_QUIVERS].any(axis=-1)
        np.add.at(counts, (kinds[scored], 1 * without[scored], 1 * called[scored]), 1)
    return {
        kind: [yes / (no + yes) if no + yes else None for no, yes in count]
        for kind, count in zip(SHARES, counts, strict=True)
    }
