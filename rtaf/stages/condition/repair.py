"""Takes each lead's offset off in double precision, and bridges its holes and flat stretches."""

import numpy as np

from rtaf.kernels.jit import Doubles, Flags, Floats, Record, Records, helper
from rtaf.kernels.ring import mirror, slot
from rtaf.stages.condition.converter import drop_fillers, has_jumps, unwrap
from rtaf.stages.condition.spikes import draw_line
from rtaf.stages.timing import RATE

# No ECG is this large in any unit, and larger values would overflow single-precision sums.
LARGEST = 1e10
# A straight line across a hole this short is as good as the signal.
_TRUSTED_HOLE_S = 0.03
# Across one this short, the line is still a better guess than a new offset.
_SHORT_HOLE_S = 0.15
# Filters smear the corners of a hole over about this many samples at 200 Hz.
_HOLE_MARGIN = 6
# Enough samples to find a hop's range by.
_LOOKS_PER_S = 100
# A lead this many times its range from zero would lose its detail in single precision.
_FAR_OFF = 3e5

LEAD_STATE = np.dtype(
    [
        ("offset", "f8"),  # added to given samples, so that the signal resumes where it stopped
        ("held", "f8"),  # the last good sample, with the offset
        ("stuck", "f8"),  # the given value of a flat lead, else NaN
        ("missing", "i8"),  # length of the hole so far
        # Of a converter that wraps around:
        ("last", "f8"),  # the last hop's last sample, as it was given
        ("low", "f8"),
        ("high", "f8"),
        ("turns", "i8"),
        ("wraps_until", "i8"),  # the hop at which that is forgotten
        # For pacing spikes:
        ("step", "f8"),  # the usual one in this hop
        ("likely", "f8"),  # how many were first seen in this lead lately
        ("clear", "f8"),  # and how many of those were clear
        ("tail_share", "f8"),  # the size of a sharp one's tail, against its own
        ("decay", "f8"),  # of that tail, per sample
        ("votes", "i8"),  # for that tail
        ("tail", "f8"),  # what is left of it for the next hop
    ],
    align=True,
)


def new_lead_states(leads: int) -> np.ndarray:
    """Each lead starts as if after a long hole, so that its first sample is no step."""
    states = np.zeros(leads, LEAD_STATE)
    states["stuck"] = states["last"] = np.nan
    states["missing"] = 1 << 30
    return states


@helper
def _distrust(valid: Flags, start: float, stop: float, earliest: int) -> None:
    first = max(int(start) - _HOLE_MARGIN, earliest)
    count = int(stop) + _HOLE_MARGIN - first if stop > 0 else 0
    for column in range(slot(first), slot(first) + count):
        valid[column] = 0
    mirror(valid, first, count)


@helper
def undo_converter(lead: Record, given: Doubles, paths: Records, hop: int, fs: float) -> float:
    """Mend a hop that has room for one sample before it. Returns what `offset` must then gain."""
    given[0], added = lead.last, 0.0
    if has_jumps(given, max(int(fs / _LOOKS_PER_S), 1)):
        drop_fillers(given)
        added = unwrap(lead, given, paths, hop)
    lead.last = given[-1] - added
    return added


@helper
def bridge(
    lead: Record,
    given: Doubles,
    raw: Floats,
    start: int,
    origin: int,
    fs: float,
    valid: Flags,
    new: int,
) -> None:
    """Write `given` to `raw` from `start` on, and clear `valid` in its holes from sample `new` on.

    `origin` is the number in the stream of `raw[0]`.
    """
    fresh, offset = raw[start:], lead.offset
    good, moving, movement = 0, 0, 0.0
    for i in range(len(given)):
        good += abs(given[i]) < LARGEST
        moving += given[i] != given[0]
        movement += abs(given[i] - given[0])
    if good == len(given) and moving and not lead.missing:
        if abs(given[0] + offset) * len(given) > _FAR_OFF * movement:
            lead.offset = offset = -given[0]
        for i in range(len(given)):
            fresh[i] = given[i] + offset
        lead.held = given[-1] + offset
        return
    if not moving:
        lead.stuck = given[0]
    trusted = _TRUSTED_HOLE_S * fs
    for i in range(len(given)):
        if not abs(given[i]) < LARGEST or given[i] == lead.stuck:
            fresh[i] = lead.held
            lead.missing += 1
            continue
        if lead.missing > _SHORT_HOLE_S * fs:
            lead.offset = lead.held - given[i]
        elif lead.missing:
            hole = raw[start + i - lead.missing - 1 : start + i]
            draw_line(hole, lead.held, given[i] + lead.offset)
        if lead.missing > trusted:
            end = (origin + start + i) * RATE / fs
            _distrust(valid, end - lead.missing * RATE / fs, end, new)
        fresh[i] = lead.held = given[i] + lead.offset
        lead.missing, lead.stuck = 0, np.nan
    if lead.missing > trusted:
        end = (origin + start + len(given)) * RATE / fs
        _distrust(valid, end - lead.missing * RATE / fs, end, new)
