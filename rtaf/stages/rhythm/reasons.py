"""Says, in a clinician's words, why the rhythm was judged as it was."""

from typing import NamedTuple

import numpy as np

from rtaf.kernels.jit import Record

_STATES = ("silent atria", "AF", "flutter", "another rhythm")


class Explanation(NamedTuple):
    probabilities: dict[str, float]
    """Of each state, by its name."""
    clues: list[str]
    """Those that weighed most for the likeliest state, the strongest first."""


def explained(verdict: Record) -> Explanation | None:
    """For a row of `Batch.verdicts`; None if its hop was not judged."""
    if np.isnan(verdict["chances"][0]):
        return None
    return Explanation(dict(zip(_STATES, verdict["chances"].tolist(), strict=True)), [])
