"""One timeline: the same for any cut, live or from a file, and however it is corrected."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaf
from rtaf import EpisodeEnd, EpisodeStart
from rtaf.batch import PEAK_DTYPE
from rtaf.sources.array import ArraySource
from rtaf.sources.base import with_long_gaps
from rtaf.sources.simulator import simulate
from rtaf.stages.timing import HOP_S, WIDE_FREQUENCIES
from rtaf.study.corrections import Corrections
from rtaf.summary import Summary
from rtaf.summary.frequency import followed
from rtaf.summary.plan import Plan
from rtaf.summary.rows import named
from rtaf.summary.timeline import Timeline
from tests.views.conftest import made_up_batch

FS = 128


def timeline_of(batches, plan=None):
    """Of pairs of a batch and the time after it."""
    summary, rows = Summary(plan=plan), []
    for batch, time in batches:
        summary.add(batch, time)
        rows.append(summary.new.rows)
    return summary, np.concatenate([*rows, summary.rest.rows])


def assert_same(one, other):
    assert len(one) == len(other)
    for name in one.dtype.names:
        np.testing.assert_array_equal(one[name], other[name], name)


@pytest.fixture(scope="module")
def ecg():
    samples = simulate(900, FS, af=[(100, 420), (520, 570), (700, 900)], wander=0.1).ecg.copy()
    samples[200 * FS : 215 * FS] = samples[300 * FS : 380 * FS] = np.nan
    return samples


def batches_of(ecg, seconds, skip=False):
    engine, step = rtaf.Engine(FS, 2), round(seconds * FS)
    for number, part in enumerate(np.split(ecg, [300 * FS, 380 * FS])):
        if skip and number == 1:
            yield from ((batch, engine.time) for batch in engine.feed_gap(80))
            continue
        for first in range(0, len(part), step):
            yield engine.feed(part[first : first + step]), engine.time
    yield engine.finish(), engine.time


@pytest.fixture(scope="module")
def batches(ecg):
    return list(batches_of(ecg, 70))


@pytest.mark.parametrize("seconds", [0.7, 900])
def test_the_cut_of_the_input_changes_nothing(ecg, batches, seconds):
    (one, rows), (other, again) = timeline_of(batches), timeline_of(batches_of(ecg, seconds))
    assert rows["time"].tolist() == (HOP_S * np.arange(0.5, 720)).tolist()
    assert_same(rows, again)
    assert one.as_dict() == other.as_dict()


def test_a_live_run_that_jumps_a_gap_ends_like_its_file(ecg, batches):
    (one, rows), (other, live) = timeline_of(batches), timeline_of(batches_of(ecg, 1, skip=True))
    assert other.statuses.total() < one.statuses.total()
    rows, live = named(rows), named(live)
    assert_same(rows[["time", "rhythm", "status"]], live[["time", "rhythm", "status"]])
    np.testing.assert_allclose(live["frequency"], rows["frequency"], atol=0.05)


def test_hindsight_reaches_two_minutes_back(ecg, batches):
    final, summary, done = timeline_of(batches)[1], Summary(), 0
    for batch, time in batches_of(ecg, 10):
        summary.add(batch, time)
        done += len(summary.new.rows)
        old = summary.rest.rows[summary.rest.rows["time"] < time - 120]
        assert_same(old, final[done : done + len(old)])
        assert len(summary.rest.rows) <= 200


def test_a_frequency_runs_from_an_onset_to_an_end_without_lag():
    truth = simulate(240, FS, af=[(60, 180)], wander=0.3)
    result = rtaf.analyze(truth.ecg, FS, episodes=[(60, 180)])
    rows = result.timeline[np.isfinite(result.timeline["frequency"])]
    assert (rows["time"][0], rows["time"][-1]) == (60.625, 179.375)

    def error(lag):
        true = truth.frequency[((rows["time"][8:-8] - lag) * FS).astype(int)]
        return np.abs(rows["frequency"][8:-8] - true).mean()

    assert error(0) < min(error(2.5), error(-2.5))


def test_a_step_goes_to_the_side_that_fills_the_window_and_a_stray_is_mended():
    new = np.clip((np.arange(60) - 16.2) / 8, 0, 1)[:, None]
    bells = [20 * np.exp(-(((WIDE_FREQUENCIES - hertz) / 0.15) ** 2)) for hertz in (6, 7)]
    spectra = 1 + (1 - new) * bells[0] + new / 1.6 * bells[1]
    peaks = np.ones(60, PEAK_DTYPE)
    peaks["frequency"] = [6] * 22 + [6.3, np.nan] + [7] * 20 + [9] + [7] * 15
    hertz, confidence = followed(peaks, spectra, np.ones(60, bool))
    assert hertz == pytest.approx([6] * 21 + [7] * 39, abs=0.01)
    assert np.flatnonzero(confidence < 1).tolist() == [21, 22, 23, 44]
    for unseen, clean in ((np.ones_like(spectra), True), (spectra, False)):
        np.testing.assert_equal(followed(peaks, unseen, np.full(60, clean))[0], peaks["frequency"])


def made_up(*runs):
    """Each run is a number of updates and their fields."""
    hop = 0
    for count, fields in runs:
        yield made_up_batch(hop, count, **fields), (hop := hop + count) * HOP_S


@pytest.mark.parametrize(
    ("status", "reason", "hops", "count"),
    [
        ("no signal", "signal", 12, 1),
        ("rhythm unclear", "unclear", 32, 1),
        ("no signal", "signal", 40, 2),
        ("no AF", "termination", 12, 2),
    ],
)
def test_an_episode_goes_on_across_a_short_gap_or_doubt(status, reason, hops, count):
    flutter, again = {"rhythm": "flutter", "hertz": 4.0}, 100 + HOP_S * hops
    summary, rows = timeline_of(
        made_up(
            (80, {**flutter, "others": [EpisodeStart(0, "recording")]}),
            (hops, {"status": status, "others": [EpisodeEnd(100, reason=reason)]}),
            (80, {**flutter, "others": [EpisodeStart(again, "signal")]}),
            (0, {"others": [EpisodeEnd(again + 100, reason="recording")]}),
        )
    )
    ends = summary.episode_table["end_reason"].tolist()
    assert ends == [reason, "recording"][-count:]
    assert summary.af_time == 200 + HOP_S * hops * (reason == "unclear")
    assert "af" not in named(rows)["rhythm"]


def test_an_episodes_figures():
    beats = np.r_[np.arange(1, 300, 0.5), 302.7, np.arange(303.5, 400)]
    hertz = np.linspace(7, 5, 240)
    summary, _ = timeline_of(
        made_up(
            (240, {"hertz": hertz, "beats": beats, "others": [EpisodeStart(0, "recording")]}),
            (80, {"status": "no AF", "heart_rate": 60, "others": [EpisodeEnd(300)]}),
        )
    )
    (episode,) = summary.episode_table
    figures = episode[["first_frequency", "frequency", "last_frequency", "pause"]].tolist()
    assert figures == pytest.approx((6.77, 5.97, 5.17, 3.2), abs=0.01)
    assert episode[["heart_rate", "coverage", "af_probability"]].tolist() == (90, 1, 1)


@pytest.mark.parametrize(
    ("around", "chance", "given"), [(400, 1.0, True), (400, 0.6, False), (0, 0.6, True)]
)
def test_a_few_doubtful_seconds_give_a_long_recording_no_frequency(around, chance, given):
    summary, _ = timeline_of(
        made_up(
            (20, {"af_probability": chance, "others": [EpisodeStart(0)]}),
            (around, {"status": "no AF", "others": [EpisodeEnd(25)]}),
        )
    )
    assert summary.reason == ("" if given else "too little AF: 25 s in all")
    assert summary.episode_table["frequency"].tolist() == [6]


SPANS = st.tuples(st.floats(0, 920), st.sampled_from([0.3, 1, 8, 40, 70, 300, math.inf])).map(
    lambda pair: (pair[0], sum(pair))
)
KINDS = st.sampled_from([(), ("af",), ("flutter",), ("unclear",)])


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    edits=st.builds(
        Corrections,
        rejected=st.lists(SPANS, max_size=3),
        added=st.lists(st.builds(tuple.__add__, SPANS, KINDS), max_size=3),
        excluded=st.lists(SPANS, max_size=3),
        confirmed=st.lists(SPANS, max_size=2),
    ),
    least=st.sampled_from([0, 0, 30, 200]),
)
def test_corrections_give_the_same_at_once_as_in_a_run_and_only_where_named(batches, edits, least):
    plain, rows = timeline_of(batches)
    whole = Timeline(rows, plain.episodes_so_far, plain.duration).corrected(edits, least)
    summary, streamed = timeline_of(batches, Plan(edits=edits, min_episode=least))
    assert_same(whole.rows, streamed)
    assert_same(whole.episode_table, summary.episode_table)
    for name in ("frequency", "af_burden", "flutter_burden", "unclear_share", "reason", "coverage"):
        np.testing.assert_equal(getattr(whole, name), getattr(summary, name), name)

    untouched = np.full(len(rows), not least)
    for start, end, *_ in (*edits.rejected, *edits.added, *edits.excluded):
        untouched &= (rows["time"] < start) | (rows["time"] >= end)
    assert_same(rows[untouched], streamed[untouched])


def test_what_each_correction_does():
    runs = [(80, {"status": "no AF"})]
    for start, rhythm in ((100, "flutter"), (400, "af"), (700, "af")):
        runs += [(160, {"rhythm": rhythm, "others": [EpisodeStart(start)]})]
        runs += [(80, {"status": "no AF", "others": [EpisodeEnd(start + 200)]})]
    edits = Corrections(
        rejected=[(100, 300)],
        added=[(100, 360)],
        excluded=[(450, 470), (750, 850)],
        confirmed=[(400, 600)],
    )
    summary, rows = timeline_of(made_up(*runs), Plan(edits=edits))
    names = ["start", "end", "rhythm", "start_reason", "end_reason", "review"]
    assert summary.episode_table[names].tolist() == [
        (100, 360, "flutter", "onset", "user", "added"),
        (400, 600, "af", "onset", "termination", "confirmed"),
        (700, 750, "af", "onset", "signal", ""),
        (850, 900, "af", "signal", "termination", ""),
    ]
    assert set(named(rows)["rhythm"][80:288]) == {"flutter"}
    assert (summary.af_time, summary.analysable_time) == (540, 880)
    assert summary.gap_table.tolist() == [(450, 20), (750, 100)]


def test_a_correction_leaves_the_log_but_no_beats_where_it_leaves_out(ecg):
    plain = rtaf.analyze(ecg, FS)
    result = rtaf.analyze(ecg, FS, corrections=Corrections([(100, 150)], excluded=[(20, 60)]))
    assert_same(result.updates, plain.updates)
    kept = (plain.beats["time"] < 20) | (plain.beats["time"] >= 60)
    assert_same(result.beats, plain.beats[kept])
    assert result.summary.beat_count == kept.sum()


def test_ten_seconds_agree_with_their_own_beats_and_less_is_not_judged():
    samples = simulate(10, FS).ecg
    result = rtaf.analyze(samples, FS, assume_af=True)
    rate = 60 / np.diff(result.beats["time"]).mean()
    assert result.summary.heart_rate == pytest.approx(rate, abs=0.1)
    assert result.summary.coverage == 1
    short = rtaf.analyze(samples[: 9 * FS], FS, assume_af=True)
    assert not short.summary.has_burden and len(short.episodes) == short.summary.af_time == 0
    assert set(short.timeline["status"]) == {"warming up"}


def test_a_gap_of_hours_has_no_rows(ecg):
    gap = np.full((7200 * FS, 2), np.nan)
    result = rtaf.analyze(np.vstack([ecg[: 60 * FS], gap, ecg[: 60 * FS]]), FS)
    assert result.gaps.tolist() == [(60, 7200)] and result.duration == 7320
    assert len(result.timeline) < 130 and result.summary.analysable_time == pytest.approx(
        120, abs=3
    )


@settings(deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 30), min_size=1, max_size=9), st.integers(1, 50), st.booleans())
def test_long_gaps_are_found_however_the_blocks_are_cut(runs, size, first):
    missing = [(at % 2 == 0) == first for at in range(len(runs))]
    samples = np.where(np.repeat(missing, runs), np.nan, 1.0)[:, None]
    source = ArraySource(samples, 100)
    source.info = replace(source.info, fs=1)
    source.blocks = lambda: (samples[at : at + size] for at in range(0, len(samples), size))
    parts = list(with_long_gaps(source, 10))
    long = [run for run, gap in zip(runs, missing, strict=True) if gap and run >= 10]
    assert [part for part in parts if isinstance(part, float)] == long
    whole = [np.full((int(one), 1), np.nan) if isinstance(one, float) else one for one in parts]
    np.testing.assert_equal(np.concatenate(whole), samples)
