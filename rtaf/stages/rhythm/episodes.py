"""Turns the filter's belief into episodes and a rhythm, and follows the signal's stretches."""

import numpy as np

from rtaf.kernels.jit import Floats, Record, helper
from rtaf.stages.buffers import (
    AF,
    DOUBT,
    FLUTTER,
    NO_SIGNAL,
    OK,
    ONSET,
    OTHER,
    RECORDING,
    SIGNAL,
    TERMINATION,
    UNDECIDED,
)
from rtaf.stages.timing import HOP, RATE, WINDOW

EPISODE = np.dtype(
    [
        ("af", "?"),
        ("reason", "i8"),  # why `af` last changed
        ("changed", "f8"),  # at which sample, as far as is known before `dating`
        ("denied", "i8"),  # the last sample at which another rhythm was believed, or 0
        ("affirmed", "i8"),  # likewise, AF or flutter
        ("kind", "i8"),  # AF or FLUTTER
        # The present stretch of signal, which only a long gap ends:
        ("reading", "?"),
        ("start", "i8"),
        ("readable_end", "i8"),
        ("silent_hops", "i8"),
    ],
    align=True,
)

OPENING = 0.96
"""The chance of AF or flutter that opens an episode. A day of sinus rhythm offers 69,000 chances of
a false one. At the end of a short recording no more will be learned, and far less will do."""
_EVEN, _SHORT, _SHORT_OPENING = 0.5, 60 * RATE, 0.75
# An episode closes under the first chance, or when it has been under the second for this long.
_CLOSING, _AFFIRMING, _PATIENCE = 0.25, 0.7, 20 * RATE
# Less will do once the signal has been watched, if there is no other rhythm to overturn.
_UNOPPOSED = 0.85
# "No AF" takes this chance of another rhythm.
AGAINST = 0.8
# An episode changes its kind when the other is this many times as likely, lest the name flicker.
_RENAMING = 2.0
# A change was seen if the state before it was believed this lately.
_LATELY = 30 * RATE

# A stretch ends after 10 s without signal, or 25 s in which no signal could be read.
SILENT_HOPS = 8
UNREADABLE = 20 * HOP


@helper
def _change(episode: Record, sample: float, reason: int) -> None:
    episode.af, episode.reason = not episode.af, reason
    episode.changed = max(sample, episode.changed)


@helper
def follow_signal(episode: Record, row: Record, hop: int) -> bool:
    """Keep track of the stretch of readable signal. Says whether a new one starts at this hop."""
    now, starts = (hop + 1) * HOP, row.analysable and not episode.reading
    if starts:
        episode.reading, episode.denied, episode.affirmed = True, 0, 0
        # The first moments of a recording may hold too few beats to count as readable.
        episode.start = 0 if now <= WINDOW and not episode.silent_hops else hop * HOP
    if row.analysable:
        episode.readable_end, episode.silent_hops = now, 0
        return starts
    episode.silent_hops += row.status == NO_SIGNAL
    if episode.silent_hops >= SILENT_HOPS or now - episode.readable_end >= UNREADABLE:
        episode.reading = False
        if episode.af:
            _change(episode, episode.readable_end, SIGNAL)
    return False


@helper
def open_from_the_start(episode: Record) -> None:
    _change(episode, episode.start, SIGNAL if episode.start else RECORDING)


@helper
def name_kind(episode: Record, belief: Floats) -> None:
    margin = _RENAMING if episode.af else 1.0
    if belief[AF] > margin * belief[FLUTTER]:
        episode.kind = AF
    elif belief[FLUTTER] > margin * belief[AF]:
        episode.kind = FLUTTER


@helper
def decide(episode: Record, belief: Floats, now: int, opening: float, last: bool) -> None:
    """Open or close an episode if that is due at sample `now`. After the `last` nothing follows.

    A change within a stretch is put at the last sample that bore the earlier state out.
    """
    either, age = belief[AF] + belief[FLUTTER], now - episode.start
    if last and age <= _SHORT:
        opening = _SHORT_OPENING
    elif episode.affirmed >= episode.denied and age > _LATELY:
        opening = min(opening, _UNOPPOSED)
    if episode.af:
        if either < (_EVEN if last else _CLOSING) or now - episode.affirmed > _PATIENCE:
            _change(episode, episode.affirmed, TERMINATION if belief[OTHER] > _EVEN else DOUBT)
    elif either >= opening:
        if episode.denied and now - episode.denied <= _LATELY:
            _change(episode, episode.denied, ONSET)
        elif age <= _SHORT and not (episode.affirmed or episode.denied):
            open_from_the_start(episode)
        else:
            _change(episode, now, DOUBT)
    if episode.af and either >= min(opening, _AFFIRMING):
        episode.affirmed = now
    elif not episode.af and belief[OTHER] >= AGAINST:
        episode.denied = now


@helper
def rhythm(episode: Record, belief: Floats, row: Record, assumed: bool) -> int:
    if not episode.af:
        return OTHER if belief[OTHER] >= AGAINST and row.status == OK else UNDECIDED
    if belief[AF] + belief[FLUTTER] < _EVEN and not assumed:
        return UNDECIDED
    return FLUTTER if episode.kind == FLUTTER else AF
