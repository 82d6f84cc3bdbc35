"""How often a signal that is no ECG is taken for one."""

from collections.abc import Iterator

import numpy as np
import wfdb

import rtaf
from bench import not_ecg
from bench.sections import Side, Table

FS = 250
_KINDS = {
    "Pulse waves": not_ecg.pulse,
    "Breathing": not_ecg.breathing,
    "Brain waves": not_ecg.brain,
    "A seizure's spike-waves, which the fit never saw": not_ecg.spike_waves,
}
_HEADER = ("Signal", "Recordings", "Time called analysable", "Recordings with a frequency")


def _row(name: str, signals, fs: float) -> tuple[object, ...]:
    results = [rtaf.analyze(signal / np.nanstd(signal) / 3, fs) for signal in signals]
    analysable = np.mean([result.updates["analysable"].mean() for result in results])
    return name, len(results), f"{analysable:.1%}", sum(not result.reason for result in results)


def validation(side: Side) -> Iterator[Table]:
    rng, rows = np.random.default_rng(list(side.name.encode())), []
    for name, kind in _KINDS.items():
        signals = [not_ecg.recorded(kind, rng, 60 * FS, FS, 1 + n % 2) for n in range(60)]
        rows.append(_row(name, signals, FS))
    yield Table("modelled", _HEADER, rows)
    records, rows = [wfdb.rdrecord(str(path)) for path in side.records("mimic_perform")], []
    for name, label in (("A finger's pulse", "PPG"), ("Breathing", "resp")):
        signals = [
            record.p_signal[:, channel]
            for record in records
            for channel, about in enumerate(record.sig_name)
            if about.startswith(label)
        ]
        rows.append(_row(name, signals, records[0].fs))
    yield Table("real", _HEADER, rows)
