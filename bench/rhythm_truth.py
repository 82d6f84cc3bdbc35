"""The publishers' rhythm labels, in the form in which the rhythm is fitted and scored."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from bench.sections import Side

# By their patients' notes.
QTDB_AF, QTDB_PACED = ("sel35", "sel37"), ("sel43", "sel49", "sel51")
# svdb has no rhythm labels. On plots these hold AF or flutter, so they are left out.
_SVDB_DOUBTFUL = ("842", "845", "849", "867")

FIBRILLATING = ("AFIB", "AFL")
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_VENTRICULAR_SYMBOLS = list("VrFE")


class Truth(NamedTuple):
    """Times are in seconds. Each rhythm lasts from its change to the next; "" is unlabelled."""

    beats: np.ndarray
    ventricular: np.ndarray
    changes: np.ndarray
    rhythms: np.ndarray

    @property
    def has_af_or_flutter(self):
        return np.isin(self.rhythms, FIBRILLATING).any()

    def rhythm_at(self, times):
        return self.rhythms[np.searchsorted(self.changes, times, "right") - 1]


def read_truth(record: Path) -> Truth:
    notes = wfdb.rdann(str(record), "atr")
    database = record.parent.name
    beats = wfdb.rdann(str(record), "qrs") if database == "afdb" else notes
    is_beat = np.isin(beats.symbol, _BEAT_SYMBOLS)
    changes = [i for i, note in enumerate(notes.aux_note) if note.startswith("(")]
    # cpsc2021 marks only the bounds of episodes. Elsewhere an unlabelled start is unknown.
    opening = "N" if database == "cpsc2021" else ""
    return Truth(
        beats.sample[is_beat] / notes.fs,
        np.isin(beats.symbol, _VENTRICULAR_SYMBOLS)[is_beat],
        np.array([-np.inf, *notes.sample[changes] / notes.fs]),
        np.array([opening, *(notes.aux_note[i].strip("(\0") for i in changes)]),
    )


def strips(side: Side, *folders: str) -> dict[Path, str]:
    """The rhythm of each record, in databases that have one label for each."""
    return {record: _strip_rhythm(record) for record in side.records(*folders)}


def _strip_rhythm(record: Path) -> str:
    if record.parent.name != "ludb":
        return _listed(record.parent)[record.name]
    (line,) = re.findall(r"Rhythm: .*", record.with_suffix(".hea").read_text())
    return "AF" if "fibrillation" in line else "flutter" if "flutter" in line else "sinus"


@cache
def _listed(folder: Path) -> dict[str, str]:
    with (folder / "rhythms.csv").open() as file:
        return {row["record"]: row["rhythm"] for row in csv.DictReader(file)}


def without_af(side: Side, *folders: str) -> list[Path]:
    """The long records that hold neither AF nor flutter, by their labels or their notes."""
    return [record for record in side.records(*folders) if _is_without_af(record)]


def _is_without_af(record: Path) -> bool:
    database, name = record.parent.name, record.name
    if database in ("mitdb", "cpsc2021", "vfdb"):
        return not read_truth(record).has_af_or_flutter
    if database == "afpdb_paf":  # an even record's continuation holds the onset of AF
        return not (name.endswith("c") and int(name[1:3]) % 2 == 0)
    if database == "mimic_perform":
        return "non_af" in name
    return name not in (*QTDB_AF, *QTDB_PACED, *_SVDB_DOUBTFUL)
