"""Counting on made-up beats and spans, against a twin that walks through every second."""

import math
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtaf.scoring import Score, score_beats, score_episodes
from rtaf.scoring.matching import pair_up

WHOLE = [(0, 1000)]
seconds = st.lists(st.booleans(), min_size=30, max_size=30).map(np.array)


def runs(flags):
    groups = [list(group) for flag, group in groupby(range(30), flags.__getitem__) if flag]
    return [(group[0], group[-1] + 1) for group in groups]


@settings(max_examples=200)
@given(seconds, seconds, seconds, st.integers(0, 4))
def test_episodes_are_counted_as_second_by_second(labelled, found, scored, shortest):
    wanted, reported = (
        [slice(a, b) for a, b in runs(flags) if b - a >= shortest and scored[a:b].any()]
        for flags in (labelled, found)
    )
    counted = np.zeros(30, bool)
    for span in reported:
        counted[span] = True
    detected = [(counted & scored)[span].sum() for span in wanted]
    confirmed = [(labelled & scored)[span].sum() for span in reported]
    score = score_episodes(runs(labelled), runs(found), runs(scored), shortest)
    assert score.detected_episodes == np.count_nonzero(detected)
    assert score.missed_episodes == detected.count(0)
    assert score.true_episodes == np.count_nonzero(confirmed)
    assert score.false_episodes == confirmed.count(0)
    assert (score.detected_time, score.true_time) == (sum(detected), sum(confirmed))
    assert score.reference_time == sum(scored[span].sum() for span in wanted)
    assert score.reported_time == (counted & scored).sum()
    assert score.scored_time == scored.sum()


@pytest.mark.parametrize(
    ("labelled", "found", "pairs"),
    [
        ([1, 2, 3], [1.15, 1.85, 3.151], [(0, 0), (1, 1)]),
        ([1], [0.9, 0.99, 1.1], [(0, 1)]),
        ([0.9, 0.99], [1], [(1, 0)]),
        # The nearer beat has a still nearer partner, so both pairs are made.
        ([1, 1.15], [0.86, 1.1], [(0, 0), (1, 1)]),
        ([], [1], []),
    ],
)
def test_a_beat_is_paired_once_with_the_nearest_within_150_ms(labelled, found, pairs):
    assert list(zip(*pair_up(labelled, found), strict=True)) == pairs


def test_a_pair_across_the_bound_counts_by_its_labelled_beat():
    score = score_beats([299.95, 301, 302], [100, 300.05, 301, 301.5], [(300, 400)])
    assert (score.true_beats, score.missed_beats, score.false_beats) == (1, 1, 1)


def test_edges_are_those_of_the_first_and_last_overlap_and_only_where_they_were_seen():
    labelled = [(0.1, 100), (200, 300), (500, 600), (900, math.inf)]
    found = [(10, 104), (203, 240), (250, 292), (894, 1000)]
    score = score_episodes(labelled, found, WHOLE)
    assert (score.onset_errors, score.end_errors) == ((3, -6), (4, -8))
    assert (score.onset_error, score.end_error) == (4.5, 6)


def test_a_gap_is_no_time_without_false_episodes():
    score = score_episodes([], [(0, 40)], [(0, 86_400)], gaps=[(43_200, 86_400)])
    assert score.false_episodes_per_day == 2
    assert math.isnan(score.episode_sensitivity)
    assert score.as_dict()["episode_sensitivity"] is None
    assert "beat_ppv" in score and dict(score)["false_episodes"] == 1


def test_pooling_adds_counts_and_does_not_average_shares():
    pooled = Score.pooled([Score(true_beats=90, missed_beats=10), Score(missed_beats=900)])
    assert pooled.beat_sensitivity == pooled["beat_sensitivity"] == 0.09
    assert pooled.intervals["beat_sensitivity"] == (0, 0.9)


def test_one_bad_recording_widens_the_interval_beyond_that_of_its_counts():
    clean, bad = Score(scored_time=8640), Score(scored_time=8640, false_episodes=20)
    low, high = Score.pooled([bad, *[clean] * 9]).intervals["false_episodes_per_day"]
    assert (low, high) == (0, 60)


def test_no_fault_in_a_day_does_not_prove_that_there_are_none():
    pooled = Score.pooled([Score(scored_time=8640, detected_episodes=1)] * 10)
    assert pooled.intervals["false_episodes_per_day"] == pytest.approx((0, 3.689), abs=0.001)
    assert pooled.intervals["episode_sensitivity"] == pytest.approx((0.6915, 1), abs=0.001)


def test_one_recording_has_no_interval():
    assert np.isnan(Score.pooled([Score(true_beats=5)]).intervals["beat_ppv"]).all()
    pooled = Score.pooled([Score(onset_errors=(2.0,)), Score(), Score()])
    assert np.isnan(pooled.intervals["onset_error"]).all()
