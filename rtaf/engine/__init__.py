"""The streaming engine: samples in, events out. It knows no file, socket or wall clock."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtaf.batch import BEAT_DTYPE, Batch
from rtaf.engine.reporter import Reporter
from rtaf.engine.warming import warm
from rtaf.errors import InputError
from rtaf.events import Event, Gap
from rtaf.samples import as_beats, as_columns, chosen_scale
from rtaf.settings import Settings, checked_leads, checked_rate
from rtaf.stages import Stage
from rtaf.stages.beats import BeatDetector, GivenKinds, Quality
from rtaf.stages.buffers import Buffers
from rtaf.stages.cancel import AtrialBand, Canceller, FlutterKeeper, Residual
from rtaf.stages.condition import Baseline, Conditioner, HumRemover
from rtaf.stages.fill import GapFiller
from rtaf.stages.late import LateStart
from rtaf.stages.rhythm import GivenEpisodes, RhythmGate
from rtaf.stages.screen import Screen
from rtaf.stages.separate import Separator
from rtaf.stages.spectrum import LOWEST_HZ, SlidingLomb
from rtaf.stages.timing import ATRIAL_RATE, HOP, HOP_S, LAG_S, RATE, WINDOW_HOPS
from rtaf.stages.track import Tracker, Waveform
from rtaf.summary.watch import Readings

# After this long without samples every stage has let go of the past, and the rest can be jumped.
_SETTLING_S = 30.0

_NOTHING = Batch()
_WARM: set[tuple[str, ...]] = set()

_Spans = Sequence[tuple[float, float] | tuple[float, float, str]]


def _pipeline(
    buffers: Buffers,
    detector: BeatDetector,
    fs: float,
    leads: tuple[str, ...],
    settings: Settings,
    episodes: _Spans | None,
) -> Iterator[Stage]:
    """The stages after conditioning, in the order in which the signal meets them."""
    auto, without = settings.method == "auto", settings.without
    yield HumRemover(buffers, fs)
    if buffers.signals or not auto:
        yield Baseline(buffers)
    yield detector
    yield Quality(buffers)

    separate = buffers.leads > 1 and "separation" not in without
    yield LateStart(canceller := Canceller(buffers, use_templates="templates" not in without))
    yield LateStart(band := AtrialBand(buffers, canceller, channels=buffers.leads + separate))
    if "templates" not in without:
        yield LateStart(FlutterKeeper(buffers, band))
    if separate:
        yield LateStart(Separator(band))
    series: AtrialBand | GapFiller = band
    if "filling" not in without:
        yield LateStart(series := GapFiller(band))
    lomb = SlidingLomb(series.values, series.weights, ATRIAL_RATE, LOWEST_HZ, np.float32)
    yield LateStart(lomb)
    yield (screen := Screen(buffers, lomb, band.weights, fs, judge="screen" not in without))
    yield Tracker(buffers, screen, remember="tracker" not in without)

    yield RhythmGate(buffers, settings.assume_af or episodes is not None, screen)
    if episodes is not None:
        yield GivenEpisodes(buffers, episodes)
    if not auto:
        from rtaf.methods.streaming import method_stage

        yield method_stage(settings.method, buffers, leads)
    elif buffers.signals:
        yield LateStart(Residual(buffers, canceller))
        yield LateStart(Waveform(buffers, band, fill_gaps="filling" not in without))


class Engine:
    """Finds beats, AF episodes and the atrial frequency as samples arrive.

    The events are the same however the input is cut into blocks. An `Update` comes every 1.25 s,
    less than 1 s of signal after the end of its window.

    Args:
        fs: Samples per second, from 100 to 20,000.
        leads: Their names, or their number, from 1 to 64.
        method: `auto`, or the name of a published method.
        assume_af: Take the rhythm to be AF or flutter. Poor signal is still withheld.
        signals: Put the ECG and the atrial waveform in each `Batch`.
        without: Stages of `auto` to turn off: `templates`, `separation`, `filling`, `screen`,
            `tracker`.
        episodes: Your own, in place of those that rtaf finds: `(start, end)` in seconds, or with
            `af`, `flutter` or `unclear` after them. Outside them the status is `no AF`.
        beats: Your own, in place of those that rtaf finds: seconds from the first sample, in order
            and at least 0.1 s apart. They are reported at these very times. Those of a table like
            `Result.beats` keep their kinds.
        units: `V`, `mV`, `uV` or `nV`: what the samples are in, if not mV. Results are in mV.
        change_at: From this time on, a `ChangeReading` comes every 30 s. If the time is not known
            yet, give `math.inf`, and later set the attribute `change_at`.
    """

    def __init__(
        self,
        fs: float,
        leads: int | Sequence[str] = 1,
        *,
        method: str = "auto",
        assume_af: bool = False,
        signals: bool = False,
        without: Sequence[str] = (),
        beats: ArrayLike | None = None,
        episodes: _Spans | None = None,
        units: str | None = None,
        change_at: float | None = None,
    ) -> None:
        self.fs = checked_rate(fs)
        self.leads = checked_leads(leads)
        self._scale = 1.0 if units is None else chosen_scale(units)
        self.settings = Settings(method, bool(assume_af), tuple(without))
        self._buffers = Buffers(len(self.leads), signals)
        self._input = Conditioner(self._buffers, self.fs)
        table = beats if isinstance(beats, np.ndarray) and beats.dtype == BEAT_DTYPE else None
        given = None if beats is None else as_beats(beats if table is None else table["time"])
        self._detector = BeatDetector(self._buffers, given=given)
        self.stages: list[Stage] = [
            self._input,
            *_pipeline(self._buffers, self._detector, self.fs, self.leads, self.settings, episodes),
        ]
        if table is not None and len(table):
            kinds = GivenKinds(self._buffers, self._detector, table["kind"])
            self.stages.insert(self.stages.index(self._detector) + 1, kinds)
        self._reporter = Reporter(self._buffers, self.leads, self.settings.method == "auto")
        self._hops_done = 0
        self._next_due = self._input.due(0)
        self._jumps: list[tuple[int, float]] = []
        self._end_s: float | None = None
        self.readings = None if change_at is None else Readings(self.settings.method)
        if change_at is not None:
            self.change_at = change_at

    @property
    def change_at(self) -> float | None:
        """The time of the mark. It may be set to one up to three hours back."""
        return self.readings.mark if self.readings else None

    @change_at.setter
    def change_at(self, time: float) -> None:
        if not self.readings:
            raise InputError("this engine keeps no baseline; make it with change_at=math.inf")
        if not (isinstance(time, Real) and time > -math.inf):
            raise InputError(f"change_at must be a time in seconds, not {time!r}")
        self.readings.mark = float(time)

    @property
    def time(self) -> float:
        """Seconds of signal taken so far, gaps included."""
        if self._end_s is not None:
            return self._end_s
        return self._input.received / self.fs + self._buffers.skipped_hops * HOP_S

    def push(self, block: ArrayLike) -> list[Event]:
        """Take `(samples,)` or `(samples, leads)`, NaN for missing. Returns what is new."""
        batch = self.feed(block)
        return [] if batch is _NOTHING else batch.events()

    def skip(self, seconds: float) -> list[Event]:
        """Let time pass without samples. A long gap costs no more than a short one."""
        return [event for batch in self.feed_gap(seconds) for event in batch.events()]

    def flush(self) -> list[Event]:
        """End the stream, and return the remaining events."""
        return self.finish().events()

    def feed(self, block: ArrayLike) -> Batch:
        """`push`, with the result as arrays."""
        if self._end_s is not None:
            raise InputError("this engine was flushed; make a new one for more samples")
        samples = as_columns(block, len(self.leads))
        if self._scale != 1:
            samples = samples * np.float64(self._scale)
        if self._input.received + len(samples) < self._next_due:
            self._input.append(samples)
            return _NOTHING
        self._run(samples)
        return self._report()

    def feed_gap(self, seconds: float) -> list[Batch]:
        """`skip`, with the result as arrays."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"a gap must last zero or more seconds, not {seconds!r}")
        jumped = int((seconds - _SETTLING_S) / HOP_S)
        if jumped <= 0:
            return [self.feed(self._missing(round(seconds * self.fs)))]
        before = self.feed(self._missing(round((seconds - jumped * HOP_S) * self.fs)))
        self._buffers.skipped_hops += jumped
        self._detector.jump(jumped)
        self._jumps.append((self._input.received, jumped * HOP_S))
        return [before]

    def finish(self) -> Batch:
        """`flush`, with the result as arrays."""
        if self._end_s is not None:
            return _NOTHING
        received, self._end_s = self._input.received, self.time
        self._buffers.end = math.ceil(received * RATE / self.fs)
        if received:
            # One hop more than the samples reach, for the stages whose output trails.
            last_hop = max(-(-self._buffers.end // HOP), WINDOW_HOPS - 1)
            self._run(self._missing(self._input.due(last_hop) - received))
        self._input.gaps.close(received)
        return self._report()

    def warm_up(self, alone: bool = False) -> None:
        """Compile or load the kernels now, not at the first hop. `alone` uses no second process."""
        leads, signals = min(len(self.leads), 2), self._buffers.signals
        words = (str(leads), "signals" * signals, self.settings.method, *self.settings.without)
        if words not in _WARM:
            _WARM.add(words)
            warm(spare_stages(words), words, alone)

    def _run(self, samples: NDArray[Any]) -> None:
        """Run every hop that the samples complete, a ring's worth at a time."""
        source = self._input
        if not self._hops_done:
            self.warm_up()
        while len(samples):
            first = self._hops_done
            room = source.due(first + source.batch_hops - 1) - source.received
            source.append(samples[:room])
            samples = samples[room:]
            stop = self._first_hop_after(source.received)
            if stop > first:
                for stage in self.stages:
                    stage.run(first, stop)
                self._reporter.gather(first, stop)
                self._hops_done, self._next_due = stop, source.due(stop)

    def _report(self) -> Batch:
        batch = self._reporter.take(self._ended_gaps(), self._end_s)
        return self.readings.added_to(batch) if self.readings else batch

    def _first_hop_after(self, sample: int) -> int:
        """The first hop that needs this sample."""
        hop = max(int((sample / self.fs - LAG_S) / HOP_S) - 1, 0)
        while self._input.due(hop) <= sample:
            hop += 1
        return hop

    def _missing(self, count: int) -> NDArray[np.float32]:
        return np.broadcast_to(np.float32("nan"), (count, len(self.leads)))

    def _ended_gaps(self) -> list[tuple[int, Gap]]:
        """The gaps that have ended since the last call, each with the hop that saw it end."""
        gaps = []
        for start, stop in self._input.gaps.found:
            # A gap that was partly jumped is longer, and began earlier, than its samples say.
            inside = sum(seconds for at, seconds in self._jumps if at <= stop)
            self._jumps = [jump for jump in self._jumps if jump[0] > stop]
            before = self._buffers.skipped_hops * HOP_S - inside
            gap = Gap(start / self.fs + before, (stop - start) / self.fs + inside)
            gaps.append((self._first_hop_after(stop), gap))
        self._input.gaps.found.clear()
        return gaps


def spare_stages(words: Sequence[str]) -> list[Stage]:
    """The stages of a new engine, as `Engine.warm_up` describes it."""
    leads, signals, method, *without = words
    return Engine(RATE, int(leads), method=method, signals=bool(signals), without=without).stages
