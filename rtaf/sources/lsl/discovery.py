"""Finds the streams in reach, and decides which one is meant."""

import threading
import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from rtaf.errors import SettingsError, SourceError
from rtaf.sources.lsl.library import RESULTS_PREFIX, load_pylsl
from rtaf.sources.lsl.roster import LISTED_FOR_S, Origin, Roster, Sender
from rtaf.sources.lsl.stream import (
    Stream,
    announced,
    birth_of,
    has_ecg_channel,
    identity,
    is_ecg,
    listing,
    why_no_ecg,
)

# liblsl asks by multicast at once, and the peers in its settings half a second later.
SETTLE_S = 0.8
_LONGEST_WAIT_S = 3600
_FRESH_S = 0.05
_ASK_AGAIN_S = 30.0
_ASKERS = 8


def list_streams(wait: float = 1.0) -> list[Stream]:
    """The LSL streams of every kind that answer within `wait` seconds."""
    if not 0 < wait <= _LONGEST_WAIT_S:
        raise SettingsError(f"the wait must be above 0 and at most {_LONGEST_WAIT_S} s, not {wait}")
    resolver = load_pylsl().ContinuousResolver()
    time.sleep(wait)
    return sorted(map(announced, resolver.results()), key=identity)


class Finder:
    """Keeps looking in the background, for all but rtaf's own results. Threads may share one."""

    def __init__(self) -> None:
        # Four outlets of results for each bed would crowd the patients out of pylsl's list.
        others = f"not(starts-with(source_id,'{RESULTS_PREFIX}'))"
        self._resolver = load_pylsl().ContinuousResolver(pred=others, forget_after=LISTED_FOR_S)
        self._since = time.monotonic()
        self._lock = threading.Lock()
        self._streams: list[Stream] = []
        self._stale_at = 0.0
        askers = self._askers = ThreadPoolExecutor(_ASKERS, "asker")
        self._asked: dict[str, tuple[float, Future[bool | None]]] = {}
        self._roster = Roster(lambda stream: askers.submit(birth_of, stream))

    @property
    def settled(self) -> bool:
        """Whether every stream that was there at the start has had time to answer."""
        return time.monotonic() > self._since + SETTLE_S

    def is_asking(self) -> bool:
        """Whether some stream of another type may yet turn out to have an ECG channel."""
        with self._lock:
            return any(
                not answer.done() or answer.result() != stream._has_ecg_channel
                for stream in self._streams
                if (answer := self._asked.get(stream._uid, (0, None))[1])
            )

    def streams(self) -> list[Stream]:
        """Those that answered in the last 5 s, so some may be gone."""
        with self._lock:
            if (now := time.monotonic()) > self._stale_at:
                known = {stream._uid: stream for stream in self._streams}
                found = [known.get(h.uid()) or announced(h) for h in self._resolver.results()]
                self._asked = {s._uid: self._asked[s._uid] for s in found if s._uid in self._asked}
                self._streams = sorted((self._looked_into(s, now) for s in found), key=identity)
                self._roster.update(self._streams, now)
                # Each bed asks, so with many the list is renewed less often.
                self._stale_at = now + _FRESH_S * (1 + len(self._streams) / 10)
            return self._streams

    def senders(self) -> list[Sender]:
        """Whose the streams are, and those that have gone."""
        self.streams()
        return self._roster.senders

    def _looked_into(self, stream: Stream, now: float) -> Stream:
        """The stream with what is known of its channels so far. Never waits."""
        known = stream._has_ecg_channel is not None
        if known or is_ecg(stream) or why_no_ecg(stream):
            return stream
        again_at, answer = self._asked.get(stream._uid, (0.0, None))
        if answer is None or (answer.done() and answer.result() is None and now > again_at):
            answer = self._askers.submit(has_ecg_channel, stream)
            self._asked[stream._uid] = now + _ASK_AGAIN_S, answer
        return replace(stream, _has_ecg_channel=answer.result()) if answer.done() else stream


