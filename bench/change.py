"""Whether the interval of `Result.change` is honest: in untreated AF, and at a known fall."""

import numpy as np

import rtaf
from bench import mixtures
from bench.mixtures import FS, Condition
from bench.sections import Table

FALL_HZ = 0.6
_WINDOWS_S = (20, 60, 120, 300, 600)


def splits(duration, window):
    """At every minute that leaves room."""
    for at in np.arange(max(window, 60), duration - window + 1, 60):
        yield (at - window, at), (at, at + window)


def naive_effect(result, before, after):
    """By the standard errors of the rows, as if they were independent."""
    times, values = result.timeline["time"], result.timeline["frequency"]
    sides = [values[(times > a) & (times <= b) & np.isfinite(values)] for a, b in (before, after)]
    error = np.sqrt(sum(side.var() / len(side) for side in sides))
    return abs(sides[0].mean() - sides[1].mean()) > 1.96 * error


def untreated_rows(records):
    results = [rtaf.analyze(record) for record in records]
    for window in _WINDOWS_S:
        tried = [(r, pair, r.change(*pair)) for r in results for pair in splits(r.duration, window)]
        if given := [each for each in tried if not each[2].reason]:
            effects = np.mean([not change.low <= 0 <= change.high for *_, change in given])
            half = np.median([change.high - change.difference for *_, change in given])
            naive = np.mean([naive_effect(result, *pair) for result, pair, _ in given])
            yield window, len(given), f"{effects:.1%}", f"± {half:.2f}", f"{naive:.0%}"


def fall_rows(side, seconds=300):
    changes, count = {20: [], seconds: []}, 2 * seconds * FS
    for patient in mixtures.lenders(side):
        for repeat in range(5):
            rng = np.random.default_rng([int(patient), repeat, seconds])
            course = rng.uniform(5, 8) + 0.25 * mixtures._wander(count, 0.05, rng)
            course[count // 2 :] -= FALL_HZ
            pools = mixtures._holter_beats(patient)
            ecg = mixtures._mix(*pools, Condition(), 2 * seconds, rng, course, side).ecg
            result = rtaf.analyze(ecg, FS)
            for window, found in changes.items():
                found.append(
                    result.change((seconds - window, seconds), (seconds, seconds + window))
                )
    for window, found in changes.items():
        covered = sum(change.low <= -FALL_HZ <= change.high for change in found)
        yield window, len(found), sum(change.high < 0 for change in found), covered


def validation(side):
    header = ("Windows, s", "Trials", "Fall found", "True fall within the interval")
    yield Table("fall", header, [*fall_rows(side)])
    records = [one for one in side.records("mimic_perform") if "non_af" not in one.name]
    header = ("Windows, s", "Splits", "False effects", "Typical interval, Hz")
    header += ("False effects if rows were independent",)
    yield Table("untreated", header, [*untreated_rows(records)])
