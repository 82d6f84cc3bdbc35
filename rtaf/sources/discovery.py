"""Lists the recordings under a folder."""

import os
import re
from pathlib import Path

from rtaf.sources.detect import detect

_RECORDINGS = (".edf", ".bdf", ".ecg", ".hol", ".ishne", ".xdf", ".xdfz")
_TEXT = (".csv", ".tsv", ".txt")
_OUTPUTS = ("updates.csv", "beats.csv", "episodes.csv", "gaps.csv", "marks.csv", "cohort.csv")


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """Every recording at any depth, sorted, each as a path that `open_source` takes.

    A WFDB record is listed by its header, without its signal files or segments. A damaged recording
    is listed. Hidden files, annotations, documents and rtaf's own outputs are not.
    """
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = [Path(parent, name) for name in names if not name.startswith(".")]
        headers = [path for path in paths if path.suffix == ".hea"]
        parts = {
            name
            for header in headers
            for name in re.findall(r"\n(\S+)", header.read_text(errors="replace"))
        }
        found += [header for header in headers if header.stem not in parts]
        found += [
            path
            for path in paths
            if path.name not in (*parts, *_OUTPUTS)
            and not path.name.upper().startswith(("README", "LICENSE"))
            and (
                path.suffix.lower() in _RECORDINGS + _TEXT
                or detect(path) in ("EDF", "ISHNE", "XDF")
            )
        ]
    return sorted(found)
