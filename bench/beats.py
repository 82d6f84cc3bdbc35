"""Beat detection, beside sleepecg, NeuroKit2 and wfdb's XQRS: python -m bench.validation beats

The peers take one lead, the first, and see the whole record at once.
"""

import csv
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np

import rtaf
from bench.beat_scoring import read_annotated
from bench.sections import Headline, Side, Table, by_patient, scored
from rtaf.scoring.matching import pair_up

DATABASES = ("mitdb", "cpsc2021", "svdb_more", "qtdb")
_read = cache(read_annotated)


@cache
def _beats(record: Path, leads: int) -> np.ndarray:
    return rtaf.analyze(_read(record).ecg[:, :leads], _read(record).fs).beats


def _ours(record: Path, leads: int) -> np.ndarray:
    return _beats(record, leads)["time"]


def _peer(record: Path, detect) -> np.ndarray:
    read = _read(record)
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


def _pooled(records: list[Path], detect):
    return by_patient({record: _read(record).score(detect(record)) for record in records})


def _kind_rows(records: list[Path]) -> Iterator[tuple[str, str]]:
    symbols, kinds = [], []
    for record in records:
        labelled, found = pair_up(_read(record).times, _ours(record, 2))
        symbols.append(_read(record).symbols[labelled])
        kinds.append(_beats(record, 2)["kind"][found])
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
    records = annotated(side, *DATABASES)
    pooled = _pooled(records, DETECTORS["rtaf, both leads"])
    about = f"{len(pooled.recordings)} patients of mitdb, cpsc2021, svdb and qtdb"
    yield scored("Beats: sensitivity", pooled, "beat_sensitivity", "{:.2%}", about)
    yield scored("Beats: positive predictive value", pooled, "beat_ppv", "{:.2%}", about)
    rows = [*_kind_rows(records), *_noise_rows(side.records("cinc2017"))]
    yield Table("kinds", ("Figure", "Share"), rows)
    groups = {name.removesuffix("_more"): annotated(side, name) for name in DATABASES}
    rows = []
    for name, detect in DETECTORS.items():
        scores = (_pooled(group, detect) for group in groups.values())
        rows.append((name, *(f"{one.beat_sensitivity:.2%}, {one.beat_ppv:.2%}" for one in scores)))
    header = (f"{name}, {len(group)} records" for name, group in groups.items())
    yield Table("detectors", ("Detector", *header), rows)
