"""Turns what the engine reported into the timeline's rows and episodes, with hindsight.

An update describes the 10 s that end at it, so a row takes the windows that are centred on it, 5 s
later. Near the edge of an episode or of the readable signal it takes the nearest that lies wholly
on its own side. A row depends on at most two minutes that follow it, and on nothing else that
varies with the cut of the input.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtaf.batch import PEAK_DTYPE, Batch, Table, joined
from rtaf.events import EpisodeEnd, EpisodeStart, Gap, Reason, Status
from rtaf.stages.rhythm import smoothed
from rtaf.stages.timing import HOP_S, WIDE_FREQUENCIES, WINDOW_HOPS
from rtaf.summary import rows as codes
from rtaf.summary.corrected import JOINED_S, Bounds, label_rows, merged, overlapping
from rtaf.summary.frequency import SAME_HZ, followed
from rtaf.summary.plan import Episode
from rtaf.summary.rows import AF, FLUTTER, OK, OTHER, UNCLEAR, UNREAD, Stretch, is_judged

HINDSIGHT_S = 120.0
LONG_GAP_S = 3600.0
"""A gap of this length or more has no rows after its first half minute."""

# The filter's backward pass runs over blocks of rows, each from so many rows after its end.
_BLOCK, _AHEAD = 24, 32
# The rows before a row that bear on it, in whole blocks.
_CONTEXT = 3 * _BLOCK
# A row in doubt within an episode takes the kind that was named next, if that is this near.
_KIND_ROWS = 24
_HALF = WINDOW_HOPS // 2
# The engine runs this much of any gap before it jumps.
_RUN_OF_GAP_S = 30.0
_UNSEEN = (Reason.SIGNAL, Reason.UNCLEAR)


class _Hops(NamedTuple):
    """A row for each update. A batch that was not made by the engine has no `verdicts`."""

    updates: Table
    peaks: Table
    spectra: Table
    verdicts: Table

    def part(self, rows: slice | Table) -> "_Hops":
        return _Hops(*(table[rows] if len(table) else table for table in self))


class Builder:
    """Holds the recent hops. `given` episodes take the place of those that the engine reports."""

    def __init__(self, tracked: bool, given: tuple[Episode, ...] | None) -> None:
        """`tracked` says that the frequencies are the tracker's, and not a published method's."""
        self._tracked, self._given = tracked, given
        self.found: list[Bounds] = []
        """The episodes, joined across short gaps and doubts."""
        if given:
            spans = merged(one for one in given if one[2:] != ("unclear",)).tolist()
            self.found = [Bounds(a, b, Reason.USER.value, Reason.USER.value) for a, b in spans]
        self.count = 0
        """Of all rows so far."""
        self._parts: list[_Hops] = []
        self._first = self._done = 0
        """The numbers of the first row that is held, and of the first that is not yet given."""
        self._beats = [np.empty(0)]
        self._gaps: list[tuple[float, float]] = []
        self._was_flutter = False

    def add(self, batch: Batch) -> None:
        self._beats.append(batch.beats["time"])
        for _, event in batch.others:
            if isinstance(event, Gap):
                self._gaps.append((event.time, event.time + event.duration))
            elif isinstance(event, EpisodeStart | EpisodeEnd) and self._given is None:
                self._add_edge(event)
        if len(batch.updates):
            self._fill_jump(float(batch.updates["time"][0]))
            self._hold(_Hops(batch.updates, _peaks(batch), _spectra(batch), batch.verdicts))

    def waiting(self) -> int:
        """How many rows are not yet given."""
        return self.count - self._done

    def updates(self) -> Table:
        """Those of the rows that are not yet given."""
        return self._held().updates[self._done - self._first :] if self._parts else Batch().updates

    def rest(self) -> Stretch:
        """The rows that are not yet given, as they are known so far."""
        return self._stretch(self.waiting()) if self.waiting() else Stretch()

    def take(self, count: int) -> Stretch:
        """The next rows, for good. `HINDSIGHT_S` must have followed them."""
        stretch, held = self._stretch(count), self._held()
        self._done += count
        dropped = max((self._done - _CONTEXT) // _BLOCK * _BLOCK - self._first, 0)
        self._was_flutter = bool(stretch.rows["flutter"][-1])
        self._parts = [held.part(np.arange(dropped, len(held.updates)))]
        self._first += dropped
        since, beats = held.updates["time"][dropped] - HOP_S, np.concatenate(self._beats)
        self._beats = [beats[beats >= since]]
        self._gaps = [gap for gap in self._gaps if gap[1] > since]
        return stretch

    def forget(self, time: float) -> None:
        """Drop the episodes that had ended by then."""
        self.found = [one for one in self.found if one.end > time]

    def _add_edge(self, event: EpisodeStart | EpisodeEnd) -> None:
        last = self.found[-1] if self.found else Bounds(-math.inf, -math.inf)
        if isinstance(event, EpisodeEnd):
            if last.end == math.inf:
                self.found[-1] = last._replace(end=event.time, end_reason=str(event.reason))
        elif event.time <= last.end + JOINED_S * (last.end_reason in _UNSEEN):
            self.found[-1] = last._replace(end=math.inf, end_reason="")
        else:
            self.found.append(Bounds(event.time, start_reason=str(event.reason)))

    def _hold(self, hops: _Hops) -> None:
        self._parts.append(hops)
        self.count += len(hops.updates)

    def _held(self) -> _Hops:
        if len(self._parts) > 1:
            updates, peaks, spectra, verdicts = zip(*self._parts, strict=True)
            whole = all(map(len, verdicts))
            judged = joined(verdicts) if whole else verdicts[0][:0]
            self._parts = [_Hops(joined(updates), joined(peaks), np.concatenate(spectra), judged)]
        return self._parts[0]

    def _fill_jump(self, time: float) -> None:
        """A live stream jumps a gap that its file runs through, and both get the same rows."""
        if not self._parts:
            return
        last = self._parts[-1]
        jumped = round((time - last.updates["time"][-1]) / HOP_S) - 1
        if 0 < jumped < (LONG_GAP_S - _RUN_OF_GAP_S) / HOP_S:
            blank = last.part(np.full(jumped, -1))
            blank.updates["time"] += HOP_S * np.arange(1, jumped + 1)
            blank.updates["status"], blank.updates["analysable"] = Status.NO_SIGNAL.value, False
            self._hold(blank)

    def _stretch(self, count: int) -> Stretch:
        first = self._done - self._first
        hops = self._held().part(slice(first + count + round(HINDSIGHT_S / HOP_S)))
        said = codes.rows_of(hops.updates)
        edges = np.ravel([one[:2] for one in self.found])
        places = edges.searchsorted(said["time"], "right")
        read = (own := _own_statuses(said)) == OK
        early, late = _windows(places, read)
        rows = said.take(late)
        rows["time"], rows["rhythm"] = said["time"], np.where(read, UNCLEAR, UNREAD)
        rows["new_window"] = np.diff(late, prepend=-1) != 0
        rows["pause"] = self._pauses(said["time"], read)

        kind, denied, chance = _backward_pass(hops, said)
        rows["af_probability"] = np.where(read, chance[late], np.nan)
        rated = read | (self.count < WINDOW_HOPS)
        rows["heart_rate"] = np.where(rated, rows["heart_rate"], np.nan).round(1)
        self._read_peaks(rows, hops, said, early, late)
        rows["peak_status"] = np.where(read, rows["peak_status"], own)
        rows["interference"] *= read

        given = slice(first, first + count)
        rows["flutter"][first:] = _is_flutter(kind[late], read, first, self._was_flutter)
        denied = denied[late] | (self._given is not None)
        codes.judge(rows, places % 2 == 1, np.where(denied, OTHER, UNCLEAR))
        label_rows(rows, self._given or ())
        return Stretch(codes.copied(rows[given]), hops.spectra[late[given]])

    def _read_peaks(self, rows: Table, hops: _Hops, said: Table, early: Table, late: Table) -> None:
        judged = is_judged(said["status"])
        peaks = hops.peaks.copy()
        peaks["frequency"][~judged] = np.nan
        clean = judged & (said["interference"] == 0) & self._tracked
        hertz, confidence = followed(peaks, hops.spectra, clean)
        confidence[np.isnan(hertz)] = 0
        window = np.where(confidence[early] > confidence[late], early, late)
        agree = np.abs(hertz[early] - hertz[late]) < SAME_HZ
        rows["peak"] = np.where(agree, (hertz[early] + hertz[late]) / 2, hertz[window]).round(4)
        rows["confidence"] = confidence[window]
        for name in ("amplitude", "second_frequency"):
            rows[name] = hops.peaks[name][window]
        hidden = (rows["interference"] > 0) | (rows["status"] == codes.INTERFERENCE)
        lacking = np.where(hidden, codes.INTERFERENCE, codes.NO_PEAK)
        lacking = np.where(judged[late], lacking, codes.NOISE)
        rows["peak_status"] = np.where(np.isfinite(rows["peak"]), OK, lacking)

    def _pauses(self, times: Table, read: Table) -> Table:
        """Noise and gaps hide beats, so an interval counts only if all of it could be read."""
        beats = np.concatenate(self._beats)
        beats = beats[(beats >= times[0] - HOP_S / 2) & (beats < times[-1] + HOP_S / 2)]
        places = (times - HOP_S / 2).searchsorted(beats, "right") - 1
        unread = np.r_[0, (~read).cumsum()]
        whole = unread[places[1:] + 1] == unread[places[:-1]]
        if self._gaps:
            whole &= ~overlapping(np.c_[beats[:-1], beats[1:]], merged(self._gaps))
        longest = np.full(len(times) + 2 * _HALF, np.nan)
        np.fmax.at(longest, places[:-1][whole] + _HALF, np.diff(beats)[whole])
        return np.asarray(np.fmax.reduce(sliding_window_view(longest, 2 * _HALF + 1), axis=1))


def _peaks(batch: Batch) -> Table:
    if len(batch.peaks):
        return batch.peaks
    return batch.updates[list(PEAK_DTYPE.names or ())].astype(PEAK_DTYPE)


def _spectra(batch: Batch) -> Table:
    if len(batch.wide_spectra):
        return batch.wide_spectra
    spectra = np.zeros((len(batch.updates), len(WIDE_FREQUENCIES)), np.float32)
    spectra[: len(batch.spectra), -batch.spectra.shape[1] :] = batch.spectra
    return spectra


def _own_statuses(said: Table) -> Table:
    """OK where a row can be read, and else why not. The first whole window decides for its rows."""
    status, rows = said["status"], np.arange(len(said))
    filling = status == codes.WARMING_UP
    following = np.minimum.accumulate(np.where(filling, len(said), rows)[::-1])[::-1]
    whole = np.append(status, codes.NO_SIGNAL)[following]
    whole[(whole == codes.NO_SIGNAL) | (following - rows >= WINDOW_HOPS)] = codes.WARMING_UP
    lacking = np.where(status == codes.NO_SIGNAL, status, codes.NOISE)
    own = np.where(said["rhythm"] == UNREAD, lacking, OK)
    return np.where(filling, np.where(is_judged(whole), OK, whole), own)


def _windows(places: Table, read: Table) -> Table:
    """For each row the two updates whose windows are centred on its start and on its end."""
    count = len(places)
    turns = np.flatnonzero((np.diff(places) != 0) | (read[1:] != read[:-1])) + 1
    edges = np.r_[0, turns, count]
    first, stop = (np.repeat(side, np.diff(edges)) for side in (edges[:-1], edges[1:]))
    # A stretch that is shorter than a window takes the one that is centred on it.
    middle = (first + stop) // 2 + _HALF - 1
    short = stop - first < WINDOW_HOPS
    lowest = np.where(short, middle, first + WINDOW_HOPS - 1)
    highest = np.where(short, middle, stop - 1)
    centred = np.arange(count) + np.array([[_HALF - 1], [_HALF]])
    return np.asarray(centred.clip(lowest, highest).clip(WINDOW_HOPS - 1).clip(max=count - 1))


def _backward_pass(hops: _Hops, said: Table) -> tuple[Table, Table, Table]:
    """For each window its rhythm were AF assumed, whether it is no AF, and its probability."""
    own = codes.coded(hops.updates["rhythm"], codes.RHYTHMS)
    if not len(hops.verdicts):
        return own, own == OTHER, said["af_probability"]
    blocks = range(0, len(said), _BLOCK)
    passed = joined([smoothed(hops.verdicts[at : at + _BLOCK + _AHEAD])[:_BLOCK] for at in blocks])
    rhythm = codes.coded(passed["rhythm"], codes.RHYTHMS)
    kind = np.where((rhythm == AF) | (rhythm == FLUTTER), rhythm, own)
    return kind, rhythm == OTHER, passed["af_probability"]


def _is_flutter(rhythm: Table, read: Table, first: int, before: bool) -> Table:
    """For the rows from `first` on: their own kind, or the next if that is near, or the last."""
    rhythm, rows = rhythm[first:], np.arange(len(rhythm) - first)
    named = read[first:] & ((rhythm == AF) | (rhythm == FLUTTER))
    following = np.minimum.accumulate(np.where(named, rows, 2 * len(rows) + _KIND_ROWS)[::-1])[::-1]
    source = np.maximum.accumulate(np.where(following - rows <= _KIND_ROWS, following, -1))
    return np.asarray(np.append(rhythm == FLUTTER, before)[source])
