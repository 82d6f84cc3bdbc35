"""Lays out the design set alone, so that no test can read the test set."""

from pathlib import Path

import scipy.io

from bench.split import DESIGN_NOISE, in_test_set


def link_design_set(source: Path, target: Path) -> None:
    for database in filter(Path.is_dir, source.iterdir()):
        folder = target / database.name
        if database.name == "formats":  # sample files, on which nothing is scored
            folder.symlink_to(database)
            continue
        folder.mkdir()
        hidden = {one.stem for one in database.glob("*.hea") if in_test_set(one.with_suffix(""))}
        for path in database.iterdir():
            if path.suffix == ".csv":  # a row for each record
                lines = path.read_text().splitlines(keepends=True)
                kept = [line for line in lines if line.split(",")[0] not in hidden]
                (folder / path.name).write_text("".join(kept))
            elif database.name == "nstdb" and path.suffix == ".mat":
                noise = scipy.io.loadmat(path)[path.stem][DESIGN_NOISE]
                scipy.io.savemat(folder / path.name, {path.stem: noise})
            elif path.stem not in hidden:
                (folder / path.name).symlink_to(path)
