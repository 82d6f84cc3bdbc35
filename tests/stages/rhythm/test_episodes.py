"""Episodes, their dates and hindsight, from made-up probabilities."""

import numpy as np
import pytest

from rtaf.events import Reason
from rtaf.stages.buffers import AF, FLUTTER, HOP_ROW, OTHER, UNDECIDED, VERDICT_ROW
from rtaf.stages.rhythm import dating, episodes, smoothed
from rtaf.stages.rhythm.intervals import HINDSIGHT
from rtaf.stages.timing import HOP, RATE

SINUS, QUIVER, SAWTOOTH = (0, 0.01, 0, 0.99), (0, 0.98, 0.01, 0.01), (0, 0.05, 0.94, 0.01)
SILENT, LIKELY, TOSS_UP = (0.9, 0.05, 0, 0.05), (0, 0.9, 0, 0.1), (0, 0.65, 0, 0.35)


def decided(*runs):
    """Each change's hop, reason and provisional hop; and each hop's rhythm. Hop 7 is the first."""
    episode, row = (np.zeros(1, kind).view(np.recarray)[0] for kind in (episodes.EPISODE, HOP_ROW))
    beliefs, changes, rhythms = [one for one, hops in runs for _ in range(hops)], [], []
    for hop, belief in enumerate(beliefs, 7):
        was = episode.af
        episodes.name_kind(episode, belief)
        episodes.decide(episode, belief, (hop + 1) * HOP, episodes.OPENING, hop == len(beliefs) + 6)
        rhythms.append(episodes.rhythm(episode, belief, row, False))
        if episode.af != was:
            changes.append((hop, list(Reason)[episode.reason], episode.changed / HOP - 1))
    return changes, rhythms


def test_only_a_change_between_two_believed_states_is_an_onset_or_a_termination():
    changes, _ = decided((SINUS, 60), (QUIVER, 20), (SINUS, 20))
    assert changes == [(67, "onset", 66), (87, "termination", 86)]
    changes, _ = decided((SINUS, 10), (SILENT, 50), (QUIVER, 20), (SILENT, 20))
    assert [reason for _, reason, _ in changes] == ["unclear", "unclear"]


def test_af_that_is_believed_soon_after_the_start_was_there_from_it():
    assert decided((LIKELY, 10), (QUIVER, 60))[0] == [(17, "recording", -1)]


def test_a_likely_episode_is_not_opened_however_long_it_stays_so():
    changes, rhythms = decided((SINUS, 20), (LIKELY, 500))
    assert not changes and set(rhythms[20:]) == {UNDECIDED} and set(rhythms[:20]) == {OTHER}


@pytest.mark.parametrize(
    ("belief", "opened"), [((0, 0.8, 0, 0.2), True), (TOSS_UP, False), (SILENT, False)]
)
def test_a_short_recording_takes_the_likelier_verdict_at_its_end(belief, opened):
    assert bool(decided((belief, 5))[0]) == opened
    assert not decided((belief, 100))[0]


def test_a_brief_doubt_is_ridden_out_and_a_long_one_is_no_termination():
    assert len(decided((QUIVER, 20), (TOSS_UP, 10), (QUIVER, 50))[0]) == 1
    assert decided((QUIVER, 20), (TOSS_UP, 60))[0][1][1:] == ("unclear", 26)


def test_an_end_just_before_the_recordings_is_seen():
    assert decided((QUIVER, 60), ((0, 0.4, 0, 0.6), 2))[0][1] == (68, "termination", 66)


def test_an_episode_runs_on_when_af_turns_into_flutter_and_its_name_does_not_flicker():
    changes, rhythms = decided((QUIVER, 9), ((0, 0.45, 0.55, 0), 9), (SAWTOOTH, 9))
    assert len(changes) == 1 and rhythms == [AF] * 18 + [FLUTTER] * 9


@pytest.mark.parametrize("begins", [False, True])
@pytest.mark.parametrize("shown_by", ["odds", "p_match", "interval"])
def test_a_change_is_dated_to_its_beat_by_whatever_shows_it(begins, shown_by):
    rng, beats = np.random.default_rng(0), np.zeros(60, dating.JUDGED)
    beats["start"], inside = RATE * np.arange(60), (np.arange(60) >= 45) == begins
    levels = {"odds": (-1, 1), "p_match": (0.9, 0), "interval": (0, -0.4)}[shown_by]
    beats[shown_by] = np.where(inside, levels[1], levels[0]) + rng.normal(0, 0.03, 60)
    beats["earlier_odds"] = np.roll(beats["odds"], HINDSIGHT)
    assert dating.change_point(beats, 52 * RATE, 0) == 45 * RATE
    assert dating.change_point(beats, 52 * RATE, 48 * RATE) >= 48 * RATE


def test_hindsight_equals_the_backward_pass_of_a_markov_chain_and_stops_at_a_gap():
    verdicts = np.zeros(30, VERDICT_ROW)
    verdicts["chances"] = chances = np.random.default_rng(0).dirichlet(np.ones(4) / 3, 30)
    verdicts["chances"][20] = np.nan
    steps, twin = np.eye(4) * (1 - 1 / 200) + 1 / 800, chances[:20].copy()
    for row in range(18, -1, -1):
        twin[row] = chances[row] * (steps @ (twin[row + 1] / (chances[row] @ steps)))
    found = smoothed(verdicts)
    np.testing.assert_allclose(found["af_probability"][:20], twin[:, 1:3].sum(axis=1), atol=1e-4)
    assert np.isnan(found["af_probability"][20]) and found["rhythm"][20] == "unclear"
    assert (np.isin(found["rhythm"], ["af", "flutter"]) == (found["af_probability"] > 0.5)).all()


def test_less_opens_an_episode_where_there_is_no_other_rhythm_to_overturn():
    assert decided((LIKELY, 100))[0] == [(24, "recording", -1)]
    changes, _ = decided((QUIVER, 20), (TOSS_UP, 40), (LIKELY, 20))
    assert [reason for _, reason, _ in changes] == ["recording", "unclear", "unclear"]
    assert len(decided((QUIVER, 20), (SINUS, 40), (LIKELY, 20))[0]) == 2
