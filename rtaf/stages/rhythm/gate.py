"""Runs the clues, the classifier, the filter and the decision over each hop."""

import numpy as np

from rtaf.kernels.jit import Flags, Floats, Record, Records, helper, kernel
from rtaf.kernels.simd import move
from rtaf.kernels.vector import fill
from rtaf.models import Network, respond, room_for
from rtaf.stages.buffers import (
    AF,
    BEAT_ROWS,
    FLUTTER,
    HOP_ROWS,
    NORMAL,
    RECORDING,
    SIGNAL,
    WARMING_UP,
    Buffers,
)
from rtaf.stages.rhythm import belief, clues, dating, episodes, intervals, pwaves
from rtaf.stages.screen import Screen
from rtaf.stages.timing import HOP, RATE, WINDOW, WINDOW_HOPS

_ENDLESS = 1 << 62
_FEWEST_BEATS = 4
# More than the beats of the longest time by which a change is dated back.
_DATED_BEATS = 300

# All that a long gap makes stale.
_STRETCH = np.dtype(
    [
        ("last_position", "f8"),
        ("chained", "?"),  # whether no beat can have gone unread since `last_position`
        ("timing", intervals.INTERVALS),
        ("p_waves", pwaves.P_WAVES),
        ("traces", clues.TRACES),
        ("clues", clues.CLUES),
        ("belief", "f4", belief.STATES),  # zeros until the first verdict
    ],
    align=True,
)


@helper
def _judge_interval(
    state: Record, network: Network, room: Floats, beat: Record, kept: Record
) -> float:
    """Bring the clues of the beats' timing up to date. Returns the interval in seconds."""
    timing, seconds = state.timing, (beat.position - state.last_position) / RATE
    intervals.describe_interval(timing, seconds, beat.kind != NORMAL)
    respond(network, timing.inputs.values, room)
    clues.describe_beat(state.clues, state.traces, timing, beat, room[-1, 0])
    kept.start, kept.interval = state.last_position, timing.past[0]
    kept.odds, kept.earlier_odds = clues.bounded(room[-1, 0]), clues.bounded(room[-1, 1])
    return seconds


@helper
def _weigh(
    state: Record, leads: Records, network: Network, room: Floats, seen: Record, row: Record
) -> None:
    first = state.traces.windows == 0
    pwaves.describe_p_waves(state.p_waves, leads, state.clues)
    clues.describe_atria(state.clues, state.traces, seen, row)
    respond(network, state.clues.values, room)
    belief.to_chances(room[-1])
    belief.advance(state.belief, room[-1], first)


@kernel
def _gate(
    memory: Flags,
    states: Records,
    leads: Records,
    episode_row: Records,
    judged: Records,
    judged_counts: Records,
    interval_network: Network,
    classifier: Network,
    room: Floats,
    seen: Records,
    ecg: Floats,
    valid: Flags,
    set_aside: Flags,
    beats: Records,
    hops: Records,
    verdicts: Records,
    assume_af: bool,
    opening: float,
    end: int,
    first: int,
    stop: int,
) -> int:
    """Returns how many of the hops changed `af`."""
    state, episode, changes = states[0], episode_row[0], 0
    for hop in range(first, stop):
        place, now, was_af = hop % HOP_ROWS, (hop + 1) * HOP, episode.af
        row, verdict, count = hops[place], verdicts[place], judged_counts[(hop - 1) % HOP_ROWS]
        # Past the end of the stream there is only padding, which must not end an episode.
        padded = now > end
        inside = (row.analysable or not padded) and hop * HOP < end
        if inside and episodes.follow_signal(episode, row, hop):
            fill(memory, 0)
        state.chained &= row.analysable
        for number in range(hops[(hop - 1) % HOP_ROWS].beat_count, row.beat_count * row.analysable):
            beat, kept = beats[number % BEAT_ROWS], judged[count % BEAT_ROWS]
            if state.chained and beat.position < end:
                seconds = _judge_interval(state, interval_network, room, beat, kept)
                signal = (ecg, valid, set_aside[place])
                kept.p_match = pwaves.observe_beat(state.p_waves, leads, *signal, beat, seconds)
                count += 1
            state.last_position, state.chained = beat.position, True
        judged_counts[place] = count

        whole = row.analysable and row.status != WARMING_UP and now - episode.start >= WINDOW
        # A recording that ends before its first window is whole is judged on what there is.
        due = state.traces.windows == 0 and hop >= WINDOW_HOPS - 1 if padded else whole
        weighed = due and episode.reading and state.timing.count >= _FEWEST_BEATS
        fill(verdict.chances, np.nan)
        if weighed:
            _weigh(state, leads, classifier, room, seen[hop % len(seen)], row)
            episodes.name_kind(episode, state.belief)
            move(verdict.chances, state.belief)
            move(verdict.clues[: len(state.clues.values)], state.clues.values)
        if assume_af:
            if episode.reading and not episode.af:
                episodes.open_from_the_start(episode)
        elif weighed or (padded and episode.reading and state.traces.windows):
            episodes.decide(episode, state.belief, min(now, end), opening, now + HOP > end)
        row.af, row.af_changed, row.af_reason = episode.af, episode.changed, episode.reason
        row.af_probability = verdict.chances[AF] + verdict.chances[FLUTTER]
        row.rhythm = episodes.rhythm(episode, state.belief, row, assume_af)
        changes += episode.af != was_af
    return changes


class RhythmGate:
    """Writes each hop's verdict, `af_probability`, `rhythm`, and `af` with when and why it changed.

    `opening` is the chance that opens an episode.
    """

    def __init__(self, buffers: Buffers, assume_af: bool, screen: Screen) -> None:
        self._buffers, self._assume_af = buffers, assume_af
        self.opening = episodes.OPENING
        # One block, so that it can be wiped at once.
        memory = np.zeros(_STRETCH.itemsize + buffers.leads * pwaves.LEAD.itemsize, np.uint8)
        state, leads = np.split(memory, [_STRETCH.itemsize])
        self._judged, self._counts = np.zeros(BEAT_ROWS, dating.JUDGED), np.zeros(HOP_ROWS, int)
        self._last_change = 0.0
        # The larger network's room serves both.
        networks = intervals.MODEL.load(), belief.MODEL.load()
        self._given = (
            *(memory, state.view(_STRETCH), leads.view(pwaves.LEAD)),
            *(np.zeros(1, episodes.EPISODE), self._judged, self._counts),
            *(*networks, room_for(networks[1]), screen.verdicts),
            *(buffers.ecg, buffers.valid, buffers.set_aside, buffers.beats, buffers.hops),
            buffers.verdicts,
        )

    def run(self, first: int, stop: int) -> None:
        end = _ENDLESS if self._buffers.end is None else self._buffers.end
        if _gate(*self._given, self._assume_af, self.opening, end, first, stop):
            af = self._buffers.hops["af"][np.arange(first - 1, stop) % HOP_ROWS]
            for hop in first + np.flatnonzero(np.diff(af)):
                self._date(int(hop))

    def _date(self, hop: int) -> None:
        """Move the change that was made at a hop to its beat, unless a stretch's edge made it."""
        row, count = self._buffers.hops[hop % HOP_ROWS], self._counts[hop % HOP_ROWS]
        earliest = max(self._last_change, (hop + 1) * HOP - dating.FURTHEST_BACK)
        if row["af_reason"] not in (RECORDING, SIGNAL):
            beats = self._judged[np.arange(max(count - _DATED_BEATS, 0), count) % BEAT_ROWS]
            row["af_changed"] = dating.change_point(beats, row["af_changed"], earliest)
        self._last_change = row["af_changed"]
