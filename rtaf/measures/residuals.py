"""`residual`: the engine's residual of every lead, in the spans that a study asks for."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rtaf.batch import Batch
from rtaf.extraction import Recording, check_length
from rtaf.extraction.passes import EnginePass, at_rate
from rtaf.kernels.jit import Doubles
from rtaf.settings import Settings
from rtaf.sources import open_source
from rtaf.sources.base import Source
from rtaf.study import labels
from rtaf.study.corrections import Corrections
from rtaf.study.options import Study
from rtaf.summary.plan import Episode, Plan


def residual(
    ecg: Recording,
    fs: float | None = None,
    *,
    leads: Sequence[str | int] | None = None,
    units: str | None = None,
    start: float = 0.0,
    duration: float | None = None,
    beats: Any = None,
    episodes: Any = None,
    exclude: Any = (),
    corrections: Corrections | str | os.PathLike[str] | None = None,
) -> Doubles:
    """Each lead less its QRSTs and its drift, and otherwise unfiltered: what `measure` works on.

    `(samples, leads)` in mV, with the ECG's rate and length. It is NaN where a lead is missing or
    flat, outside your `episodes`, and in spans that were left out or rejected. The options are
    those of `analyze`.
    """
    study = Study(beats=beats, episodes=episodes, exclude=exclude, corrections=corrections)
    source = open_source(ecg, fs=fs, leads=leads, units=units, start=start, duration=duration)
    check_length(source.info, "auto")
    return np.concatenate([*Residuals(*study.applied(source, Settings())).blocks()])


def chosen_spans(plan: Plan) -> list[Episode]:
    """The user's episodes, or else everything, as a reader corrected them."""
    spans: list[Episode] = [(0.0, math.inf)] if plan.episodes is None else list(plan.episodes)
    for start, end in plan.edits.rejected:
        spans = labels.without(spans, start, end)
    spans = labels.overlaid(spans, plan.edits.added)
    for start, end in plan.left_out:
        spans = labels.without(spans, start, end)
    return [span for span in spans if span[2:] != ("unclear",)]


class Residuals(EnginePass):
    """A pass of the engine with the user's beats, in which the `spans` are AF or flutter."""

    def __init__(
        self, source: Source, plan: Plan, progress: Callable[[float], None] | None = None
    ) -> None:
        self.spans, self._fs = chosen_spans(plan), source.info.fs
        super().__init__(source, progress=progress, beats=plan.beats, episodes=self.spans)
        self._edges = np.ravel([span[:2] for span in self.spans])

    def samples_of(self, batch: Batch) -> Doubles:
        """(leads, samples) at 200 Hz, and NaN outside the spans."""
        assert batch.residual is not None
        inside = self._edges.searchsorted(batch.residual.times, "right") % 2 == 1
        return np.where(inside, batch.residual.samples.T.astype(float), np.nan)

    def blocks(self) -> Iterator[Doubles]:
        """(samples, leads) at the source's rate."""

        def pieces() -> Iterator[Doubles]:
            yield from (self.samples_of(batch) for batch in self if batch.residual)
            self.check_beats()

        return (block.T for block in at_rate(pieces(), self._fs, lambda: self.samples))
