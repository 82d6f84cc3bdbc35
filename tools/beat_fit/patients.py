"""The recordings that the beat detector is fitted to, at 200 Hz and with their beats."""

from functools import cache
from typing import NamedTuple

import numpy as np
import wfdb
from scipy import signal

from bench.beat_scoring import count_errors, fold_of, read_annotated
from bench.common import records
from rtaf.stages.timing import RATE

_ECTOPIC_SYMBOLS = list("VEr")
# Fusion and unclassified beats teach nothing about kinds.
_UNCLEAR_SYMBOLS = list("FfQa?")
HIGH_PASS = signal.butter(2, 0.7, "highpass", fs=RATE, output="sos")


class Patient(NamedTuple):
    """A recording at 200 Hz. `ectopic` is 1, 0, or NaN where it is not known."""

    ecg: np.ndarray
    beats: np.ndarray
    ectopic: np.ndarray
    fold: int
    unscored: tuple = ()


def at_200_hz(samples, fs):
    return signal.resample_poly(samples, RATE, int(fs), padtype="edge").astype(np.float32)


def _audited(record):
    read = read_annotated(record)
    ectopic = np.isin(read.symbols, _ECTOPIC_SYMBOLS).astype(float)
    ectopic[np.isin(read.symbols, _UNCLEAR_SYMBOLS)] = np.nan
    ecg = at_200_hz(read.ecg, read.fs)
    return Patient(ecg, read.times * RATE, ectopic, fold_of(record), tuple(read.unscored))


def _unaudited(record):
    """An aftdb record, if sleepecg bears out its machine-made labels."""
    from sleepecg import detect_heartbeats

    read = read_annotated(record, "qrs")
    found = [detect_heartbeats(lead, read.fs) / read.fs for lead in read.ecg.T.astype(float)]
    if min(count_errors(read, times)[1:].sum() for times in found) > 1:
        return None
    ecg = at_200_hz(read.ecg, read.fs)[RATE:-RATE]
    beats = _centred(ecg, (read.times - 1) * RATE)
    return Patient(ecg, beats, np.full(len(beats), np.nan), fold_of(record))


def _centred(ecg, beats):
    """Labels moved to the middle of their QRS."""
    energy = np.convolve((np.gradient(ecg, axis=0) ** 2).sum(axis=1), np.hanning(21), "same")
    starts = np.maximum(beats[(beats > 0) & (beats < len(ecg))].astype(int) - 20, 0)
    return np.array([start + energy[start : start + 41].argmax() for start in starts], float)


def _voted(record):
    """A 12-lead record, labelled by sleepecg where nearly all leads agree on every beat."""
    from sleepecg import detect_heartbeats

    ecg, fields = wfdb.rdsamp(str(record))
    ecg = at_200_hz(np.nan_to_num(ecg), fields["fs"])
    votes = np.zeros(len(ecg))
    for lead in ecg.T[ecg.std(axis=0) > 0]:
        votes[detect_heartbeats(lead.astype(float), RATE)] += 1
    votes = np.convolve(votes, np.ones(25), "same")
    beats, found = signal.find_peaks(votes, height=4, distance=40)
    if len(beats) < 6 or found["peak_heights"][1:-1].min() < 8:
        return None
    beats = _centred(ecg, beats)[1:-1]
    start, stop = int(beats[0]) - 40, int(beats[-1]) + 40
    return Patient(ecg[start:stop], beats - start, np.full(len(beats), np.nan), fold_of(record))


@cache
def patients() -> dict[str, list[Patient]]:
    groups = {
        "mitdb": map(_audited, records("mitdb")),
        "cpsc2021": map(_audited, records("cpsc2021")),
        # Its test sets, a and b, are other patients, and are left for scoring.
        "aftdb": (_unaudited(record) for record in records("aftdb") if record.name[0] in "nst"),
        "12-lead": map(_voted, records("chapman") + records("cpsc2018")),
    }
    return {name: [one for one in group if one is not None] for name, group in groups.items()}
