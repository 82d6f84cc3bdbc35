"""Regular rhythms with the gate off: paced AF, flutter with a fixed block, and sinus rhythm."""

from itertools import product

import numpy as np

import rtaf
from bench.common import Row, print_rows, records
from bench.frequency import FIRST_FULL, scored
from bench.mixtures import FS, Condition, flutter, mixtures
from bench.rhythm_truth import read_truth


def _right_and_wrong(errors):
    errors = np.concatenate(errors)
    return f"{np.mean(errors <= 0.5):.0%} within 0.5 Hz, {np.mean(errors > 0.5):.1%} further off"


def _frequencies(ecg, fs=None):
    return rtaf.analyze(ecg, fs, assume_af=True).updates["frequency"][FIRST_FULL:]


def paced_rows():
    for microvolts in (40, 15):
        paced = (
            Condition(microvolts / 1000, heart_rate=r, regular=True) for r in (60, 80, 100, 120)
        )
        errors = [scored(m)[1] for each in paced for m in mixtures(each, repeats=2, duration=60)]
        yield Row(f"AF paced at 60 to 120 bpm, {microvolts} uV f-waves", _right_and_wrong(errors))


def flutter_rows():
    for microvolts in (100, 40):
        errors = [
            np.abs(_frequencies(ecg, FS) - hertz)
            for hertz, ratio in product((4, 4.5, 5, 5.5), (2, 3, 4))
            for ecg in flutter(hertz, ratio, microvolts / 1000)
        ]
        measure = f"Flutter at 4 to 5.5 Hz and 2:1 to 4:1, {microvolts} uV"
        yield Row(measure, _right_and_wrong(errors))


def sinus_row():
    free = [record for record in records("mitdb") if not read_truth(record).has_af_or_flutter]
    shares = np.array([np.isfinite(_frequencies(record)).mean() for record in free])
    worst = ", ".join(f"{free[i].name}: {shares[i]:.0%}" for i in np.argsort(-shares)[:3])
    measure = f"Updates with a value in mitdb's {len(free)} records without AF"
    return Row(measure, f"median {np.median(shares):.1%}; the worst are {worst}")


def rows():
    return [*paced_rows(), *flutter_rows(), sinus_row()]


if __name__ == "__main__":
    print_rows(rows())
