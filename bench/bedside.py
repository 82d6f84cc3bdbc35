"""The change as it is read at the bedside, every 30 s: false falls, and how soon a true one shows.

    python -m bench.validation bedside [--design]

A reading claims a fall if its whole interval lies under zero. Real AF is slowed by playing it more
slowly from the mark on, which keeps its own wander and noise.
"""

import math

import numpy as np
import scipy.signal

import rtaf
from bench import mixtures
from bench.mixtures import FS, Condition
from bench.sections import Table, ratio

FALL_HZ, SOON_S, HALF_HOUR_S = 1.0, 180.0, 1800.0
MARKS_S = (120, 300, 600)
# The records that are AF throughout, for a quarter of an hour or more, beside mimic_perform's.
LONG_AF = {"mitdb": ("203",), "qtdb": ("sel35", "sel37")}


def readings(ecg, fs, mark, seconds):
    engine = rtaf.Engine(fs, ecg.shape[1], change_at=mark)
    events = engine.push(ecg[: round((mark + seconds + 1) * fs)])
    return [event for event in events if isinstance(event, rtaf.ChangeReading)]


def first_claim(found):
    """Seconds from the mark; infinite if there is none."""
    return next((one.time - one.mark for one in found if one.high < 0), math.inf)


def slowed(ecg, fs, mark, hertz):
    first = round(mark * fs)
    rest = ecg[first : first + round(SOON_S * fs) + 1]
    up = round(100 * hertz / (hertz - FALL_HZ))
    return np.r_[ecg[:first], scipy.signal.resample_poly(rest, up, 100, padtype="line")]


def modelled_falls(side):
    """For each patient who lends beats, the times of the first claims."""
    for patient in mixtures.lenders(side):
        pools, claims = mixtures._holter_beats(patient), []
        for repeat in range(4):
            rng, mark, count = np.random.default_rng([int(patient), repeat]), 300, 485 * FS
            course = rng.uniform(5, 8) + 0.25 * mixtures._wander(count, 0.05, rng)
            course[mark * FS :] -= FALL_HZ
            ecg = mixtures._mix(*pools, Condition(), count / FS, rng, course, side).ecg
            claims.append(first_claim(readings(ecg, FS, mark, SOON_S)))
        yield claims


def found_row(name, claims):
    every = np.concatenate(claims)
    soon = every[every <= SOON_S]
    return (
        name,
        len(claims),
        f"{len(soon)} of {len(every)}",
        f"median after {np.median(soon):.0f} s",
    )


def validation(side):
    modelled = list(modelled_falls(side))
    paths = [r for db, names in LONG_AF.items() for r in side.records(db) if r.name in names]
    paths += [record for record in side.records("mimic_perform") if "non_af" not in record.name]
    false, falls, halves = [], [], []
    for source in map(rtaf.open_source, paths):
        ecg, fs = np.nan_to_num(source.read()), source.info.fs
        counts, claims = np.zeros(3), []
        for mark in MARKS_S:
            found = readings(source.read(), fs, mark, HALF_HOUR_S)
            given = [one for one in found if math.isfinite(one.difference)]
            # Time without a reading can hold no claim, so it does not count as watched.
            counts += math.isfinite(first_claim(found)), 30 * len(given) / HALF_HOUR_S, 1
            halves += [one.high - one.difference for one in given]
            hertz = given[0].baseline if given else 6.0
            claims.append(first_claim(readings(slowed(ecg, fs, mark, hertz), fs, mark, SOON_S)))
        false.append(counts)
        falls.append(claims)

    claimed, half_hours, marks = np.sum(false, axis=0)
    watched = f"{half_hours:.1f} half hours in all; median interval ±{np.median(halves):.2f} Hz"
    yield Table(
        "change",
        ("AF", "Patients", "Marks with a fall claimed", "Remark"),
        [
            ("Untreated, at any reading", len(paths), f"{claimed:.0f} of {marks:.0f}", watched),
            found_row("The same, slowed by 1 Hz; within 3 min", falls),
            found_row("Modelled, with a fall of 1 Hz; within 3 min", modelled),
        ],
    )
    real = f"{len(paths)} patients in AF"
    misled = [(bool(counts[0]), 1) for counts in false]
    yield ratio("Bedside: untreated patients with any false fall", misled, "{:.0%}", real)
    soon = [(sum(claim <= SOON_S for claim in claims), len(claims)) for claims in falls]
    yield ratio("Bedside: a fall of 1 Hz shown within 3 min", soon, "{:.0%}", f"{real}, slowed")
