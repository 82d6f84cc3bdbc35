"""What rtaf reads on real AF and flutter, and how much the lead matters: for docs/results.md.

These tables describe and do not score, so they take the records of both sides of the split.
"""

import numpy as np

from bench.rhythm_truth import strips
from bench.sections import DESIGN, Table
from rtaf import analyze


def middle_half(values, digits):
    low, median, high = np.nanpercentile(values, [25, 50, 75])
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def typical_row(name, paths):
    results = [analyze(path, assume_af=True) for path in paths]
    results = [result for result in results if not result.reason]
    values = [result.updates[result.updates["status"] == "ok"] for result in results]
    return (
        name,
        f"{len(results)} of {len(paths)}",
        middle_half([result.frequency for result in results], 1),
        middle_half([np.median(each["amplitude"]) for each in values], 3),
        middle_half([np.median(each["confidence"]) for each in values], 2),
    )


def lead_rows(paths, choices):
    together = np.array([analyze(path, assume_af=True).frequency for path in paths])
    for leads in choices:
        found = np.array([analyze(path, leads=leads, assume_af=True).frequency for path in paths])
        apart = np.abs(found - together)
        agreeing = np.mean(apart[np.isfinite(apart)] <= 0.5)
        yield " and ".join(leads), f"{np.isfinite(found).mean():.0%}", f"{agreeing:.0%}"
    yield "All twelve", f"{np.isfinite(together).mean():.0%}", ""


def validation(side):
    resting = strips(DESIGN, "chapman") | strips(side, "chapman")
    af, flutter = ([p for p in resting if resting[p] == name] for name in ("AF", "flutter"))
    aftdb = {kind: [p for p in DESIGN.records("aftdb") if p.name[0] == kind] for kind in "nt"}
    groups = {
        "AF that goes on, a minute of Holter": aftdb["n"],
        "AF in its last minute": aftdb["t"],
        "AF, 10 s resting ECG": af,
        "Flutter, 10 s resting ECG": flutter,
    }
    header = ("Recordings", "With a value", "Frequency, Hz", "Amplitude, mV", "Confidence")
    yield Table("values", header, [typical_row(*group) for group in groups.items()])
    choices = (["V1"], ["II"], ["I"], ["V5"], ["II", "V1"])
    header = ("Leads", "ECGs with a frequency", "Of those, within 0.5 Hz of all twelve")
    yield Table("leads", header, list(lead_rows(af, choices)))
