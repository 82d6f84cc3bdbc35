"""LabChart's export to MATLAB: one vector, and tables by channel and block that divide it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.sources.channels import Channel
from rtaf.sources.files.arrays.loaders import matlab_variables
from rtaf.sources.files.libraries import failures_explained
from rtaf.sources.files.parts import Strip, Strips

# MATLAB counts days from the year 0.
_DAY_OF_1970 = 719529


def is_labchart(path: Path) -> bool:
    from scipy.io import whosmat

    with suppress(Exception), path.open("rb") as file:
        return {"data", "datastart", "dataend", "titles"} <= {one[0] for one in whosmat(file)}
    return False


class LabChartFile(Strips):
    format = "MATLAB"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with failures_explained(self):
            tree = matlab_variables(self)
            count = np.size(tree["datastart"]) // np.size(tree["titles"])
            days = np.resize(tree.get("blocktimes", np.nan), count) - float(_DAY_OF_1970)
            with suppress(ValueError, OverflowError):
                self.clock = datetime(1970, 1, 1) + timedelta(seconds=round(days[0] * 86400, 3))
            starts = np.round((days - days[0]) * 86400, 3)
            self.set_parts([list(_block(tree, at, start)) for at, start in enumerate(starts)])


def _block(tree: dict[str, Any], block: int, start: float) -> Iterator[Strip]:
    titles, units = np.atleast_1d(tree["titles"]), np.atleast_1d(tree.get("unittext", ""))

    def column(name: str, absent: int = 0) -> Any:
        table = tree.get(name, np.full(np.shape(tree["datastart"]), absent))
        return np.reshape(table, (len(titles), -1))[:, block]

    first, last, fs, unit = map(column, ("datastart", "dataend", "samplerate", "unittextmap"))
    offset, scale = column("scaleoffset"), column("scaleunits", 1)
    # A channel that was off in this block starts at -1, and one without a unit has that too.
    for at in np.flatnonzero(first > 0):
        named = str(units[int(unit[at]) - 1]).strip() if unit[at] > 0 else ""
        channel = Channel(str(titles[at]).strip(), named, fs=float(fs[at]))
        counts = tree["data"][int(first[at]) - 1 : int(last[at])]
        yield Strip(channel, (counts + np.float64(offset[at])) * scale[at], start)
