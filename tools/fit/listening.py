"""Runs a clip through the engine, and keeps what the screen and the verdict were shown."""

from typing import NamedTuple

import numpy as np

import rtaf
from rtaf.models import input_names
from rtaf.stages.rhythm.clues import CLUES
from rtaf.stages.screen import Screen
from rtaf.stages.timing import HOP_S


class Heard(NamedTuple):
    """A row for each hop that was judged."""

    seconds: np.ndarray
    """The last second of its window."""
    clues: np.ndarray
    looks: np.ndarray
    """(hops, 2): the screen's verdicts before and after lines were subtracted, if asked for."""


class _Looks:
    """A last stage that copies out the screen's verdicts."""

    def __init__(self, engine):
        (self._screen,) = (stage for stage in engine.stages if isinstance(stage, Screen))
        self.parts = []

    def run(self, first, stop):
        # As bytes, since NumPy is slow with structured rows.
        places, screen = np.arange(first, stop) % len(self._screen.verdicts), self._screen
        both = (
            one[:, None].view(np.uint8)[places] for one in (screen.first_looks, screen.verdicts)
        )
        self.parts.append(np.hstack(list(both)))


def listen(clip, with_looks=False) -> Heard:
    engine = rtaf.Engine(clip.fs, clip.ecg.shape[1])
    looks = _Looks(engine)
    engine.stages += [looks] * with_looks
    batches = [engine.feed(clip.ecg), engine.finish()]
    verdicts = np.concatenate([batch.verdicts for batch in batches])
    hops = np.flatnonzero(np.isfinite(verdicts["chances"][:, 0]))
    seconds = np.minimum(np.ceil((hops + 1) * HOP_S).astype(int) - 1, len(clip.labels) - 1)
    seen = np.vstack(looks.parts)[hops].view(looks._screen.verdicts.dtype) if with_looks else None
    return Heard(seconds, verdicts["clues"][hops, : len(input_names(CLUES))], seen)
