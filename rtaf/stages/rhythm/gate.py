"""Runs the evidence and the decision over each hop, and deals with signal that cannot be read."""

import numpy as np

from rtaf.kernels.jit import Flags, Floats, Record, Records, helper, kernel
from rtaf.kernels.network import Network, load, room_for
from rtaf.kernels.simd import move
from rtaf.kernels.vector import fill
from rtaf.stages.buffers import (
    BEAT_ROWS,
    HOP_ROWS,
    NO_SIGNAL,
    ONSET,
    RECORDING,
    SIGNAL,
    TERMINATION,
    WARMING_UP,
    Buffers,
)
from rtaf.stages.rhythm import episodes, evidence
from rtaf.stages.rhythm.evidence import CLUES, EVIDENCE, VERDICT, judge_beat
from rtaf.stages.rhythm.model import load_weights
from rtaf.stages.rhythm.pwaves import LEAD
from rtaf.stages.screen import screener
from rtaf.stages.timing import HOP, WINDOW, WINDOW_HOPS

_ENDLESS = 1 << 62


@helper
def _follow_signal(episode: Record, row: Record, hop: int) -> bool:
    """Keep track of the stretch of readable signal. Says whether a new one starts at this hop."""
    now, starts = (hop + 1) * HOP, row.analysable and not episode.reading
    if starts:
        episode.count = episode.first_verdict = episode.judged
        episode.reading, episode.lately = True, 0.0
        episode.doubt, episode.doubted_from = 0.0, episode.count
        # The first moments of a recording may hold too few beats to count as readable.
        episode.start = 0 if now <= WINDOW and not episode.silent_hops else hop * HOP
    if row.analysable:
        episode.readable_end, episode.silent_hops = now, 0
        return starts
    episode.silent_hops += row.status == NO_SIGNAL
    if (
        episode.silent_hops >= episodes.SILENT_HOPS
        or now - episode.readable_end >= episodes.UNREADABLE
    ):
        episode.reading = False
        if episode.af:
            episodes.change(episode, episode.readable_end)
    return False


@helper
def _add_verdicts(
    episode: Record, verdicts: Records, row: Record, usual: float, waveform: bool
) -> None:
    """Count the waiting beats, at the hop's odds. `usual` are those of the intervals alone."""
    episode.disturbed += 0.1 * ((row.interference > 0) - episode.disturbed)
    favour = episodes.benefit(episode, row, usual < 0)
    while episode.count < episode.judged:
        verdict = verdicts[episode.count % BEAT_ROWS]
        if waveform:
            # Under a regular ventricle the intervals cannot date a change, and the rest must.
            verdict.odds = episode.odds
            verdict.local += max(episode.odds - usual, 0.0) * (episode.odds > 0 > usual)
        episode.odds = verdict.odds
        episodes.add_verdict(episode, verdict.odds, favour)


@kernel
def _gate(
    memory: Flags,
    states: Records,
    leads: Records,
    episode_row: Records,
    verdicts: Records,
    weights: Records,
    network: Network,
    room: Floats,
    peaks: Records,
    clues: Floats,
    beliefs: Records,
    ecg: Floats,
    valid: Flags,
    set_aside: Flags,
    beats: Records,
    hops: Records,
    assume_af: bool,
    end: int,
    first: int,
    stop: int,
) -> None:
    state, episode = states[0], episode_row[0]
    for hop in range(first, stop):
        row, now = hops[hop % HOP_ROWS], (hop + 1) * HOP
        # Past the end of the stream there is only padding, which must not end an episode.
        padded = now > end
        if (row.analysable or not padded) and hop * HOP < end and _follow_signal(episode, row, hop):
            fill(memory, 0)
        if row.analysable:
            for number in range(hops[(hop - 1) % HOP_ROWS].beat_count, row.beat_count):
                beat = beats[number % BEAT_ROWS]
                if state.chained and beat.position < end:
                    signal = (ecg, valid, set_aside[hop % HOP_ROWS])
                    judge_beat(state, leads, weights[0], *signal, beat, verdicts, episode.judged)
                    episode.judged += 1
                state.last_position, state.chained = beat.position, True
        else:
            state.chained = False
        # A recording that ends before its first window is whole is judged on what there is.
        undecided = padded and end - episode.start < WINDOW and not episode.af
        undecided = undecided and hop >= WINDOW_HOPS - 1
        whole = row.analysable and row.status != WARMING_UP and not padded
        if episode.reading and (whole or undecided):
            if len(leads):
                odds, flutter, possible = evidence.weigh(
                    state, network, room, peaks[hop % len(peaks)], row, episode.af
                )
                earlier = hops[(hop - WINDOW_HOPS) % HOP_ROWS].frequency
                flutter += episodes.steadiness(episode, row.frequency, earlier)
                opening = episode.count == episode.first_verdict
                episodes.add_odds(episode, odds, flutter, possible, opening)
            _add_verdicts(episode, verdicts, row, state.odds, len(leads) > 0)
        if assume_af:
            if episode.reading and not episode.af:
                episodes.change(episode, episode.start)
        elif episode.reading and (undecided or not padded):
            episodes.decide(episode, verdicts, now, padded)
        if episode.af:
            row.af_reason = ONSET if episode.changed > episode.start else SIGNAL
            row.af_reason = row.af_reason if episode.changed else RECORDING
        else:
            row.af_reason = TERMINATION if episode.reading else SIGNAL
        chance = 1 / (1 + np.exp(-episode.odds)) if episode.reading and whole else np.nan
        chances, named = beliefs[hop % HOP_ROWS].chances, episode.flutter > 0
        chances[0], chances[1], chances[2] = 0 * chance, chance * (not named), chance * named
        chances[3], row.af_probability = 1 - chance, chance
        row.af, row.af_changed = episode.af, episode.changed
        row.rhythm = episodes.rhythm(episode, row, assume_af)
        move(clues[hop % HOP_ROWS], state.clues)


class RhythmGate:
    """Writes each hop's `af`, `af_changed` and `rhythm`, and keeps the `clues` that it weighed.

    Without a screen it goes by the beat times alone.
    """

    def __init__(
        self, buffers: Buffers, assume_af: bool, screen: screener.Screen | None = None
    ) -> None:
        self._buffers = buffers
        self._assume_af = assume_af
        # What a long gap makes stale lies in one block, so that it can be wiped at once.
        leads = buffers.leads if screen else 0
        memory = np.zeros(EVIDENCE.itemsize + leads * LEAD.itemsize, np.uint8)
        state, per_lead = np.split(memory, [EVIDENCE.itemsize])
        network = load(evidence.WEIGHTS_FILE)
        self.clues = np.zeros((HOP_ROWS, CLUES), np.float32)
        self._given = (
            *(memory, state.view(EVIDENCE), per_lead.view(LEAD)),
            *(np.zeros(1, episodes.EPISODE), np.zeros(BEAT_ROWS, VERDICT)),
            *(load_weights(), network, room_for(network)),
            *(screen.verdicts if screen else np.zeros(1, screener.VERDICT), self.clues),
            buffers.verdicts,
            *(buffers.ecg, buffers.valid, buffers.set_aside, buffers.beats, buffers.hops),
        )

    def run(self, first: int, stop: int) -> None:
        end = _ENDLESS if self._buffers.end is None else self._buffers.end
        _gate(*self._given, self._assume_af, end, first, stop)
