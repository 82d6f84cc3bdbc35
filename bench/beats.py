"""Beat detection, beside sleepecg, NeuroKit2 and wfdb's XQRS: python -m bench.beats

Each record is run with networks that were fitted without its patient. The peers take one lead, the
first, and see the whole record at once.
"""

import argparse
import csv
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import wfdb

from bench.beat_scoring import (
    HELD_OUT_WEIGHTS,
    count_errors,
    fold_of,
    pair_up,
    read_annotated,
    run_stages,
)
from bench.common import Row, data_folder, print_rows, records
from rtaf.stages.buffers import ECTOPIC, NOISE, NORMAL, OK
from rtaf.stages.timing import RATE


def _sleepecg(lead, fs):
    import sleepecg

    return sleepecg.detect_heartbeats(lead, fs)


def _neurokit(lead, fs):
    import neurokit2

    return neurokit2.ecg_peaks(neurokit2.ecg_clean(lead, fs), fs)[1]["ECG_R_Peaks"]


def _xqrs(lead, fs):
    from wfdb import processing

    return processing.xqrs_detect(lead, fs, verbose=False)


PEERS = {"sleepecg": _sleepecg, "NeuroKit2": _neurokit, "XQRS": _xqrs}
_read = cache(read_annotated)


def _held_out(record: Path) -> np.ndarray:
    with np.load(HELD_OUT_WEIGHTS) as stored:
        return stored["networks"][fold_of(record)]


@cache
def _beats(record: Path, leads: int) -> np.ndarray:
    read = _read(record)
    return run_stages(read.ecg[:, :leads], read.fs, _held_out(record))[0]


def _percentages(paths: list[Path], find) -> tuple[float, float]:
    right, missed, false = sum(count_errors(_read(path), find(path)) for path in paths)
    return 100 * right / (right + missed), 100 * right / (right + false)


def _peer_times(peer, record: Path) -> np.ndarray:
    read = _read(record)
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(peer(read.ecg[:, 0].astype(float), read.fs)) / read.fs


def _detection_rows(name: str, paths: list[Path], target: tuple[float, float], peers: bool):
    text = "Se {:.2f}%, PPV {:.2f}%".format
    beside = [
        f"{label}: " + text(*_percentages(paths, lambda path, peer=peer: _peer_times(peer, path)))
        for label, peer in (PEERS.items() if peers else ())
    ]
    both = _percentages(paths, lambda path: _beats(path, 2)["position"] / RATE)
    first = _percentages(paths, lambda path: _beats(path, 1)["position"] / RATE)
    met = both[0] >= target[0] and both[1] >= target[1]
    yield Row(f"Beats, {name}", text(*both), "", "Se {:g}%, PPV {:g}%".format(*target), met)
    yield Row(f"Beats, {name}, first lead alone", text(*first), "; ".join(beside))


def _kind_row(paths: list[Path]) -> Row:
    symbols, kinds = [], []
    for path in paths:
        labelled, found = pair_up(_read(path).times, _beats(path, 2)["position"] / RATE)
        symbols.append(_read(path).symbols[labelled])
        kinds.append(_beats(path, 2)["kind"][found])
    symbols, kinds = np.concatenate(symbols), np.concatenate(kinds)
    ventricular = np.mean(kinds[np.isin(symbols, list("VE"))] == ECTOPIC)
    usual = np.mean(kinds[np.isin(symbols, list("NLRA/"))] == NORMAL)
    result = f"{ventricular:.1%} of ventricular beats ectopic, {usual:.1%} of usual beats normal"
    return Row("Kinds of beat, mitdb", result)


def _noise_row() -> Row:
    folder, shares = data_folder() / "cinc2017", {True: [], False: []}
    with (folder / "rhythms.csv").open() as file:
        for row in csv.DictReader(file):
            ecg, fields = wfdb.rdsamp(str(folder / row["record"]))
            status = run_stages(ecg, fields["fs"])[1]["status"]
            shares[row["rhythm"] == "noise"] += (
                status[np.isin(status, (OK, NOISE))] == NOISE
            ).tolist()
    result = (
        f"{np.mean(shares[True]):.0%} in its noise class, {np.mean(shares[False]):.1%} elsewhere"
    )
    return Row("Windows called noise, cinc2017", result)


def rows(peers: bool = True) -> list[Row]:
    return [
        *_detection_rows("mitdb", records("mitdb"), (99.8, 99.8), peers),
        *_detection_rows("cpsc2021", records("cpsc2021"), (99.8, 99.8), peers),
        *_detection_rows("nstdb 118e06", [data_folder() / "nstdb" / "118e06"], (97, 95), peers),
        _kind_row(records("mitdb")),
        _noise_row(),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-peers", action="store_true", help="skip the slow part")
    print_rows(rows(peers=not parser.parse_args().no_peers))
