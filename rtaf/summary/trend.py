"""The frequency, the rhythm and the heart rate over equal intervals."""

import math

import numpy as np

from rtaf.batch import Table, joined
from rtaf.kernels.jit import Doubles
from rtaf.summary.rows import AF, FLUTTER, OTHER, RHYTHMS, ROW, UNCLEAR, UNREAD, spoilt, swamped

TREND_DTYPE = np.dtype(
    [
        *((name, "f8") for name in ("start", "end", "frequency", "frequency_q1", "frequency_q3")),
        ("coverage", "f8"),
        ("rhythm", "U7"),
        *((name, "f8") for name in ("af_burden", "flutter_burden", "unclear_share")),
        *((name, "f8") for name in ("analysable", "heart_rate")),
    ]
)


class Trend:
    """Takes the timeline in order, and gives each interval's row as soon as it is complete."""

    def __init__(self, every: float) -> None:
        self._every = every
        self._done = 0
        self._held = np.empty(0, ROW)

    def add(self, moments: Table, duration: float | None = None) -> Table:
        """`duration` says that these are the last, and asks for all the rows that are left."""
        held = joined([self._held, moments])
        places = (held["time"] // self._every).astype(int)
        if duration is None:
            stop = int(places.max(initial=self._done))
        else:
            stop = max(math.ceil(duration / self._every - 1e-9), self._done)
        whole = int(places.searchsorted(stop))
        rows = np.empty(stop - self._done, TREND_DTYPE)
        edges = np.arange(self._done, stop + 1) * self._every
        rows["start"], rows["end"] = edges[:-1], edges[1:].clip(max=duration or math.inf)
        _fill(rows, held[:whole], places[:whole] - self._done)
        self._held, self._done = held[whole:].copy(), stop
        return rows


def _fill(rows: Table, moments: Table, places: Table) -> None:
    kinds = UNREAD + 1
    counts = np.bincount(places * kinds + moments["rhythm"], minlength=len(rows) * kinds)
    counts = counts.reshape(-1, kinds)
    updates, read = counts.sum(axis=1), counts[:, :UNREAD].sum(axis=1)
    given = np.isfinite(moments["frequency"])
    found = np.bincount(places[given], minlength=len(rows))
    values = moments["frequency"][given]
    in_order = values[np.lexsort((values, places[given]))]
    doubted = swamped(found, np.bincount(places[spoilt(moments)], minlength=len(rows)))
    for name, share in (("frequency", 0.5), ("frequency_q1", 0.25), ("frequency_q3", 0.75)):
        rows[name] = np.where(doubted, np.nan, _quantiles(in_order, found, share))
    rows["coverage"], rows["analysable"] = np.array([found, read]) / np.maximum(updates, 1)
    rows["rhythm"] = main_rhythms(counts)
    rated = np.isfinite(moments["heart_rate"]) & (moments["rhythm"] != UNREAD)
    rates = np.bincount(places[rated], moments["heart_rate"][rated], len(rows))
    with np.errstate(invalid="ignore"):
        rows["af_burden"] = (counts[:, AF] + counts[:, FLUTTER]) / read
        rows["flutter_burden"] = counts[:, FLUTTER] / read
        rows["unclear_share"] = counts[:, UNCLEAR] / read
        rows["heart_rate"] = rates / np.bincount(places[rated], minlength=len(rows))


def main_rhythms(counts: Table) -> Table:
    """For each row of updates counted by rhythm, the one that fills most of the time read."""
    atrial = counts[:, AF] + counts[:, FLUTTER]
    kinds = np.array([counts[:, UNCLEAR], atrial, counts[:, OTHER]]).argmax(axis=0)
    organised = np.where(counts[:, FLUTTER] > counts[:, AF], FLUTTER, AF)
    return np.array(RHYTHMS)[np.choose(kinds, [UNCLEAR, organised, OTHER])]


def _quantiles(in_order: Doubles, counts: Table, share: float) -> Doubles:
    """Of sorted groups that lie end to end."""
    if not len(in_order):
        return np.full(len(counts), np.nan)
    positions = counts.cumsum() - counts + share * (counts - 1)
    return np.where(counts, np.interp(positions, np.arange(len(in_order)), in_order), np.nan)
