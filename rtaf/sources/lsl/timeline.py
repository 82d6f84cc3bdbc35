"""Places a stream's samples in time.

Samples are counted, and stamps only judge the count, since senders stamp in bursts and their clocks
step. A sample's *lateness* is how far its stamp lies past the time that the count gives it. Jitter
and bursts make lateness rise and fall back; a loss makes it rise and stay.
"""

import math
import warnings
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaf.errors import RtafWarning
from rtaf.sources.base import Block
from rtaf.sources.lsl.clocks import RateMeter

Stamps = NDArray[np.float64]

# The least shortfall that counts as a loss: for even stamps, and for the most ragged. A Polar H10
# strays by up to 0.2 s, and its bursts hold 0.56 s.
_TOLERANCE_S = (0.04, 0.3)
# Late samples wait this long for a backlog to catch up, before the shortfall is called a loss.
_PATIENCE_S = 1.5
# Stamps that go back further than this were not merely backdated from the end of a chunk.
_BACKWARD_STEP_S = 2.0
# How far stamps and arrival times may disagree on the length of a silence.
_AGREEMENT_S = 1.5
# Where samples outrun the clock it cannot vouch for a loss, and stamps are believed this far.
_LONGEST_UNSEEN_LOSS_S = 3600.0
# Beyond this, a stamp is too coarse to tell samples apart.
_LARGEST_STAMP = 1e12
# The floor of the lateness is its least over this many anchors.
_FLOOR_ANCHORS = 4


class Stretch(NamedTuple):
    """Samples, after `missing` that never came."""

    missing: int
    samples: Block
    stamp: float
    """Of the first sample, on the LSL clock, without the sender's jitter and steps."""
    arrived: float
    """When the last sample came, by `time.monotonic`."""


class _Anchor(NamedTuple):
    """The least late sample of a second, and the range of the lateness in it."""

    number: int
    stamp: float
    spread: float


