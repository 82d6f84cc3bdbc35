"""A drug's whole course, and the rhythms with a regular ventricle, with no option set."""

from itertools import product
from typing import NamedTuple

import numpy as np

import rtaf
from bench.mixtures import FS, Condition, drug_course, lenders, mixtures
from bench.sections import Table, ratio
from rtaf.stages.timing import LAG_S, WINDOW_HOPS

_PHASE_S = 120
CASES = tuple(product((2.7, 3.2, 3.8, 4.3), (2, 3, 4)))


class Followed(NamedTuple):
    """How rtaf followed one course."""

    within: tuple[float, float, float]
    """In AF, its slowing and flutter: the share of the updates within 0.25 Hz."""
    wrong: float
    """In flutter, the share 1 Hz off."""
    named: float
    """The share of the flutter that is called so."""
    renamed_s: float
    """How far from its start it is first called so."""
    announced_s: float
    """After the stop, until the episode is closed."""
    lingering: float
    """From 20 s after the stop, the share with a value..."""
    denied: float
    """...and with `no AF`."""


def followed(patient, hertz, block, millivolts=0.1) -> Followed:
    course = drug_course(patient, hertz, block, millivolts, _PHASE_S)
    updates = rtaf.analyze(course.ecg, FS).updates[WINDOW_HOPS - 1 :]
    times, errors = updates["time"], []
    phases = np.ceil(times / _PHASE_S) - 1
    for phase in range(3):
        own = updates[phases == phase]
        # While a window holds two rhythms, the rate of either is right.
        edges = np.outer([1, 1], own["time"] * FS).astype(int) - [[1], [10 * FS]]
        truths = (course.truth(own["time"]), *course.frequency[edges])
        errors.append(np.abs(own["frequency"] - truths).min(axis=0))
    flutter, after = updates["rhythm"] == "flutter", updates[times >= 3 * _PHASE_S + 20]
    closed = times[(phases == 3) & ~updates["af"]].min(initial=np.inf)
    return Followed(
        tuple(np.mean(found <= 0.25) for found in errors),
        np.mean(errors[2] > 1),
        flutter[phases == 2].mean(),
        abs(times[flutter].min(initial=np.inf) - 2 * _PHASE_S),
        closed + LAG_S - 3 * _PHASE_S,
        np.isfinite(after["frequency"]).mean(),
        np.mean(after["status"] == "no AF"),
    )


def _course_cells(runs):
    found = Followed(*map(np.array, zip(*runs, strict=True)))
    return (
        f"{found.within[:, :2].mean():.1%}",
        f"{found.within[:, 2].mean():.1%}",
        f"{found.wrong.mean():.1%}",
        f"{found.named.mean():.0%}",
        f"{np.mean(found.renamed_s <= 30):.0%}",
        f"{np.median(found.announced_s):.0f} s",
        f"{found.lingering.mean():.1%}",
        f"{found.denied.mean():.1%}",
    )


def paced(side, microvolts):
    """The updates under a regular ventricle at 60 to 120 bpm with no P waves, and their errors."""
    updates, errors = [], []
    for rate in (60, 80, 100, 120):
        condition = Condition(microvolts / 1000, heart_rate=rate, regular=True)
        for mixture in mixtures(condition, patients=lenders(side), repeats=2):
            updates.append(rtaf.analyze(mixture.ecg, FS).updates[WINDOW_HOPS - 1 :])
            errors.append(np.abs(updates[-1]["frequency"] - mixture.truth(updates[-1]["time"])))
    return np.concatenate(updates), np.concatenate(errors)


def _paced_cells(updates, errors):
    shares = np.isfinite(errors), errors > 1, updates["status"] == "no AF"
    return (f"{np.mean(one):.1%}" for one in shares)


def validation(side):
    names = (
        "AF and its slowing: updates within 0.25 Hz",
        "Flutter: updates within 0.25 Hz",
        "Flutter: updates 1 Hz off",
        "Flutter: updates called flutter",
        "Courses first called flutter within 30 s of its start",
        "The end is announced after (median)",
        "From 20 s after the end: updates with a value",
        "From 20 s after the end: updates with `no AF`",
    )
    runs = {
        size: [[followed(one, *case, size / 1000) for case in CASES] for one in lenders(side)]
        for size in (100, 60)
    }
    columns = (_course_cells([run for own in found for run in own]) for found in runs.values())
    header = ("Measure", *(f"Flutter of {size} µV" for size in runs))
    yield Table("course", header, list(zip(names, *columns, strict=True)))
    for size, found in runs.items():
        counts = [(sum(run.within[2] for run in own), len(own)) for own in found]
        name = f"Modelled flutter of {size} µV after AF: updates within 0.25 Hz"
        yield ratio(name, counts, "{:.0%}", f"Beats of {len(found)} patients of mitdb")
    rows = [
        (f"{size} µV" if size else "None", *_paced_cells(*paced(side, size)))
        for size in (40, 15, 0)
    ]
    yield Table("regular", ("f-waves", "Updates with a value", "1 Hz off", "`no AF`"), rows)
