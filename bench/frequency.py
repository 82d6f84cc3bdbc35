"""The frequency against known truth, against catheters, and as a sign that AF will stop."""

import csv
from functools import cache

import numpy as np
import scipy.signal
import wfdb

import rtaf
from bench.common import Row, data_folder, print_rows, print_table, records
from bench.mixtures import CONDITIONS, FS, Condition, mixtures
from rtaf.settings import OPTIONAL_STAGES

# Mean error in Hz, and the share of updates that must have a value.
TARGETS = dict.fromkeys(CONDITIONS, (0.10, 0.9)) | {"15 uV f-waves": (0.15, 0.7)}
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


def _words(errors):
    return "{:.3f} Hz on {:.0%}, {:.1%} off by 1 Hz".format(*figures(errors))


@cache
def _condition(name):
    """Confidences and errors of `auto`, and errors of `lomb`."""
    runs = [(*scored(m), scored(m, method="lomb")[1]) for m in mixtures(CONDITIONS[name])]
    updates, ours, published = map(np.concatenate, zip(*runs, strict=True))
    return updates["confidence"], ours, published


def truth_rows():
    for name, (most, fewest) in TARGETS.items():
        _, ours, published = _condition(name)
        error, share, wrong = figures(ours)
        target = f"{most:.2f} Hz on {fewest:.0%}, 1% off"
        met = error <= most and share >= fewest and wrong <= 0.01
        yield Row(
            f"Error per update, {name}", _words(ours), f"`lomb`: {_words(published)}", target, met
        )


def no_f_wave_row():
    """With the gate off and nothing to find, any value is a false one."""
    found = {"auto": [], "lomb": []}
    for mixture in mixtures(Condition(f_wave_mv=0), repeats=2):
        for method, errors in found.items():
            errors.append(scored(mixture, method=method)[1])
    ours, published = (np.isfinite(np.concatenate(e)).mean() for e in found.values())
    return Row(
        "Updates with a value when there are no f-waves", f"{ours:.0%}", f"`lomb`: {published:.0%}"
    )


def step_delays(repeats=2):
    """Seconds from a 1 Hz step until the updates are within 0.25 Hz and stay there."""
    delays = []
    for before, after in ((5.5, 6.5), (7.0, 6.0)):
        course = np.where(np.arange(90 * FS) < 45 * FS, before, after)
        for mixture in mixtures(Condition(), repeats=repeats, duration=90, frequency=course):
            updates, _ = scored(mixture)
            off = ~(np.abs(updates["frequency"] - after) <= 0.25) & (updates["time"] < 70)
            delays.append(updates["time"][off].max() + 1.25 - 45)
    return np.array(delays)


def step_row():
    delays = step_delays()
    result = f"median {np.median(delays):.1f} s, longest {delays.max():.1f} s"
    return Row("Within 0.25 Hz after a 1 Hz step", result, "", "15 s", delays.max() <= 15)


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


def catheter_row():
    paths = records("iafdb")
    truth = np.array([catheter_rate(path) for path in paths])

    def compared(method):
        found = [rtaf.analyze(path, method=method, assume_af=True).frequency for path in paths]
        errors = np.abs(found - truth)
        return int((errors <= 0.75).sum()), np.nanmax(errors)

    def words(near, worst):
        return f"{near} of {len(paths)} within 0.75 Hz, worst {worst:.2f} Hz"

    ours = compared("auto")
    beside, met = f"`lomb`: {words(*compared('lomb'))}", ours[0] >= 12 and ours[1] < 1.5
    return Row("Against the catheter (iafdb)", words(*ours), beside, "12, none off by 1.5 Hz", met)


def best_split(method="auto"):
    """How many of aftdb's `t` and `n` records the best threshold sorts, and that threshold."""
    paths = [path for path in records("aftdb") if path.name[0] in "nt"]
    found = np.array([rtaf.analyze(p, method=method, assume_af=True).frequency for p in paths])
    goes_on = np.array([path.name[0] == "n" for path in paths])
    return max((int(np.where(goes_on, found > cut, found <= cut).sum()), cut) for cut in found)


def termination_row():
    ours, published = best_split(), best_split("lomb")
    result = "{} of 20, at {:.1f} Hz".format(*ours)
    return Row(
        "AF that ends or goes on (aftdb)", result, f"`lomb`: {published[0]}", "19", ours[0] >= 19
    )


def fast_row():
    reference = data_folder() / "aftdb" / "abs_reference.csv"
    if reference.exists():
        rows = csv.DictReader(reference.read_text().splitlines())
        fast = {row["record"] for row in rows if float(row["heart_rate_bpm"]) > 140}
    else:
        fast = {p.name for p in records("aftdb") if len(wfdb.rdann(str(p), "qrs").sample) > 140}
    given = sum(np.isfinite(rtaf.analyze(reference.parent / name).frequency) for name in fast)
    measure = "aftdb records above 140 bpm with a frequency, gate on"
    return Row(measure, f"{given} of {len(fast)}", "", "all", given == len(fast))


def rows():
    return [
        *truth_rows(),
        no_f_wave_row(),
        step_row(),
        catheter_row(),
        termination_row(),
        fast_row(),
    ]


def print_confidence():
    runs = [_condition(name)[:2] for name in CONDITIONS]
    runs += [(u["confidence"], errors) for u, errors in map(scored, mixtures(HARD))]
    confidence, errors = map(np.concatenate, zip(*runs, strict=True))
    lines = []
    for low, high in ((0, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.85), (0.85, 1)):
        inside = errors[(confidence > low) & (confidence <= high)]
        shares = (f"{(inside > limit).mean():.1%}" for limit in (0.25, 1))
        lines.append((f"{low} to {high}", len(inside), f"{inside.mean():.3f}", *shares))
    print_table(("Confidence", "Updates", "Mean error, Hz", "Off by 0.25 Hz", "Off by 1 Hz"), lines)


def print_ablation():
    cases = {leads: list(mixtures(HARD, leads)) for leads in (1, 2, 12)}
    lines = []
    for without in [(), *((stage,) for stage in OPTIONAL_STAGES)]:
        errors = [[scored(m, without=without)[1] for m in found] for found in cases.values()]
        lines.append(
            (
                f"Without {without[0]}" if without else "All on",
                *(_words(np.concatenate(e)) for e in errors),
            )
        )
    print_table(("Stages", "1 lead", "2 leads", "12 leads"), lines)


if __name__ == "__main__":
    print_rows(rows())
    print_confidence()
    print_ablation()
