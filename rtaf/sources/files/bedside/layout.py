"""Where things lie in a recording folder: DIR/<bed>/<run>/.

A run holds `run.json`, the ECG as WFDB records named `ecg_NNNN`, and `events.jsonl`. In version 1
that file has all the events. In version 2 it has the latest hour's; earlier hours are in
`events_NNNN.jsonl.gz`, and the marks are also in `marks.jsonl`. In version 3 a mark there may be
deleted by a later line, also of a later run, and has its time by the clock.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.safe.text import file_name

FORMAT = "rtaf recording"
VERSION = 3
RUN_FILE = "run.json"
EVENTS_FILE = "events.jsonl"
MARKS_FILE = "marks.jsonl"
CLOSED_FILE = "closed"
"""In a bed's folder: the patient has left, and no run is to be added."""
PIECE_S = 3600
SAMPLE_TYPE = np.dtype("<i4")
MISSING = -(2**31)

_RUN = f"[0-9]*_*/{RUN_FILE}"


def is_recording(directory: Path) -> bool:
    """Whether this is a folder given to `--record`, one bed in it, or one run of a bed."""
    return bool(run_folders(Path(directory)))


def run_folders(directory: Path) -> list[Path]:
    """The runs in a folder, oldest first. Their numbers give the order, since clocks go wrong."""
    for pattern in (RUN_FILE, _RUN, f"*/{_RUN}"):
        if found := [path.parent for path in directory.glob(pattern) if _is_ours(path)]:
            return sorted(found, key=lambda folder: (run_number(folder), folder))
    return []


def runs_by_bed(directory: Path) -> dict[Path, list[Path]]:
    """Each bed's folder in the one given to `--record`, with its runs, oldest first."""
    beds: dict[Path, list[Path]] = {}
    for path in sorted(directory.glob(f"*/{_RUN}"), key=lambda path: run_number(path.parent)):
        if _is_ours(path):
            beds.setdefault(path.parents[1], []).append(path.parent)
    return dict(sorted(beds.items()))


def patients(directory: Path) -> dict[Path, dict[str, Any]]:
    """Each bed's folder in the one given to `--record`, with its latest run's description."""
    return {
        bed: next(filter(None, map(read_run_file, reversed(runs))), {})
        for bed, runs in runs_by_bed(directory).items()
    }


def run_number(folder: Path) -> int:
    digits = re.match(r"[0-9]+", folder.name)
    return int(digits[0]) if digits else 0


def is_closed(bed: Path) -> bool:
    return (bed / CLOSED_FILE).exists()


def bed_name(folder: Path, about: dict[str, Any]) -> str:
    """What a folder's bed is called from patient to patient. Before version 3, no run says."""
    usual = folder.name if about.get("twinned") else file_name(str(about.get("stream", "")))
    return str(about.get("bed") or usual)


def hour_file(run: Path, hour: int) -> Path:
    """The events of an hour that is over, counted from 0, until they are compressed."""
    return run / f"events_{hour + 1:04d}.jsonl"


def read_run_file(folder: Path) -> dict[str, Any]:
    """The description of a run; empty if it cannot be read."""
    try:
        about = json.loads((folder / RUN_FILE).read_bytes())
    except (OSError, ValueError):
        return {}
    return about if isinstance(about, dict) else {}


def _is_ours(run_file: Path) -> bool:
    folder = run_file.parent
    return read_run_file(folder).get("format") == FORMAT or any(folder.glob("ecg_[0-9]*.hea"))
