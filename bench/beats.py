"""Beat detection, beside sleepecg, NeuroKit2 and wfdb's XQRS: python -m bench.validation beats

The peers take one lead, the first, and see the whole record at once.
"""

import csv
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
from scipy import signal

import rtaf
from bench.beat_scoring import Annotated, read_annotated
from bench.common import data_folder
from bench.sections import Headline, Side, Table, by_patient, scored
from rtaf.scoring.matching import pair_up

DATABASES = ("mitdb", "cpsc2021", "svdb_more", "qtdb")
_STRESS_DB = 6


def _ours(read: Annotated, leads: int) -> np.ndarray:
    return rtaf.analyze(read.ecg[:, :leads], read.fs).beats["time"]


def _peer(read: Annotated, detect) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(detect(read.ecg[:, 0].astype(float), read.fs)) / read.fs


def _sleepecg(lead, fs):
    import sleepecg

    return sleepecg.detect_heartbeats(lead, fs)


def _neurokit(lead, fs):
    import neurokit2

    return neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, fs), fs)[1]["ECG_R_Peaks"]


def _xqrs(lead, fs):
    from wfdb import processing

    return processing.xqrs_detect(lead, fs, verbose=False)


DETECTORS = {
    "rtaf, both leads": partial(_ours, leads=2),
    "rtaf, first lead": partial(_ours, leads=1),
    "sleepecg": partial(_peer, detect=_sleepecg),
    "NeuroKit2": partial(_peer, detect=_neurokit),
    "XQRS": partial(_peer, detect=_xqrs),
}


def annotated(side: Side, *databases: str) -> list[Path]:
    return [record for record in side.records(*databases) if record.with_suffix(".atr").exists()]


def _stressed(read: Annotated, noise: np.ndarray) -> Annotated:
    """The first 10 minutes, in noise that is scaled to each lead's QRS much as `nst` does."""
    count = int(600 * read.fs)
    times, noise = read.times[read.times < 599.9], noise[:count]
    around = ((times[2:, None] + np.linspace(-0.05, 0.05, 37)) * read.fs).astype(int)
    qrs_rms = np.median(np.ptp(read.ecg[around], axis=1), axis=0) / 8**0.5
    noise_rms = signal.filtfilt(*signal.butter(2, 0.5, "high", fs=read.fs), noise, axis=0).std(0)
    ecg = read.ecg[:count] + noise * qrs_rms / noise_rms / 10 ** (_STRESS_DB / 20)
    return read._replace(ecg=ecg, times=times)


def _pooled(group: dict[Path, Annotated], detect):
    return by_patient({record: read.score(detect(read)) for record, read in group.items()})


def _kind_rows(group: dict[Path, Annotated]) -> Iterator[tuple[str, str]]:
    symbols, kinds = [], []
    for read in group.values():
        beats = rtaf.analyze(read.ecg, read.fs).beats
        labelled, found = pair_up(read.times, beats["time"])
        symbols.append(read.symbols[labelled])
        kinds.append(beats["kind"][found])
    symbols, kinds = np.concatenate(symbols), np.concatenate(kinds)
    for name, labels, kind in (("Ventricular", "VE", "ectopic"), ("Other", "NLRAS/", "normal")):
        share = np.mean(kinds[np.isin(symbols, list(labels))] == kind)
        yield f"{name} beats called `{kind}`", f"{share:.1%}"


def _noise_rows(records: list[Path]) -> Iterator[tuple[str, str]]:
    with (records[0].parent / "rhythms.csv").open() as file:
        noisy = {row["record"] for row in csv.DictReader(file) if row["rhythm"] == "noise"}
    for name, labelled in (("strips labelled noisy", True), ("other strips", False)):
        chosen = [record for record in records if (record.name in noisy) == labelled]
        status = np.concatenate([rtaf.analyze(record).updates["status"] for record in chosen])
        share = np.mean(status[~np.isin(status, ("warming up", "no signal"))] == "noise")
        yield f"Updates called `noise` in cinc2017's {name}", f"{share:.1%}"


def validation(side: Side) -> Iterator[Table | Headline]:
    records = {record: read_annotated(record) for record in annotated(side, *DATABASES)}
    pooled = _pooled(records, DETECTORS["rtaf, both leads"])
    about = f"{len(pooled.recordings)} patients of mitdb, cpsc2021, svdb and qtdb"
    yield scored("Beats: sensitivity", pooled, "beat_sensitivity", "{:.2%}", about)
    yield scored("Beats: positive predictive value", pooled, "beat_ppv", "{:.2%}", about)
    rows = [*_kind_rows(records), *_noise_rows(side.records("cinc2017"))]
    yield Table("kinds", ("Figure", "Share"), rows)
    groups = {
        name.removesuffix("_more"): {one: records[one] for one in annotated(side, name)}
        for name in DATABASES
    }
    side.records("nstdb")
    noise = scipy.io.loadmat(data_folder() / "nstdb" / "EM.mat")["EM"][side.noise]
    stressed = {record: _stressed(read, noise) for record, read in groups["mitdb"].items()}
    groups[f"mitdb in electrode noise at {_STRESS_DB} dB"] = stressed
    rows = []
    for name, detect in DETECTORS.items():
        scores = (_pooled(group, detect) for group in groups.values())
        rows.append((name, *(f"{one.beat_sensitivity:.2%}, {one.beat_ppv:.2%}" for one in scores)))
    yield Table("detectors", ("Detector", *groups), rows)
