"""One engine joined to its sinks."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from types import TracebackType

from numpy.typing import ArrayLike

from rtaf.batch import Batch
from rtaf.engine import Engine
from rtaf.errors import noting_warnings
from rtaf.events import Mark, MarkDeleted
from rtaf.settings import Settings
from rtaf.sinks import Context, Link, Sink
from rtaf.sources.base import Source, SourceInfo, with_long_gaps
from rtaf.summary import Summary
from rtaf.summary.builder import LONG_GAP_S
from rtaf.summary.corrected import without_excluded_beats
from rtaf.summary.plan import Plan
from rtaf.summary.watch import Past

Choice = Callable[[Sequence[Mark]], Mark | None]


class Session:
    """Runs blocks through an engine and hands the results on. Use it in a `with` statement."""

    def __init__(
        self,
        info: SourceInfo,
        settings: Settings,
        sinks: Sequence[Sink] = (),
        plan: Plan | None = None,
        choose: Choice | None = None,
    ) -> None:
        """With `choose`, the change is read out every 30 s from the mark that it picks."""
        own = {name: getattr(plan, name, None) for name in ("beats", "episodes")}
        self.engine = Engine(
            info.fs,
            info.leads,
            method=settings.method,
            assume_af=settings.assume_af,
            without=settings.without,
            signals=any(sink.wants_signals for sink in sinks),
            change_at=math.inf if choose else None,
            **{name: given for name, given in own.items() if given is not None},
        )
        self.summary = Summary(settings.method, plan)
        self.summary.warnings += info.warnings
        self._info, self._settings = info, settings
        self._sinks = list(sinks)
        self.now: Callable[[], float] = partial(getattr, self.engine, "time")
        """The present on the signal's axis. A live stream's runs on while no samples come."""
        self._marks: SimpleQueue[Batch] = SimpleQueue()
        self._recorded_marks = deque(info.marks)
        self.marks = list(info.marks)
        """As they stand, with those of the recording that are still to come."""
        self._choose = choose
        self._choose_mark()

    def __enter__(self) -> "Session":
        context = Context(self._info, self._settings, self.summary, self.mark, self.amend, self.now)
        with ExitStack() as opened:
            for sink in self._sinks:
                sink.open(context)
                opened.callback(sink.abort)
            opened.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        unclosed = list(self._sinks)
        try:
            if kind is None:
                self._deliver(self.engine.finish(), last=True)
                self.summary.duration = self.engine.time
                while unclosed:
                    unclosed[0].close()
                    del unclosed[0]
        finally:
            self._sinks = []  # they refer back, and the cycle would keep the engine's buffers alive
            for sink in unclosed:
                sink.abort()

    def push(self, block: ArrayLike) -> None:
        self._deliver(self.engine.feed(block))

    def skip(self, seconds: float) -> None:
        """Let time pass without samples."""
        for batch in self.engine.feed_gap(seconds):
            self._deliver(batch)

    def link(self, state: Link) -> None:
        """Tell the sinks how a live stream is doing. Waiting marks go out too."""
        self.send_marks()
        for sink in self._sinks:
            sink.link(state)

    def mark(self, note: str) -> None:
        """Mark the present moment. Safe from any thread; it goes out with the next block."""
        self.amend(None, Mark(self.now(), note))

    def amend(self, old: Mark | None, new: Mark | None) -> None:
        """Delete a mark, add one at any time, or both at once. Safe from any thread."""
        self._marks.put(amendment(old, new))

    def send_marks(self) -> None:
        """Without waiting for a block."""
        while not self._marks.empty():
            for _, event in (batch := self._marks.get()).others:
                if isinstance(event, Mark):
                    self.marks.append(event)
                elif isinstance(event, MarkDeleted):
                    with suppress(ValueError):
                        self.marks.remove(Mark(event.time, event.note))
            self._choose_mark()
            self._write(batch)

    def go_on_from(self, past: Past) -> None:
        """After a restart, the change may be at a mark of an earlier run."""
        if self.engine.readings:
            self.engine.readings.watch.go_on_from(past)
        self.marks += past.marks
        self._choose_mark()

    def _choose_mark(self) -> None:
        self.marks.sort(key=lambda mark: mark.time)
        if self._choose:
            mark = self._choose(self.marks)
            self.engine.change_at = mark.time if mark else math.inf

    def _deliver(self, batch: Batch, last: bool = False) -> None:
        if self._recorded_marks and (last or len(batch.updates)):
            batch = self._with_marks(batch, math.inf if last else batch.updates["time"][-1])
        self.send_marks()
        if len(batch.updates) or len(batch.beats) or batch.others or batch.signals:
            self._write(batch)

    def _with_marks(self, batch: Batch, until: float) -> Batch:
        """The recording's own marks go before the first update that reaches them."""
        others = list(batch.others)
        while self._recorded_marks and self._recorded_marks[0].time <= until:
            mark = self._recorded_marks.popleft()
            others.append((int(batch.updates["time"].searchsorted(mark.time)), mark))
        return replace(batch, others=tuple(sorted(others, key=lambda pair: pair[0])))

    def _write(self, batch: Batch) -> None:
        self.summary.add(batch, self.engine.time)
        batch = without_excluded_beats(batch, self.summary.plan.edits)
        for sink in self._sinks:
            sink.write(batch)


def amendment(old: Mark | None, new: Mark | None) -> Batch:
    events = (old and MarkDeleted(old.time, old.note), new)
    return Batch(others=tuple((0, event) for event in events if event))


def run(
    source: Source,
    settings: Settings,
    sinks: Sequence[Sink] = (),
    progress: Callable[[float], None] | None = None,
    plan: Plan | None = None,
) -> Summary:
    """Run a source at full speed and in flat memory. `progress` is told the seconds done."""
    # A stretch that is run again finds its own beats, which would not be the user's.
    if type(source).between is not Source.between and (plan is None or plan.beats is None):
        for sink in sinks:
            sink.offer(source)
    session = Session(source.info, settings, sinks, plan)
    with noting_warnings(session.summary.warnings), session:
        for block in with_long_gaps(source, LONG_GAP_S):
            if isinstance(block, float):
                session.skip(block)
            else:
                session.push(block)
            if progress:
                progress(session.engine.time)
    return session.summary


def warm_up(settings: Settings, leads: int = 2, alone: bool = False) -> None:
    """Compile or load every kernel now, so that none keeps a live stream waiting."""
    from rtaf.stages.timing import RATE, WINDOW

    engine = Engine(RATE, leads, method=settings.method, assume_af=True, signals=True)
    engine.warm_up(alone)
    engine.skip(2 * WINDOW / RATE)
    engine.flush()
