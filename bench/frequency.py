"""The frequency against a known truth and against catheters."""

from collections.abc import Iterator

import numpy as np
import scipy.signal
import wfdb

import rtaf
from bench.mixtures import CONDITIONS, FS, Condition, lenders, mixtures
from bench.sections import Headline, Side, Table, ratio
from rtaf.settings import OPTIONAL_STAGES

# Stages show their worth where the signal is poor.
HARD = Condition(f_wave_mv=0.015, noise_mv=0.06, ectopic_share=0.1)
FIRST_FULL = 7


def scored(mixture, **options):
    """The updates that have a whole window, and their errors in Hz: NaN where withheld."""
    updates = rtaf.analyze(mixture.ecg, mixture.fs, assume_af=True, **options).updates[FIRST_FULL:]
    return updates, np.abs(updates["frequency"] - mixture.truth(updates["time"]))


def figures(errors):
    """Mean error, the share with a value, and the share of values off by over 1 Hz."""
    given = errors[np.isfinite(errors)]
    if not len(given):
        return np.nan, 0.0, np.nan
    return given.mean(), len(given) / len(errors), (given > 1).mean()


def _cells(errors):
    error, share, wrong = figures(errors)
    return f"{share:.0%}", f"{error:.3f}", f"{wrong:.1%}"


def _runs(condition, side, **options):
    """The confidences and errors of each patient's mixtures."""
    for patient in lenders(side):
        runs = [scored(one, **options) for one in mixtures(condition, patients=[patient])]
        updates, errors = map(np.concatenate, zip(*runs, strict=True))
        yield updates["confidence"], errors


def _truth(side: Side) -> Iterator[Table | Headline]:
    ours = {name: list(_runs(condition, side)) for name, condition in CONDITIONS.items()}
    rows = []
    for name, condition in CONDITIONS.items():
        published = list(_runs(condition, side, method="lomb"))
        cells = (_cells(np.hstack(runs)[1]) for runs in (ours[name], published))
        label = name[0].upper() + name[1:].replace("uV", "µV")
        rows.append((label, *next(cells), *next(cells)[1:]))
    nothing = np.hstack(list(_runs(Condition(f_wave_mv=0), side)))[1]
    rows.append(("No f-waves: every value is false", f"{figures(nothing)[1]:.1%}", *[""] * 4))
    header = ("Updates with a value", "Mean error, Hz", "1 Hz off")
    yield Table("truth", ("Condition", *header, *(f"`lomb`: {one}" for one in header[1:])), rows)
    patients = [np.hstack(runs)[1] for runs in zip(*ours.values(), strict=True)]
    counts = [(np.nansum(errors), np.isfinite(errors).sum()) for errors in patients]
    about = f"Modelled f-waves under the beats of {len(patients)} mitdb patients, five conditions"
    yield ratio("Frequency: mean error, Hz", counts, "{:.3f}", about)
    every = [*(run for runs in ours.values() for run in runs), *_runs(HARD, side)]
    yield _confidence(*np.hstack(every))


def _confidence(confidence, errors) -> Table:
    rows = []
    for low, high in ((0, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.85), (0.85, 1)):
        inside = errors[(confidence > low) & (confidence <= high) & np.isfinite(errors)]
        if len(inside):
            shares = (f"{(inside > limit).mean():.1%}" for limit in (0.25, 1))
            rows.append((f"{low} to {high}", len(inside), f"{inside.mean():.3f}", *shares))
    header = ("Confidence", "Updates", "Mean error, Hz", "0.25 Hz off", "1 Hz off")
    return Table("confidence", header, rows)


def _steps(side: Side) -> Table:
    """Seconds from a 1 Hz step until the updates are within 0.25 Hz and stay there."""
    rows = []
    for before, after in ((5.5, 6.5), (7.0, 6.0)):
        course, delays = np.where(np.arange(90 * FS) < 45 * FS, before, after), []
        for mixture in mixtures(Condition(), 2, lenders(side), 2, 90, course):
            updates, _ = scored(mixture)
            off = ~(np.abs(updates["frequency"] - after) <= 0.25) & (updates["time"] < 85)
            delays.append(updates["time"][off].max() + 1.25 - 45)
        seconds = (f"{pick(delays):.0f}" for pick in (np.median, max))
        rows.append((f"{before} to {after} Hz", len(delays), *seconds))
    return Table("steps", ("Sudden step", "Trials", "Median delay, s", "Longest, s"), rows)


def catheter_rate(path):
    """The Welch peak of the rectified bipoles; half of it, if a peak stands there too."""
    record = wfdb.rdrecord(str(path))
    bipoles = np.nan_to_num(record.p_signal[:, [name.startswith("CS") for name in record.sig_name]])
    band = scipy.signal.butter(3, [40, 250], "bandpass", fs=record.fs, output="sos")
    rectified = np.abs(scipy.signal.sosfiltfilt(band, bipoles, axis=0))
    hertz, power = scipy.signal.welch(rectified, record.fs, nperseg=10 * record.fs, axis=0)
    inside = (hertz >= 3) & (hertz <= 12)
    hertz, power = hertz[inside], (power[inside] / power[inside].sum(axis=0)).sum(axis=1)
    peak = hertz[power.argmax()]
    at_half = power[np.abs(hertz - peak / 2) < 0.15].max(initial=0)
    return peak / 2 if at_half > max(0.4 * power.max(), 3 * np.median(power)) else peak


def _catheters(side: Side) -> Iterator[Table | Headline]:
    paths, rows = side.records("iafdb"), []
    truth = np.array([catheter_rate(path) for path in paths])
    for name, options in {
        "No option": {},
        "`--assume-af`": {"assume_af": True},
        "`--assume-af --method lomb`": {"assume_af": True, "method": "lomb"},
    }.items():
        errors = np.abs([rtaf.analyze(path, **options).frequency for path in paths] - truth)
        near, worst = np.sum(errors <= 0.75), np.fmax.reduce(errors)
        rows.append((name, len(paths), np.isfinite(errors).sum(), near, f"{worst:.2f}"))
    header = ("Options", "Recordings", "With a value", "Within 0.75 Hz", "Largest error, Hz")
    yield Table("catheter", header, rows)
    about = f"Recordings of {len({path.name[:4] for path in paths})} iafdb patients, no option"
    figure = "Frequency: within 0.75 Hz of a catheter in the atrium"
    yield Headline(figure, f"{rows[0][3]} of {len(paths)}", "", about)


def _real_af(side: Side) -> Headline:
    given = [(np.isfinite(rtaf.analyze(path).frequency), 1) for path in side.records("aftdb")]
    about = f"{len(given)} Holter recordings of aftdb"
    return ratio("Frequency: given for one minute of real AF", given, "{:.0%}", about)


def _stages(side: Side) -> Table:
    cases = [list(mixtures(HARD, leads, lenders(side), 2)) for leads in (1, 2, 12)]
    rows = []
    for without in [(), *((stage,) for stage in OPTIONAL_STAGES)]:
        errors = [np.hstack([scored(one, without=without)[1] for one in case]) for case in cases]
        cells = ("{}, {} Hz".format(*_cells(each)) for each in errors)
        rows.append((f"`{without[0]}`" if without else "Nothing", *cells))
    return Table("stages", ("`without=`", "1 lead", "2 leads", "12 leads"), rows)


def validation(side: Side) -> Iterator[Table | Headline]:
    side.records("mitdb", "afdb", "nstdb")
    yield from _truth(side)
    yield _steps(side)
    yield from _catheters(side)
    yield _real_af(side)
    yield _stages(side)
