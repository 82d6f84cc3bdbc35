"""Annotated beats, the patients' folds, and one-to-one scoring: shared by fitting and scoring."""

import zlib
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

TOLERANCE_S = 0.15
FOLDS = 4
# For each fold, networks that were fitted without its patients.
HELD_OUT_WEIGHTS = Path(__file__).with_name("beats_held_out.npz")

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


def fold_of(record: Path) -> int:
    """The fold of a record's patient. The nstdb records are mitdb's 118, and 202 is 201."""
    name = record.name
    if record.parent.name in ("mitdb", "nstdb"):
        name = name[:3].replace("202", "201")
    elif record.parent.name == "cpsc2021":
        name = name.split("_")[1]
    return zlib.crc32(name.encode()) % FOLDS


def run_stages(ecg: np.ndarray, fs: float, networks=None) -> tuple[np.ndarray, np.ndarray]:
    """The rows of beats and of whole hops, from the engine's first stages with given networks."""
    buffers = Buffers(ecg.shape[1])
    source = Conditioner(buffers, fs)
    stages = [source, BeatDetector(buffers, networks), Quality(buffers)]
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


def outside(times: np.ndarray, spans: list[tuple[float, float]]) -> np.ndarray:
    keep = np.ones(len(times), bool)
    for start, stop in spans:
        keep &= (times < start) | (times > stop)
    return keep


def pair_up(truth: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the most pairs within the tolerance, with no beat used twice."""
    pairs, i, j = [], 0, 0
    wanted, given = truth.tolist(), found.tolist()
    while i < len(wanted) and j < len(given):
        if abs(wanted[i] - given[j]) <= TOLERANCE_S:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif wanted[i] < given[j]:
            i += 1
        else:
            j += 1
    first, second = np.array(pairs, int).reshape(-1, 2).T
    return first, second


def count_errors(record: Annotated, found: np.ndarray) -> np.ndarray:
    """The numbers of right, missed and false beats."""
    truth = record.times[outside(record.times, record.unscored)]
    found = found[outside(found, record.unscored)]
    right = len(pair_up(truth, found)[0])
    return np.array([right, len(truth) - right, len(found) - right])