class Timeline:
    """Takes chunks with their stamps, and gives them back with what is missing between them."""

    def __init__(self, name: str, fs: float) -> None:
        self._name, self._fs, self._period = name, fs, 1 / fs
        self.count = 0
        """Samples placed so far, with the missing ones."""
        self._held: list[tuple[Block, Stamps]] = []
        self._held_since = self._silence = 0.0
        self._arrived: float | None = None
        self._behind = 0.0  # by how many seconds the count trails the clock of late
        self._rejoined = False
        self._last_stamp = self._shift = 0.0
        self._anchors: deque[_Anchor] = deque(maxlen=_FLOOR_ANCHORS)
        self._open: _Anchor | None = None
        self._opened_at = 0
        self._rate = RateMeter(fs)

    def add(self, samples: Block, stamps: Stamps, now: float) -> list[Stretch]:
        """Take a chunk that arrived at `now`."""
        seconds = len(stamps) / self._fs
        silence = (0.0 if self._arrived is None else now - self._arrived) - seconds
        # The slow leak forgives a sender whose rate is a little off.
        self._behind += silence - math.copysign(min(abs(self._behind), seconds / 10), self._behind)
        self._arrived = now
        if not self._held:
            self._held_since, self._silence = now, silence
        previous = self._held[-1][1][-1] if self._held else self._last_stamp
        self._held.append((samples, _finite(stamps, previous, self._period)))
        return self.wait(now)

    def wait(self, now: float) -> list[Stretch]:
        """Give up on a backlog that has not come by `now`."""
        return self._release(now - self._held_since > _PATIENCE_S)

    def interrupt(self) -> list[Stretch]:
        """The connection has ended. Gives what was held back."""
        stretches = self._release(overdue=True)
        self._rejoined = self.count > 0
        return stretches

    @property
    def held(self) -> int:
        return sum(len(stamps) for _, stamps in self._held)

    def _release(self, overdue: bool) -> list[Stretch]:
        if not self._held:
            return []
        samples, stamps = self._held[0]
        if len(self._held) > 1:
            samples, stamps = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
        stretches, missing = [], 0
        if not self.count:
            self._rebase(_witnesses(stamps))
        while len(stamps):
            steady = 0 if self._rejoined else self._steady(stamps)
            if steady:
                self._follow(stamps[:steady])
                stamp = self._floor() - steady * self._period
                arrived = (self._arrived or 0.0) - (len(stamps) - steady) * self._period
                stretches.append(Stretch(missing, samples[:steady], stamp, arrived))
                samples, stamps, missing = samples[steady:], stamps[steady:], 0
            elif overdue or len(_witnesses(stamps)) < len(stamps):
                missing = self._bridge(_witnesses(stamps))
            else:
                break
        self._held = [(samples, stamps)] if len(stamps) else []
        if stretches and self._arrived is not None:
            self._held_since = self._arrived
        return stretches

    def _lateness(self, stamps: Stamps) -> Stamps:
        return self._firsts(stamps) - self._floor()

    def _firsts(self, stamps: Stamps) -> Stamps:
        """For each sample, the stamp that it implies for the first of them."""
        return stamps - (np.arange(len(stamps)) * self._period + self._shift)

    def _recent(self) -> list[_Anchor]:
        return [*self._anchors, self._open] if self._open else [*self._anchors]

    def _floor(self) -> float:
        """The stamp that the next sample would have, were it as early as any of late."""
        return min(a.stamp + (self.count - a.number) * self._period for a in self._recent())

    def _tolerance(self) -> float:
        if len(self._anchors) < 2:
            return _TOLERANCE_S[1]
        spread = max(anchor.spread for anchor in self._recent())
        return min(_TOLERANCE_S[0] + 4 * spread, _TOLERANCE_S[1])

    def _steady(self, stamps: Stamps) -> int:
        """How many of the samples follow on, before a step or what may be a loss."""
        jumps = stamps - np.concatenate(([self._last_stamp], stamps[:-1])) - self._period
        if abs(jumps).max() < _TOLERANCE_S[0]:
            return len(stamps)
        back = np.flatnonzero(jumps < -_BACKWARD_STEP_S)
        stop, tolerance = int(back[0]) if len(back) else len(stamps), self._tolerance()
        least_ahead = np.minimum.accumulate(self._lateness(stamps[:stop])[::-1])[::-1]
        late = np.flatnonzero((least_ahead > tolerance) & (jumps[:stop] > tolerance))
        return int(late[0]) if len(late) else stop

    def _bridge(self, stamps: Stamps) -> int:
        """Judge the break before these samples, and give the number that are missing."""
        shortfall = float(self._lateness(stamps).min())
        silence = self._silence if self._silence > _AGREEMENT_S else 0.0
        if self._rejoined:
            silence = max(self._silence, 0.0)
            believed = shortfall >= 0 and abs(shortfall - silence) < _AGREEMENT_S
        elif self._behind < -_AGREEMENT_S:
            believed = 0 <= shortfall < _LONGEST_UNSEEN_LOSS_S
        else:
            believed = 0 <= shortfall < 1.1 * self._behind + _AGREEMENT_S
        missing = round((shortfall if believed else silence) / self._period)
        if not believed:
            self._shift += shortfall - missing * self._period
            if not self._rejoined:
                self._warn(f"its clock stepped by {shortfall - silence:+.1f} s; time runs on")
        if missing:
            self._warn(f"{missing / self._fs:.2f} s of ECG never arrived")
        self.count += missing
        self._behind -= missing / self._fs
        self._rejoined, self._silence = False, 0.0
        self._anchors.clear()
        self._rebase(stamps)
        return missing

    def _rebase(self, stamps: Stamps) -> None:
        """Take these samples as being on time."""
        first = float(self._firsts(stamps).min())
        self._open, self._opened_at = _Anchor(self.count, first, 0.0), self.count
        self._last_stamp = float(stamps[0]) - self._period

    def _follow(self, stamps: Stamps) -> None:
        """Count samples in, and learn the sender's timing from them."""
        firsts = self._firsts(stamps)
        best = int(firsts.argmin())
        least, most = float(firsts[best]), float(firsts[firsts.argmax()])
        anchor = _Anchor(self.count + best, float(stamps[best]) - self._shift, most - least)
        if self._open:
            before = self._open.stamp + (self.count - self._open.number) * self._period
            spread = max(most, before + self._open.spread) - min(least, before)
            anchor = (anchor if least <= before else self._open)._replace(spread=spread)
        self._open, self._last_stamp = anchor, float(stamps[-1])
        self.count += len(stamps)
        if self.count - self._opened_at >= self._fs:
            self._close_anchor(anchor)

    def _close_anchor(self, anchor: _Anchor) -> None:
        told = self._rate.wrong_rate
        if self._anchors and anchor.number > (last := self._anchors[-1]).number:
            self._rate.add(anchor.number - last.number, anchor.stamp - last.stamp)
        self._anchors.append(anchor)
        self._open, self._opened_at, self._period = None, self.count, self._rate.period
        if (rate := self._rate.wrong_rate) and not told:
            self._warn(
                f"its true rate is {rate:.5g} Hz, not the nominal {self._fs:g} Hz, so frequencies "
                f"are off by {abs(self._fs / rate - 1):.1%}; give the true rate with --fs"
            )

    def _warn(self, message: str) -> None:
        at = self.count / self._fs
        warnings.warn(f"{self._name} at {at:.0f} s: {message}", RtafWarning, stacklevel=2)


def _witnesses(stamps: Stamps) -> Stamps:
    """The first stamps after a break, which judge it: those within the patience, up to a step."""
    beyond = (stamps[1:] > stamps[0] + _PATIENCE_S) | (np.diff(stamps) < -_BACKWARD_STEP_S)
    return stamps[: int(beyond.argmax()) + 1] if beyond.any() else stamps


def _finite(stamps: Stamps, previous: float, period: float) -> Stamps:
    """A sample without a usable stamp is taken to follow the one before."""
    usable = abs(stamps) < _LARGEST_STAMP
    if usable.all():
        return stamps
    numbers = np.arange(len(stamps) + 1)
    last = np.maximum.accumulate(np.where([True, *usable], numbers, 0))
    return (np.array([previous, *stamps])[last] + (numbers - last) * period)[1:]
