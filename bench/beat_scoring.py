"""Annotated beats, and the engine's first stages alone: shared by fitting, tests and scoring."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from rtaf.scoring import Score, score_beats
from rtaf.scoring.matching import remainder
from rtaf.stages.beats import BeatDetector
from rtaf.stages.beats.quality import Quality
from rtaf.stages.buffers import BEAT_ROWS, HOP_ROWS, Buffers
from rtaf.stages.condition.conditioner import Conditioner
from rtaf.stages.timing import HOP_S

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


class Annotated(NamedTuple):
    ecg: np.ndarray
    fs: float
    times: np.ndarray
    symbols: np.ndarray
    unscored: list[tuple[float, float]]
    """Spans of ventricular flutter."""

    def score(self, found: np.ndarray) -> Score:
        return score_beats(self.times, found, remainder([(0, np.inf)], self.unscored))


def read_annotated(record: Path, annotator: str = "atr") -> Annotated:
    ecg, fields = wfdb.rdsamp(str(record), return_res=32)
    labels = wfdb.rdann(str(record), annotator)
    times, symbols = labels.sample / fields["fs"], np.array(labels.symbol)
    unscored = list(zip(times[symbols == "["], [*times[symbols == "]"], np.inf], strict=False))
    is_beat = np.isin(symbols, _BEAT_SYMBOLS)
    return Annotated(ecg, fields["fs"], times[is_beat], symbols[is_beat], unscored)


def run_stages(ecg: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of beats and of whole hops, from the engine's first stages."""
    buffers = Buffers(ecg.shape[1])
    source = Conditioner(buffers, fs)
    stages = [source, BeatDetector(buffers), Quality(buffers)]
    count = int(len(ecg) / fs / HOP_S) + 1
    padded = np.full((source.due(count - 1), ecg.shape[1]), np.nan, np.float32)
    padded[: len(ecg)] = ecg
    beats, hops, taken = [], [], 0
    for first in range(0, count, source.batch_hops):
        stop = min(first + source.batch_hops, count)
        source.append(padded[source.received : source.due(stop - 1)])
        for stage in stages:
            stage.run(first, stop)
        hops.append(buffers.hops[np.arange(first, stop) % HOP_ROWS])
        beats.append(buffers.beats[np.arange(taken, hops[-1]["beat_count"][-1]) % BEAT_ROWS])
        taken += len(beats[-1])
    return np.concatenate(beats), np.concatenate(hops)[:-1]
