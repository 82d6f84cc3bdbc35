"""Fits the beat detector's three networks.

Their inputs depend on the detector's own earlier decisions, so running and fitting take turns,
starting from a rule of thumb. The detector must be loading its weights from `out`.
"""

from pathlib import Path

import numpy as np
from scipy.special import expit

from rtaf.models import Model, input_names
from rtaf.sources.simulator import simulate
from rtaf.stages.beats.networks import KIND, LOOK, VERDICT
from rtaf.stages.buffers import Buffers
from rtaf.stages.timing import RATE
from tools.fit import networks
from tools.fit.beats.clips import conditioned, make_clip
from tools.fit.beats.examples import Answered, asked, candidates_of, gather, joined
from tools.fit.beats.patients import GROUPS, Patient, patients

MODELS = (LOOK, VERDICT, KIND)
DATABASES = (*(name for _, databases, _ in GROUPS.values() for name in databases), "nstdb")

_CLIPS, _STEPS = 12_000, 30_000
# Each turn's share of the clips and of the steps, and what it fits. The last one leaves LOOK alone,
# so that the others fit what it really gives.
_TURNS = (
    (0.15, 0.1, (LOOK,)),
    (0.15, 0.1, MODELS),
    (0.5, 0.3, MODELS),
    (1, 1, (LOOK,)),
    (1, 1, (VERDICT, KIND)),
)
_QUICK_TURNS = ((0.04, 0.04, (LOOK,)), (0.04, 0.04, MODELS))
_HIDDEN = {LOOK: (64, 32), VERDICT: (32, 32), KIND: (32, 32)}
# Few patients have ectopic beats, so that network is held tighter.
_PENALTY = {LOOK: 2e-5, VERDICT: 2e-5, KIND: 3e-4}


def fit(out: Path, rng: np.random.Generator, quick: bool = False) -> dict[str, int]:
    """Save the weights in `out`, and return what they were fitted to."""
    turns, people = (_QUICK_TURNS, patients(most=6)) if quick else (_TURNS, patients())
    clips = [make_clip(one, people) for one in rng.spawn(round(_CLIPS * turns[-1][0]))]
    _rule_of_thumb(out)
    early: list[Answered] = []
    for share, effort, models in turns:
        examples = gather(clips[: round(_CLIPS * share)])
        # The first turns take many T waves and artefacts for beats, and learn their shapes. Those
        # examples are kept, to teach that matching a known shape is no proof of a beat.
        seen = [*early, examples[LOOK]]
        early, examples[LOOK] = seen[:2], joined(seen)
        for model in models:
            model.save(out, _fitted(model, *examples[model], rng, round(_STEPS * effort)))
    counts = {f"{model.name} examples": len(examples[model][1]) for model in MODELS}
    return {"records": sum(map(len, people.values())), "clips": len(clips), **counts}


def probe() -> dict[str, np.ndarray]:
    """The inputs that each network gets from a fixed simulated ECG."""
    made = simulate(35, RATE, ectopics=0.15, noise=0.05, seed=0)
    clip = conditioned(Patient(made.ecg, made.beats * RATE, made.ectopic), RATE)
    candidates = candidates_of(clip, Buffers(2))
    return {model.name: asked(candidates, model)[0] for model in MODELS}


def _rule_of_thumb(out: Path) -> None:
    """Weights by which a beat is a peak as high as its neighbours, and nothing is ectopic."""
    height = {"over_recent[0]": 10, "over_before[0]": 3, "over_after[0]": 3}
    for model, weights, bias in ((LOOK, height, 2), (VERDICT, {"look": 6}, 0), (KIND, {}, -1)):
        # The offset keeps the one hidden unit above zero, so that the network is a plain sum.
        first = [*(weights.get(name, 0) for name in input_names(model.inputs)), 100]
        model.save(out, [np.c_[first], np.c_[[1, 0]], np.c_[[1, bias - 100]]])


def _fitted(model: Model, inputs, answers, rng, steps: int) -> list[np.ndarray]:
    # Most examples are easy for the last fit. They are drawn seldom, and then weigh more.
    error = np.abs(expit(networks.respond(_layers(model), inputs)[:, 0]) - answers)
    chance = np.clip(0.1 + 20 * error, 0, 1)
    examples = networks.Examples(inputs, (answers[:, None], chance.mean() / chance), chance, 512)
    return networks.fit(model, [examples], _loss, rng, steps, _HIDDEN[model], _PENALTY[model])


def _layers(model: Model) -> list[np.ndarray]:
    """As they were saved: loading pads their columns."""
    first, second, last = model.load()
    return [first[:, : len(second) - 1], second[:, : len(last) - 1], last[:, :1]]


def _loss(odds, answers, weights):
    return weights * networks.yes_no_loss(odds, answers)
