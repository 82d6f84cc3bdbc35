"""Refits the rhythm gate: `python -m tools.fit_rhythm`, with RTAF_DATA set.

Writes the weights that rtaf ships, and the cross-validation weights that bench/rhythm.py scores.
The clues depend on the beat detector and the quality stage, so refit when those change;
`--keep-intervals` then saves time, since the interval network does not depend on them.
"""

import argparse
from unittest import mock

import numpy as np

from bench.common import records
from bench.rhythm import FOLDS_FILE, INTERVAL_FOLDS, WAVEFORM_FOLDS
from bench.rhythm_truth import fold_of, read_truth
from rtaf.stages.rhythm import gate, model
from tools.fit_inputs import require
from tools.rhythm_fit import clips, recurrent, runs, weighing

_RUNS, _STEPS = 40_000, 3000
_TIMED = ("afdb", "ltafdb")
_RECORDED = ("mitdb", "cpsc2021", "cinc2017", "chapman", "aftdb", "cpsc2018", "nstdb")
_INTERVAL_LAYERS = ("sense", "recur", "read")


def _packed(layers):
    weights = np.zeros(1, model.WEIGHTS)
    for name, layer in layers.items():
        weights[name] = layer
    return weights


def fit_intervals(patients):
    """A network for each fold of afdb, and last the one that is fitted to all of it."""
    networks = []
    for fold in range(INTERVAL_FOLDS + 1):
        print(f"Interval network {fold + 1} of {INTERVAL_FOLDS + 1}", flush=True)
        seen = [
            patient
            for record, patient in patients.items()
            if record.parent.name != "afdb" or fold_of(record, INTERVAL_FOLDS) != fold
        ]
        rng = np.random.default_rng(0)
        networks.append(recurrent.fit(*runs.examples(seen, _RUNS, rng), _STEPS, rng))
    return networks


def kept_intervals():
    with np.load(FOLDS_FILE) as folds, np.load(model.WEIGHTS_FILE) as shipped:
        rows = [*folds["intervals"], shipped]
        return [{name: row[name] for name in _INTERVAL_LAYERS} for row in rows]


def fit_weighing(patients, network):
    """Layers for each fold of the patients with a waveform, and last for all of them."""
    print("Finding the clues", flush=True)
    weights, parts = _packed(network), []
    with mock.patch.object(gate, "load_weights", lambda: weights):
        for clip in clips.clips(list(patients.values()), np.random.default_rng(1)):
            found = clips.examples(clip)
            parts.append((*found, np.full(len(found[0]), fold_of(clip.record, WAVEFORM_FOLDS))))
    *columns, folds = map(np.concatenate, zip(*parts, strict=True))
    print(f"Weighing them, for {len(folds)} beats", flush=True)
    return [
        weighing.fit(*(column[folds != fold] for column in columns))
        for fold in range(WAVEFORM_FOLDS + 1)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-intervals", action="store_true", help="keep the interval network")
    keep = parser.parse_args().keep_intervals
    require(*_TIMED, *_RECORDED)
    paths = [record for database in _TIMED for record in records(database)]
    patients = {record: runs.Patient(read_truth(record)) for record in paths}
    *held_out, network = kept_intervals() if keep else fit_intervals(patients)
    *weighed_out, weighed = fit_weighing(patients, network)

    shipped = _packed(network | weighed)[0]
    layers = {name: shipped[name] for name in model.WEIGHTS.names}
    np.savez_compressed(model.WEIGHTS_FILE, version=model.WEIGHTS_VERSION, **layers)
    np.savez_compressed(
        FOLDS_FILE,
        intervals=np.concatenate([_packed(layers) for layers in held_out]),
        waveform=np.concatenate([_packed(network | layers) for layers in weighed_out]),
    )
    print("Done; python -m bench.rhythm gives the figures.")


if __name__ == "__main__":
    main()