@dataclass(frozen=True)
class Selector:
    """What the user asked for. With nothing set, that is a stream that says it holds ECG."""

    name: str | None = None
    type: str | None = None
    source_id: str | None = None

    def __str__(self) -> str:
        asked = {"name": self.name, "type": self.type, "source id": self.source_id}
        parts = [f"{key} {value!r}" for key, value in asked.items() if value is not None]
        if parts:
            return f"a stream with {' and '.join(parts)}"
        return "a stream of type ECG, or with an ECG channel"

    def may_share(self, other: "Selector") -> bool:
        """Whether one stream could match both."""
        kinds = (one.type and one.type.casefold() for one in (self, other))
        pairs = (self.name, other.name), (self.source_id, other.source_id), tuple(kinds)
        return all(None in pair or pair[0] == pair[1] for pair in pairs)

    def why_not(self, stream: Stream) -> str:
        """Why this is not what was asked for; empty if it is."""
        if self.name not in (None, stream.name):
            return "it has another name"
        if self.source_id not in (None, stream.source_id):
            return "it has another source id"
        if self.type is not None and self.type.casefold() != stream.type.casefold():
            return "it has another type"
        if self != Selector() or is_ecg(stream) or stream._has_ecg_channel:
            return ""
        if stream._has_ecg_channel is None:
            return why_no_ecg(stream) or "it does not answer when asked for its channels"
        return "no channel is labelled or typed ECG; --name with --leads takes it all the same"

    def matching(self, streams: Iterable[Stream], every: bool = False) -> list[Stream]:
        """The best matches or, with `every`, all that should get a bed."""
        found = [stream for stream in streams if not self.why_not(stream)]
        # A device often gives its ECG, its markers and its accelerometer the same name.
        typed = [stream for stream in found if is_ecg(stream)]
        inside = [stream for stream in found if stream._has_ecg_channel]
        if not every:
            return typed or inside or found
        names = {stream.name for stream in typed + inside}
        return [s for s in found if is_ecg(s) or s._has_ecg_channel or s.name not in names]


def passed_over(finder: Finder, selectors: Iterable[Selector]) -> str:
    """A line for each stream in reach that no selector matches, with the reason."""
    selectors = list(selectors)
    return "".join(
        f"\n  {stream}: {selectors[0].why_not(stream)}"
        for stream in finder.streams()
        if all(selector.why_not(stream) for selector in selectors)
    )


class Follower:
    """Stays with one patient's sender across restarts, and never drifts to a neighbour's."""

    def __init__(self, finder: Finder, selector: Selector, only: Sender | None = None) -> None:
        """With `only`, no other device will do."""
        self.finder, self.selector = finder, selector
        self._sender, self._strict = only, only is not None
        self._neighbours: set[Sender] = set()
        if only:
            only.followed = True

    @property
    def origin(self) -> Origin | None:
        """The outlet that its sender has now, or had last."""
        self.finder.streams()
        if self._sender and not self._strict:
            self._namesakes(self._sender)
        return self._sender.origin if self._sender else None

    def _namesakes(self, own: Sender) -> list[Sender]:
        """Other devices that may take its place: those never seen beside it."""
        kind = identity(own.origin.stream)[:2]
        alike = [one for one in self.finder.senders() if identity(one.origin.stream)[:2] == kind]
        self._neighbours |= {one for one in alike if one is not own and one.has_met(own)}
        return [one for one in alike if one is not own and one not in self._neighbours]

    def candidate(self) -> tuple[Sender, Origin] | None:
        """Once the finder is settled, what to connect to. Raises an error if that is ambiguous."""
        streams, senders, own = self.finder.streams(), self.finder.senders(), self._sender
        if own and (self._strict or not own.is_gone(time.monotonic())):
            return (own, own.origin) if own.listed else None
        found = self.selector.matching(streams)
        by_stream = {sender.origin.stream: sender for sender in senders}
        if own:
            successors = [
                sender.origin.stream
                for sender in self._namesakes(own)
                if sender.listed and sender.since > own.alive_at and not sender.followed
            ]
            found = self.selector.matching(successors) or [own.origin.stream] * own.listed
        elif self.finder.is_asking() and not any(map(is_ecg, found)):
            return None
        if len(found) > 1:
            raise SourceError(
                f"{len(found)} streams match; choose one with --name or --source-id, or take them "
                f"all with --all:{listing(found)}"
            )
        sender = by_stream.get(found[0]) if found else None
        return (sender, sender.origin) if sender else None

    def follow(self, sender: Sender) -> None:
        """A connection to its outlet has been made."""
        if self._sender:
            self._sender.followed = self._sender is sender
        self._sender, sender.followed, sender.closed_at = sender, True, None

    def note_alive(self, stream: Stream, at: float) -> None:
        if (sender := self._sender) and sender.origin.stream == stream:
            sender.alive_at, sender.mixed_up = max(sender.alive_at, at), False

    def note_closed(self, stream: Stream) -> None:
        if (sender := self._sender) and sender.origin.stream == stream:
            sender.closed_at = time.monotonic()
