"""The frequency of each window, in the light of those before and after it."""

import numpy as np

from rtaf.batch import Table

SAME_HZ = 0.5


def followed(peaks: Table, spectra: Table, judged: Table) -> tuple[Table, Table]:
    """Each window's frequency and confidence; NaN and 0 where it has none."""
    given = judged & np.isfinite(peaks["frequency"])
    return np.where(given, peaks["frequency"], np.nan), np.where(given, peaks["confidence"], 0)
