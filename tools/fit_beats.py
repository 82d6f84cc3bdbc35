"""Fits the beat detector's three networks: python -m tools.fit_beats

It writes the weights that ship, fitted on every patient, and for each fold of patients the weights
fitted without it, which `bench.beats` scores. The features depend on the detector's own earlier
decisions, so running and fitting take turns, starting from a rule of thumb.
"""

import argparse
import logging

import numpy as np
from scipy.special import expit

from bench.beat_scoring import FOLDS, HELD_OUT_WEIGHTS
from rtaf.stages.beats import BeatDetector
from rtaf.stages.beats.network import KIND, LOOK, NETWORK, VERDICT, VERSION, WEIGHTS
from rtaf.stages.buffers import Buffers
from rtaf.stages.timing import RATE
from tools.beat_fit.clips import HOPS, Clip, make_clip
from tools.fit_inputs import require

_NEAR = 0.11 * RATE
_HISTORY = 1024
_BATCH = 512
_ROUNDS = 4
# With fewer, the networks get too few steps to learn anything.
_FEWEST_CLIPS = 500
# The strength of weight decay. Few patients have ectopic beats, so that network is held tighter.
_DECAY = {LOOK: 0.02, VERDICT: 0.02, KIND: 0.2}


def rule_of_thumb() -> np.ndarray:
    """Networks by which a beat is a peak as high as its neighbours, and nothing is ectopic."""
    networks = np.zeros(3, NETWORK)
    networks["first_bias"][:, 0] = 2
    networks["second"][:, 0, 0] = 1
    networks["first"][LOOK, 0, [2, 4, 5]] = 0.5, 0.15, 0.15
    networks["first"][VERDICT, 0, 0] = 1
    networks["last"][:, 0] = 20, 6, 0
    networks["last_bias"] = -38, -12, -1
    return networks


def _examples_of(clip: Clip, networks: np.ndarray, buffers: Buffers):
    """For each network, the features that it saw in a clip and the right answers."""
    buffers.ecg[:, : clip.ecg.shape[1]], buffers.valid[:, : clip.ecg.shape[1]] = clip[:2]
    detector = BeatDetector(buffers, networks, _HISTORY)
    detector.run(0, HOPS)
    candidates = detector.candidates[: detector.state["candidates"][0]]
    questions = detector.questions[: detector.state["questions"][0]]
    distance = np.abs(candidates["position"][:, None] - np.append(clip.beats, -1e9))
    # Of the candidates near a beat, the one that is large and close stands for it.
    merit = np.where(distance < _NEAR, candidates["size"][:, None] / (10 + distance), 0)
    answers, ectopic = np.zeros(len(candidates)), np.full(len(candidates), np.nan)
    answers[distance.min(axis=1) < _NEAR] = np.nan
    if len(candidates):
        shown = merit.max(axis=0) > 0
        answers[merit.argmax(axis=0)[shown]] = 1
        ectopic[merit.argmax(axis=0)[shown]] = clip.ectopic[shown[:-1]]
    asked = np.searchsorted(candidates["position"], questions["position"])
    verdicts, kinds = questions["network"] == VERDICT, questions["network"] == KIND
    return (
        (candidates["features"].copy(), answers),
        (questions["features"][verdicts], answers[asked[verdicts]]),
        (questions["features"][kinds], ectopic[asked[kinds]]),
    )


