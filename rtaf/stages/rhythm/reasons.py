"""Says, in a clinician's words, why the rhythm was judged as it was."""

from typing import NamedTuple

import numpy as np

from rtaf.kernels.jit import Floats, Record, kernel
from rtaf.models import input_names, respond, room_for
from rtaf.stages.buffers import AF, FLUTTER, OTHER, UNDECIDED
from rtaf.stages.rhythm.belief import MODEL
from rtaf.stages.rhythm.clues import CLUES, GROUPS

_STATE_NAMES = ("silent atria", "AF", "flutter", "another rhythm")
_NAMES = input_names(CLUES)
_respond = kernel(respond)

# For each group of clues: the one that shows its state, a level, and the words above and under it.
_WORDS = {
    "irregularity": (
        *("irregular", 0.0),
        *("The beats are irregular, with no pattern", "The beats are regular, or follow a pattern"),
    ),
    "rate": (
        "rate_jumped",
        0.5,
        "The heart rate has changed abruptly",
        "The heart rate is {bpm:.0f} bpm",
    ),
    "beats": ("ectopic_share", 0.15, "Many beats are ectopic", "The beats have one usual shape"),
    "p_waves": (
        "p_match",
        0.45,
        "A wave repeats before each QRS",
        "No P wave repeats before the QRS",
    ),
    "atrial_peak": (
        "peak",
        0.4,
        "The spectrum has an atrial peak",
        "The spectrum has no clear atrial peak",
    ),
    "steadiness": (
        "peak_sharpness",
        0.0,
        "The atrial rate is steady",
        "There is no steady atrial rate",
    ),
    "conduction": (
        *("peak_lock", 0.12),
        *("The beats keep step with the atrial waves", "The beats keep step with no atrial wave"),
    ),
    "average_beat": (
        *("flutter_odds", 0.0),
        *("The average beat holds flutter waves", "The average beat shows no flutter waves"),
    ),
    "interference": (
        "spoilt",
        0.5,
        "A peak looks like interference",
        "There is no sign of interference",
    ),
    "noise": ("quality", 0.9, "The ECG is clean", "The ECG is noisy"),
}


class Explanation(NamedTuple):
    probabilities: dict[str, float]
    """Of each state, by its name."""
    clues: list[str]
    """The three that weighed most for the likeliest state, the strongest first."""


def _first_sight(clues: Floats, state: int) -> float:
    """The log odds of a state against its opposites, by these clues alone."""
    room = room_for(network := MODEL.load())
    _respond(network, clues, room)
    opposites = (UNDECIDED, OTHER) if state in (AF, FLUTTER) else (AF, FLUTTER)
    return float(room[-1, state] - np.logaddexp(*room[-1, opposites]))


def explained(verdict: Record) -> Explanation | None:
    """For a row of `Batch.verdicts`; None if its hop was not judged.

    A group of clues weighs as much as the odds fall when it is given its usual values.
    """
    chances, clues = verdict["chances"], np.array(verdict["clues"][: len(_NAMES)], np.float32)
    if np.isnan(chances[0]):
        return None
    usual, state = MODEL.stored("usual").astype(np.float32), int(chances.argmax())
    left = {
        group: _first_sight(np.where(np.isin(_NAMES, names), usual, clues), state)
        for group, names in GROUPS.items()
    }
    words, bpm = [], 60 / np.exp(clues[_NAMES.index("interval")])
    for group in sorted(left, key=left.__getitem__)[:3]:
        name, level, above, under = _WORDS[group]
        words.append((above if clues[_NAMES.index(name)] > level else under).format(bpm=bpm))
    return Explanation(dict(zip(_STATE_NAMES, chances.tolist(), strict=True)), words)
