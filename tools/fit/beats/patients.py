"""The recordings that the beat detector is fitted to, at 200 Hz and with their beats."""

from typing import NamedTuple

import numpy as np
import wfdb
from scipy import signal

from bench.beat_scoring import read_annotated
from bench.split import design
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
    unscored: tuple = ()


def at_200_hz(samples, fs):
    return signal.resample_poly(samples, RATE, int(fs), padtype="edge").astype(np.float32)


def _audited(record):
    read = read_annotated(record)
    ectopic = np.isin(read.symbols, _ECTOPIC_SYMBOLS).astype(float)
    ectopic[np.isin(read.symbols, _UNCLEAR_SYMBOLS)] = np.nan
    ecg = at_200_hz(read.ecg, read.fs)
    return Patient(ecg, read.times * RATE, ectopic, tuple(read.unscored))


def _unaudited(record):
    """An aftdb record, if sleepecg bears out its machine-made labels."""
    from sleepecg import detect_heartbeats

    read = read_annotated(record, "qrs")
    found = [detect_heartbeats(lead, read.fs) / read.fs for lead in read.ecg.T.astype(float)]
    if min(score.missed_beats + score.false_beats for score in map(read.score, found)) > 1:
        return None
    ecg = at_200_hz(read.ecg, read.fs)[RATE:-RATE]
    beats = _centred(ecg, (read.times - 1) * RATE)
    return Patient(ecg, beats, np.full(len(beats), np.nan))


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
    return _between_beats(ecg, _centred(ecg, beats)[1:-1])


def _delineated(record):
    """A record of ludb, whose first and last beats have no labels."""
    read = read_annotated(record, "ii")
    ecg = at_200_hz(read.ecg, read.fs)
    return _between_beats(ecg, _centred(ecg, read.times * RATE))


def _between_beats(ecg, beats):
    start, stop = max(int(beats[0]) - 40, 0), int(beats[-1]) + 40
    return Patient(ecg[start:stop], beats - start, np.full(len(beats), np.nan))


# For each group of patients: how it is labelled, its databases, and its share of the clips.
GROUPS = {
    "mitdb": (_audited, ("mitdb",), 0.38),
    "svdb": (_audited, ("svdb_more",), 0.2),
    "cpsc2021": (_audited, ("cpsc2021",), 0.06),
    "aftdb": (_unaudited, ("aftdb",), 0.1),
    "12-lead": (_voted, ("chapman", "chapman_more", "cpsc2018"), 0.18),
    "ludb": (_delineated, ("ludb",), 0.08),
}


def patients(most: int | None = None) -> dict[str, list[Patient]]:
    """Of the design set, by group; from the first `most` records of each database."""
    groups = {
        name: [read(record) for database in databases for record in design(database)[:most]]
        for name, (read, databases, _) in GROUPS.items()
    }
    return {name: [one for one in group if one is not None] for name, group in groups.items()}