def gather(clips: list[Clip], networks: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    buffers = {leads: Buffers(leads) for leads in (1, 2)}
    parts = [_examples_of(clip, networks, buffers[len(clip.ecg)]) for clip in clips]
    examples = []
    for network in zip(*parts, strict=True):
        features, answers = map(np.concatenate, zip(*network, strict=True))
        known = ~np.isnan(answers)
        examples.append((features[known], answers[known].astype(np.float32)))
    return examples


def forward(layers: dict, features: np.ndarray):
    first = np.maximum(features @ layers["first"].T + layers["first_bias"], 0)
    second = np.maximum(first @ layers["second"].T + layers["second_bias"], 0)
    return first, second, second @ layers["last"] + layers["last_bias"]


def _gradients(layers: dict, features: np.ndarray, answers: np.ndarray, weights: np.ndarray):
    first, second, odds = forward(layers, features)
    at_last = (expit(odds) - answers) * weights
    at_second = np.outer(at_last, layers["last"]) * (second > 0)
    at_first = at_second @ layers["second"] * (first > 0)
    return {
        "first": at_first.T @ features,
        "first_bias": at_first.sum(axis=0),
        "second": at_second.T @ first,
        "second_bias": at_second.sum(axis=0),
        "last": at_last @ second,
        "last_bias": at_last.sum(),
    }


def train(network, features, answers, decay, rng, fresh: bool, epochs: int = 16) -> float:
    """Fit one network in place by AdamW. Returns its cross-entropy before the fit."""
    layers = {name: np.array(network[name]) for name in NETWORK.names}
    layers["first"] = layers["first"][:, : features.shape[1]].copy()
    error = np.abs(expit(forward(layers, features)[2]) - answers)
    # Most examples are easy. A sample of those, weighted up, stands for them all.
    chance = np.clip(0.12 + 20 * error, 0, 0.3 if fresh else 1)
    kept = np.flatnonzero(rng.random(len(error)) < chance)
    if fresh:
        for name, values in layers.items():
            spread = 0 if name.endswith("bias") else (2 / values.shape[-1]) ** 0.5
            values[...] = rng.normal(0, spread, values.shape)
    mean = {name: np.zeros_like(values) for name, values in layers.items()}
    square = {name: np.zeros_like(values) for name, values in layers.items()}
    order = np.concatenate([rng.permutation(kept) for _ in range(epochs)])
    steps = len(order) // _BATCH
    for step, batch in enumerate(order[: steps * _BATCH].reshape(steps, _BATCH)):
        rate = 0.006 * min(step / 100, 1 - step / steps)
        gradients = _gradients(layers, features[batch], answers[batch], 1 / chance[batch])
        for name, values in layers.items():
            mean[name] += 0.1 * (gradients[name] + 1e-12 - mean[name])
            square[name] += 0.01 * (gradients[name] ** 2 + 1e-12 - square[name])
            shrink = 0 if name.endswith("bias") else decay * values
            values -= rate * (mean[name] / np.sqrt(square[name]) + shrink)
    network["first"][:] = 0
    network["first"][:, : features.shape[1]] = layers.pop("first")
    for name, values in layers.items():
        network[name] = values
    return float(-np.log(np.maximum(1 - error, 1e-6)).mean())


def fit(clips: list[Clip]) -> np.ndarray:
    rng, networks = np.random.default_rng(0), rule_of_thumb()
    early = []
    for turn in range(_ROUNDS + 1):
        examples = gather(clips if turn > 1 else clips[::3], networks)
        # The first turns take many T waves and artefacts for beats, and learn their shapes. Those
        # examples are kept, to teach that matching a known shape is no proof of a beat.
        if turn < _ROUNDS:
            seen = [*early, examples[LOOK]]
            early = seen[:2]
            examples[LOOK] = tuple(map(np.concatenate, zip(*seen, strict=True)))
        # The last turn leaves LOOK alone, so that the others fit what it really gives.
        for n in (VERDICT, KIND) if turn == _ROUNDS else (LOOK, VERDICT, KIND) if turn else (LOOK,):
            fresh = turn == (0 if n == LOOK else 1)
            loss = train(networks[n], *examples[n], _DECAY[n], rng, fresh)
            logging.info(
                "turn %d, network %d: %d examples, loss %.4f", turn, n, len(examples[n][1]), loss
            )
    return networks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clips", type=int, default=6000, help="how many 35 s clips to make")
    count = parser.parse_args().clips
    if count < _FEWEST_CLIPS:
        parser.error(f"--clips must be at least {_FEWEST_CLIPS}")
    require("mitdb", "cpsc2021", "aftdb", "chapman", "cpsc2018", "nstdb")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    clips = [make_clip(seed) for seed in range(count)]
    held_out = [fit([clip for clip in clips if clip.fold != fold]) for fold in range(FOLDS)]
    np.savez_compressed(HELD_OUT_WEIGHTS, version=VERSION, networks=np.stack(held_out))
    np.savez_compressed(WEIGHTS, version=VERSION, networks=fit(clips))
    logging.info("Done; python -m bench.beats gives the figures.")


if __name__ == "__main__":
    main()
