"""The table of Sassi et al. (2007): TQ-interval methods against beat subtraction, on aftdb."""

import csv
from typing import NamedTuple

import numpy as np
import wfdb

from bench.common import Row, data_folder, records
from rtaf import analyze
from rtaf.extraction import Excerpt, extract
from rtaf.sources import open_source

FS = 128
REFERENCE = "abs_reference.csv"


class Trace(NamedTuple):
    ecg: np.ndarray
    frequency: float


def included_traces():
    """The leads that the paper's rule admits, and where their reference comes from."""
    leads = {
        (path.name, lead): ecg
        for path in records("aftdb")
        for lead, ecg in enumerate(wfdb.rdrecord(str(path)).p_signal.T)
    }
    path = data_folder() / "aftdb" / REFERENCE
    if not path.exists():
        traces = filter(None, map(own_reference, leads.values()))
        return list(traces), f"rtaf's own abs-split, as {REFERENCE} is absent"
    rows = [row for row in csv.DictReader(path.read_text().splitlines()) if row["included"] == "1"]
    traces = [
        Trace(leads[row["record"], int(row["lead"])], float(row["frequency_hz"])) for row in rows
    ]
    return traces, REFERENCE


def own_reference(ecg):
    """The trace, unless it is over 140 bpm or its concentration is under 0.12."""
    excerpt = Excerpt(open_source(ecg, fs=FS), "abs-split")
    indexes = excerpt.extract("abs-split").indexes
    slow_enough = 60 * excerpt.summary.beat_count / excerpt.summary.duration <= 140
    if slow_enough and indexes["spectral_concentration"] >= 0.12:
        return Trace(ecg, indexes["peak_frequency"])
    return None


def errors(traces, method, whole=False):
    """Hz from the reference, NaN where there is no answer; streamed, or extracted `whole`."""
    found = [
        (extract(ecg, FS, method) if whole else analyze(ecg, FS, method=method, assume_af=True))
        for ecg, _ in traces
    ]
    return np.abs([result.frequency for result in found] - np.array([f for _, f in traces]))


def rows():
    traces, reference = included_traces()
    table = [Row("aftdb: traces, and their reference", f"{len(traces)}, {reference}", "paper: 131")]
    for method, whole, paper, target in (
        ("lomb", False, "0.42 ± 0.66", 0.47),
        ("issa", False, "0.39 ± 0.64", 0.44),
        ("issa", True, "0.39 ± 0.64", 0.44),
    ):
        found = errors(traces, method, whole)
        mean, withheld = np.nanmean(found), np.isnan(found).sum()
        table.append(
            Row(
                f"aftdb: error of {method} in {'extract' if whole else 'analyze'}, Hz",
                f"{mean:.3f} ± {np.nanstd(found):.2f}, {withheld} withheld",
                f"paper: {paper}",
                f"≤ {target}",
                mean <= target,
            )
        )
    return table
