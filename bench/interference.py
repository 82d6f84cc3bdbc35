"""Real recordings with interference added, against the same recordings without it.

Where the weights' folder holds a fit that left a family out (`tools.fit --leave-out`), that family
is scored with it too.
"""

import os
from functools import cache
from unittest import mock

import numpy as np

import rtaf
from bench import artefacts
from bench.rhythm_truth import without_af
from bench.sections import Table, ratio
from bench.split import patient
from rtaf.models import weights
from rtaf.stages.timing import WINDOW_HOPS

_SINUS_S = 240


@cache
def _read(record):
    source = rtaf.open_source(record, duration=_SINUS_S)
    return np.nan_to_num(source.read()), source.info.fs


def _runs(family, records, side, repeats):
    """Each record's ECG without the interference and with it, and their rate."""
    for index, record in enumerate(records):
        for repeat in range(repeats):
            rng = np.random.default_rng([index, repeat, artefacts.FAMILIES.index(family)])
            ecg, added = artefacts.interfered(*_read(record), family, artefacts.USUAL, side, rng)
            yield ecg, ecg + added.added, added.fs


def false_time(family, side, repeats=2):
    """For each run in sinus rhythm, the share of its time that is called AF or flutter."""
    found = without_af(side, "mitdb", "qtdb", "afpdb_test", "svdb_more")
    records = list({patient(record): record for record in found}.values())
    return [
        rtaf.analyze(spoilt, fs).af_burden
        for _, spoilt, fs in _runs(family, records, side, repeats)
    ]


def errors(family, side, repeats=3):
    """For each run in AF, of the updates that have a value without the interference: how many
    there are, how many stay within 0.4 Hz, and how many are confidently 1 Hz off."""
    counts = []
    for *both, fs in _runs(family, side.records("aftdb"), side, repeats):
        clean, spoilt = (rtaf.analyze(ecg, fs).updates[WINDOW_HOPS - 1 :] for ecg in both)
        off = np.abs(spoilt["frequency"] - clean["frequency"])
        wrong = (off > 1) & (spoilt["confidence"] >= 0.5)
        counts.append((np.isfinite(clean["frequency"]).sum(), np.sum(off <= 0.4), wrong.sum()))
    return np.array(counts)


def _cells(false, counts):
    known, kept, wrong = counts.sum(axis=0)
    return f"{np.mean(false):.1%}", f"{wrong / known:.1%}", f"{kept / known:.0%}"


def validation(side):
    rows, unseen = [], []
    for family in artefacts.FAMILIES:
        figures = false_time(family, side), errors(family, side)
        cells = _cells(*figures)
        if (folder := weights.folder() / f"without-{family}").is_dir():
            with mock.patch.dict(os.environ, {weights.FOLDER_VARIABLE: str(folder)}):
                unseen.append((false_time(family, side), errors(family, side)))
            cells = [
                f"{one} ({other})" for one, other in zip(cells, _cells(*unseen[-1]), strict=True)
            ]
        rows.append((family.capitalize(), *cells))
    header = (
        "Sinus rhythm called AF or flutter",
        "AF: confident and 1 Hz off",
        "AF: within 0.4 Hz",
    )
    yield Table("families", ("Interference", *header), rows)
    if unseen:
        # A row for each patient, over the families and the repeats.
        false = np.mean([one for one, _ in unseen], axis=0).reshape(-1, 2).mean(axis=1)
        counts = np.sum([one for _, one in unseen], axis=0).reshape(-1, 3, 3).sum(axis=1)
        name = "Interference of a kind not fitted to"
        yield ratio(
            f"{name}: sinus rhythm called AF or flutter",
            [(share, 1) for share in false],
            "{:.1%}",
            f"{len(false)} patients without AF",
        )
        where = f"{len(counts)} patients of aftdb"
        yield ratio(
            f"{name}: updates in AF confidently 1 Hz off", counts[:, [2, 0]], "{:.1%}", where
        )
