"""Checks the arrays that callers hand in, and the unit that they are in."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtaf.errors import InputError, SettingsError
from rtaf.settings import MAX_LEADS

# Twice the rate of the fastest ventricles.
_CLOSEST_BEATS_S = 0.1
# Micro comes as the micro sign, as Greek mu, as either one's UTF-8 read as Latin-1, or as a
# character that a code page lost.
_SPELLINGS = (
    (1e3, re.compile(r"v|volts?|в")),
    (1.0, re.compile(r"m ?v|milli[ -]?volts?|мв|毫伏")),
    (1e-3, re.compile(r"(u|μ|âμ|î¼|mc|\?|\ufffd+) ?v(olts?)?|mi[ck]ro[ -]?(v|volts?)|мкв|微伏")),
    (1e-6, re.compile(r"nv|nano[ -]?volts?")),
)


def as_columns(block: ArrayLike, leads: int | None = None) -> NDArray[Any]:
    """A block as real `(samples, leads)`, without a copy where possible.

    With `leads` given, a 1-D block of that length is one sample of every lead.
    """
    if isinstance(block, np.ma.MaskedArray):
        block = np.where(np.ma.getmaskarray(block), np.nan, block.data)
    try:
        samples = np.asarray(block)
        if samples.dtype.kind == "O":
            samples = samples.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the ECG is not an array of numbers: {error}") from None
    if samples.dtype.kind not in "fiu":
        raise InputError(f"the ECG must hold real numbers, not {samples.dtype}")
    if samples.ndim == 0 and leads == 1:
        return samples.reshape(1, 1)
    if samples.ndim == 1:
        samples = samples.reshape(-1, leads if leads and len(samples) in (0, leads) else 1)
    if samples.ndim != 2:
        raise InputError(f"the ECG must be (samples,) or (samples, leads), not {samples.shape}")
    rows, columns = samples.shape
    if columns == leads or (leads is None and 1 <= columns <= MAX_LEADS):
        return samples
    wanted = f"{leads} were declared" if leads else f"rtaf takes 1 to {MAX_LEADS}"
    transposed = rows == leads if leads else 0 < rows <= MAX_LEADS
    remedy = "; it looks transposed, so pass ecg.T" if transposed else ""
    raise InputError(f"an ECG of shape {samples.shape} has {columns} leads, but {wanted}{remedy}")


def as_beats(times: ArrayLike) -> NDArray[np.float64]:
    """The user's own beats, as seconds from the first sample."""
    try:
        seconds = np.array(times, float)
    except (TypeError, ValueError):
        raise InputError("beats must be a list of times in seconds") from None
    if seconds.ndim != 1:
        raise InputError(f"beats must be a list of times in seconds, not of shape {seconds.shape}")
    if len(wrong := seconds[~(np.isfinite(seconds) & (seconds >= 0))]):
        raise InputError(f"a beat's time must be zero or more seconds, not {wrong[0]:g}")
    if len(close := np.flatnonzero(np.diff(seconds) < _CLOSEST_BEATS_S - 1e-9)):
        raise InputError(
            f"beats must be in order and at least {_CLOSEST_BEATS_S:g} s apart, but "
            f"{seconds[close[0]]:.3f} s is followed by {seconds[close[0] + 1]:.3f} s"
        )
    return seconds


def bare_unit(unit: str | None) -> str:
    return (unit or "").strip().strip("[]()'\"\0").strip().casefold()


def millivolts_per(unit: str | None) -> float | None:
    """How many millivolts one `unit` is; None if it is blank, or no voltage."""
    name = bare_unit(unit)
    return next((scale for scale, spelling in _SPELLINGS if spelling.fullmatch(name)), None)


def chosen_scale(units: str) -> float:
    """The factor that makes millivolts of samples in the unit that the user names."""
    if not (isinstance(units, str) and (scale := millivolts_per(units))):
        raise SettingsError(f"unknown unit {units!r}; give --units as V, mV, uV or nV")
    return scale
