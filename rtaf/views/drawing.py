"""What the plots draw, as columns by the name of their data source. Needs no Bokeh."""

import json
import math
from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtaf.batch import Table
from rtaf.events import Mark
from rtaf.stages.timing import FREQUENCIES, RATE
from rtaf.views.strips import Strip
from rtaf.views.trend import Columns

Data = dict[str, dict[str, Any]]
Limits = dict[str, tuple[float, float]]

# A bin with this share of the power gets the darkest colour; a flat spectrum has 1% in each.
_DARKEST_SHARE = 0.14
_BEAT_LETTERS = {"normal": "N", "ectopic": "E"}


def strip_data(strip: Strip, zero: float = 0.0) -> Data:
    """The traces and beats, with times counted from `zero`."""
    times = strip.start - zero + np.arange(len(strip.ecg)) / RATE
    # A filled stretch takes in one measured sample at each end, so that the two lines meet.
    joined = np.convolve(strip.filled, [1, 1, 1], "same") > 0
    return {
        "traces": {
            "time": times,
            "ecg": strip.ecg,
            "measured": np.where(strip.filled, np.nan, strip.atrial),
            "filled": np.where(joined, strip.atrial, np.nan),
        },
        "beats": {
            "time": strip.beats["time"] - zero,
            "letter": [_BEAT_LETTERS.get(kind, "?") for kind in strip.beats["kind"].tolist()],
        },
    }


def strip_limits(strip: Strip) -> Limits:
    """Ranges in mV that fit the traces, whatever their units, with room for the beat letters."""
    low, high = _quantiles(strip.ecg, [0.0005, 0.9995])
    span = max(high - low, 0.5)
    middle = (low + high) / 2
    reach = max(1.5 * _quantiles(np.abs(strip.atrial), [0.98])[0], 0.05)
    return {"ecg": (middle - 0.58 * span, middle + 0.78 * span), "atrial": (-reach, reach)}


def spectrum_data(shares: Table | None, frequency: float) -> Data:
    """One spectrum, scaled to its highest point, and the frequency that was reported."""
    power = np.full(len(FREQUENCIES), np.nan) if shares is None else shares / shares.max()
    return {
        "spectrum": {"hertz": FREQUENCIES, "power": power},
        "peak": {"hertz": np.array([frequency] if math.isfinite(frequency) else [])},
    }


def trend_data(columns: Columns, origin: float) -> Data:
    """The spectrogram, the frequency and the heart rate. `origin` is added to every time."""
    edges = columns.edges + origin
    # Shade 0 is left for columns that have no spectrum.
    shades = np.nan_to_num(1 + 254 * (columns.spectra / _DARKEST_SHARE).clip(0, 1) ** 0.75)
    shown = slice(1 if len(shades) else 0)
    return {
        "spectrogram": {
            "image": [np.ascontiguousarray(shades.T, np.uint8)][shown],
            "start": edges[:1][shown],
            "width": (edges[-1:] - edges[0])[shown],
        },
        "trend": {
            "time": edges[:-1] + columns.width / 2,
            "frequency": columns.frequency(),
            "heart_rate": columns.heart_rate,
        },
    }


def trend_limits(columns: Columns) -> Limits:
    low, high = (
        _quantiles(columns.heart_rate, [0, 1]) if columns.sums["rate_count"].any() else (60, 90)
    )
    return {"heart_rate": (10 * (low // 10) - 10, 10 * (high // 10) + 20)}


def band_data(origin: float, **spans: ArrayLike) -> Data:
    """The rhythm band: the start and end of each stretch, for `readable`, `af` and so on."""
    pairs = {name: np.reshape(given, (-1, 2)) + origin for name, given in spans.items()}
    return {name: {"start": pair[:, 0], "end": pair[:, 1]} for name, pair in pairs.items()}


def signal_spans(columns: Columns) -> dict[str, NDArray[np.float64]]:
    """The stretches that were mostly readable, and mostly not. Skipped time is in neither."""
    updates, readable = columns.sums["updates"], columns.sums["readable"]
    return {
        "readable": columns.runs((updates > 0) & (readable >= updates / 2)),
        "unreadable": columns.runs(readable < updates / 2),
    }


def mark_data(marks: Sequence[Mark], origin: float, first: int = 1) -> Data:
    """Marks go by their number: Bokeh would take a note such as `$$x$$` for a formula."""
    return {
        "marks": {
            "time": np.array([origin + mark.time for mark in marks]),
            "number": [str(first + index) for index in range(len(marks))],
        }
    }


def as_json(value: object) -> str:
    """JSON that is safe inside a `script` element, with arrays as `unpack` in `plots.js` wants."""
    text = json.dumps(value, default=_packed, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _packed(array: Table) -> dict[str, Any]:
    content = b64encode(array.astype(array.dtype.newbyteorder("<")).tobytes()).decode()
    return {"dtype": array.dtype.name, "shape": array.shape, "base64": content}


def _quantiles(values: Table, shares: list[float]) -> list[float]:
    known = values[np.isfinite(values)]
    return np.quantile(known, shares).tolist() if len(known) else [0.0] * len(shares)
