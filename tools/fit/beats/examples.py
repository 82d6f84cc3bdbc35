"""What the detector asks its networks as it runs over the clips, and the right answers."""

import numpy as np

from rtaf.models import Model
from rtaf.stages.beats import BeatDetector
from rtaf.stages.beats.networks import KIND, LOOK, VERDICT
from rtaf.stages.buffers import Buffers
from rtaf.stages.timing import RATE
from tools.fit.beats.clips import HOPS, Clip

Answered = tuple[np.ndarray, np.ndarray]

_NEAR = 0.11 * RATE
_HISTORY = 1024
_FIELDS = {
    LOOK: ("look_inputs",),
    VERDICT: ("verdict_inputs", "appeal_inputs"),
    KIND: ("kind_inputs",),
}


def candidates_of(clip: Clip, buffers: Buffers) -> np.ndarray:
    buffers.ecg[:, : clip.ecg.shape[1]], buffers.valid[:, : clip.ecg.shape[1]] = clip[:2]
    detector = BeatDetector(buffers, _HISTORY)
    detector.run(0, HOPS)
    return detector.candidates[: detector.state["candidates"][0]]


def asked(candidates: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The inputs that a network was given, and the candidate that each row is about."""
    inputs = np.vstack([candidates[field]["values"] for field in _FIELDS[model]])
    rows = np.flatnonzero(inputs.any(axis=1))
    return inputs[rows], rows % max(len(candidates), 1)


def _answers(candidates: np.ndarray, clip: Clip) -> dict[Model, np.ndarray]:
    """For each candidate: 1, 0, or NaN where it is not known."""
    distance = np.abs(candidates["position"][:, None] - np.append(clip.beats, -1e9))
    # Of the candidates near a beat, the one that is large and close stands for it.
    merit = np.where(distance < _NEAR, candidates["size"][:, None] / (10 + distance), 0)
    is_beat, ectopic = np.zeros(len(candidates)), np.full(len(candidates), np.nan)
    is_beat[distance.min(axis=1) < _NEAR] = np.nan
    if len(candidates):
        shown = merit.max(axis=0) > 0
        is_beat[merit.argmax(axis=0)[shown]] = 1
        ectopic[merit.argmax(axis=0)[shown]] = clip.ectopic[shown[:-1]]
    return {LOOK: is_beat, VERDICT: is_beat, KIND: ectopic}


def gather(clips: list[Clip]) -> dict[Model, Answered]:
    buffers = {leads: Buffers(leads) for leads in (1, 2)}
    parts: dict[Model, list[Answered]] = {model: [] for model in _FIELDS}
    for clip in clips:
        candidates = candidates_of(clip, buffers[len(clip.ecg)])
        for model, answers in _answers(candidates, clip).items():
            inputs, about = asked(candidates, model)
            known = ~np.isnan(answers[about])
            parts[model].append((inputs[known], answers[about][known].astype(np.float32)))
    return {model: joined(found) for model, found in parts.items()}


def joined(parts: list[Answered]) -> Answered:
    inputs, answers = map(np.concatenate, zip(*parts, strict=True))
    return inputs, answers
