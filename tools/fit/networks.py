"""Fits a network of `rtaf.models` by gradient descent, with JAX and Optax."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from rtaf.models import Model, input_names


class Examples(NamedTuple):
    """Arrays with a row for each example. The last axis of `inputs` holds a model's inputs."""

    inputs: np.ndarray
    targets: tuple[np.ndarray, ...]
    weights: np.ndarray | None = None
    """How often each is drawn, against the others."""
    batch: int = 384
    share: float = 1.0
    """Of the loss, where several kinds of example are fitted together."""


def respond(layers, inputs):
    """As `rtaf.models.respond`, for NumPy or JAX arrays with any leading axes."""
    for layer in layers[:-1]:
        inputs = inputs @ layer[:-1] + layer[-1]
        inputs = inputs * (inputs > 0)
    return inputs @ layers[-1][:-1] + layers[-1][-1]


def class_loss(odds, allowed, mislabelled=0.002):
    """The negative log chance of the `allowed` classes, if a share of the labels err.

    A label is a row of flags, since a real recording often rules classes out without naming one.
    """
    credit = jnp.where(allowed, 0.0, np.log(mislabelled))
    return jax.nn.logsumexp(odds, axis=-1) - jax.nn.logsumexp(odds + credit, axis=-1)


def yes_no_loss(odds, truth):
    """For outputs that are each a log odds. `truth` has their shape; NaN there is not scored."""
    losses = optax.sigmoid_binary_cross_entropy(odds, jnp.nan_to_num(truth))
    return jnp.where(jnp.isnan(truth), 0.0, losses).mean(axis=-1)


def blank(model: Model) -> list[np.ndarray]:
    """Layers that answer 0 to everything, so that the engine can run before a model is fitted."""
    sizes = (len(input_names(model.inputs)), 1, 1, model.outputs)
    return [np.zeros((rows + 1, columns), np.float32) for rows, columns in pairwise(sizes)]


def fit(
    model: Model,
    examples: Sequence[Examples],
    loss: Callable,
    rng: np.random.Generator,
    steps: int,
    hidden: tuple[int, int] = (64, 32),
    penalty: float = 1e-4,
    rate: float = 0.006,
    jitter: float = 0.0,
) -> list[np.ndarray]:
    """The layers for `Model.save`. `loss(outputs, *targets)` gives each example's loss.

    `penalty` is on the squared weights, and `jitter` is noise on the standardised inputs.
    """
    width = len(input_names(model.inputs))
    sample = np.vstack([one.inputs.reshape(-1, width)[::7] for one in examples])
    mean, spread = sample.mean(axis=0, dtype=float), np.maximum(sample.std(0, dtype=float), 0.02)
    sizes = (width, *hidden, model.outputs)
    layers = [
        np.vstack([rng.normal(0, rows**-0.5, (rows, columns)), np.zeros(columns)]).astype("f4")
        for rows, columns in pairwise(sizes)
    ]
    optimiser = optax.chain(
        optax.clip_by_global_norm(5.0),
        optax.adam(optax.warmup_cosine_decay_schedule(0.0, rate, steps // 20, steps)),
    )
    # One block of noise serves every step, as each step lays it over other examples.
    noises = [rng.normal(0, jitter, (one.batch, *one.inputs.shape[1:])) for one in examples]

    def total_loss(layers, arrays, batches):
        summed = penalty / 2 * sum((layer[:-1] ** 2).sum() for layer in layers)
        for one, (inputs, targets), rows, noise in zip(
            examples, arrays, batches, noises, strict=True
        ):
            outputs = respond(layers, (inputs[rows] - mean) / spread + noise)
            summed += one.share * loss(outputs, *(target[rows] for target in targets)).mean()
        return summed

    @jax.jit
    def descend(layers, arrays, draws):
        def step(carried, batches):
            layers, state = carried
            changes, state = optimiser.update(jax.grad(total_loss)(layers, arrays, batches), state)
            return (optax.apply_updates(layers, changes), state), None

        return jax.lax.scan(step, (layers, optimiser.init(layers)), draws)[0][0]

    draws = [_draw(one, steps, rng) for one in examples]
    first, *rest = map(np.array, descend(layers, [one[:2] for one in examples], draws))
    # The first layer takes over the standardising.
    first[:-1] /= spread[:, None]
    first[-1] -= mean @ first[:-1]
    return [first, *rest]


def _draw(examples: Examples, steps: int, rng: np.random.Generator) -> np.ndarray:
    count = len(examples.inputs)
    weights = np.ones(count) if examples.weights is None else examples.weights.astype(float)
    counts = rng.multinomial(steps * examples.batch, weights / weights.sum())
    return rng.permutation(np.repeat(np.arange(count, dtype=np.int32), counts)).reshape(steps, -1)
