"""`score`: a result against a reader's labels, by beats, episodes and time in AF."""

from itertools import pairwise
from typing import Any

import numpy as np

from rtaf.analysis import Result
from rtaf.events import Rhythm
from rtaf.kernels.jit import Doubles
from rtaf.safe.times import parse_time
from rtaf.scoring.figures import Score
from rtaf.scoring.matching import covered, edge_errors, merged, pair_up, remainder, shared_time
from rtaf.scoring.reference import Reference, read_reference
from rtaf.summary.plan import Span
from rtaf.summary.rows import AF, OTHER
from rtaf.summary.turns import Turns

__all__ = ["Reference", "Score", "score", "score_beats", "score_episodes"]

_EC57_LEARNING_S = 300.0
# Labels open a moment into a recording, so an edge this near to its bounds was not seen.
_UNSEEN_EDGE_S = 2.0


def score(
    result: Result, reference: Any = "atr", *, ec57: bool = False, min_episode: float | str = 0.0
) -> Score:
    """Score one result. `Score.pooled` joins the scores of several.

    Args:
        reference: An ending such as `atr`, or the path of WFDB annotations or of a table of
            episodes; a `wfdb.Annotation`; or episodes as for `analyze`, where `[]` means no AF.
        ec57: Follow ANSI/AAMI EC57: the first five minutes do not count, and flutter is not AF.
        min_episode: Seconds under which an episode does not count, if more than in `analyze`.
    """
    labels, plan = read_reference(reference, result.info), result.summary.plan
    left_out = [*plan.exclude, (-np.inf, _EC57_LEARNING_S if ec57 else 0.0)]
    scored = remainder([(0.0, result.duration)], left_out)
    rhythms = (Rhythm.AF,) if ec57 else (Rhythm.AF, Rhythm.FLUTTER)
    found = np.column_stack([result.episodes["start"], result.episodes["end"]])
    counts = score_episodes(
        labels.spans(*rhythms),
        _af_alone(result, found) if ec57 else found,
        scored if ec57 else remainder(scored, labels.spans(Rhythm.UNCLEAR)),
        max(plan.min_episode, parse_time(min_episode)),
        np.column_stack([result.gaps["time"], result.gaps["time"] + result.gaps["duration"]]),
    )
    if labels.beats is not None:
        scored = remainder(scored, labels.ventricular_flutter)
        counts += score_beats(labels.beats, result.beats["time"], scored)
    return counts.named(result.info.name)


def _af_alone(result: Result, episodes: Doubles) -> list[Span]:
    """The parts of the episodes that rtaf's annotation file calls AF."""
    turns = [*Turns().add(result._rows, episodes.ravel()), (result.duration, OTHER)]
    return [(start, end) for (start, rhythm), (end, _) in pairwise(turns) if rhythm == AF]


def score_beats(labelled: Any, found: Any, scored: Any = ((0.0, np.inf),)) -> Score:
    """Of two rows of times. A pair counts if its labelled beat lies in the `scored` spans."""
    right, matched = pair_up(labelled, found)
    counted = covered(labelled, scored)
    hits = int(counted[right].sum())
    false = int(covered(np.delete(found, matched), scored).sum())
    return Score(true_beats=hits, missed_beats=int(counted.sum()) - hits, false_beats=false)


def score_episodes(
    labelled: Any, found: Any, scored: Any, min_episode: float = 0.0, gaps: Any = ()
) -> Score:
    """Of spans `(start, end)`. Any overlap in the `scored` spans is a match.

    A labelled episode under `min_episode` need not be found, but finding it is no fault.
    """
    labelled, found, scored = merged(labelled), merged(found), merged(scored)
    found = found[found[:, 1] - found[:, 0] >= min_episode]
    wanted = labelled[labelled[:, 1] - labelled[:, 0] >= min_episode]
    unscored = remainder([(-np.inf, np.inf)], scored)
    wanted, found = (spans[shared_time(spans, scored) > 0] for spans in (wanted, found))
    detected = shared_time(wanted, remainder(found, unscored))
    confirmed = shared_time(found, remainder(labelled, unscored))
    edges = wanted[detected > 0]
    errors = edge_errors(edges, found)
    seen = covered(edges - _UNSEEN_EDGE_S, scored) & covered(edges + _UNSEEN_EDGE_S, scored)
    return Score(
        detected_episodes=len(edges),
        missed_episodes=len(wanted) - len(edges),
        true_episodes=int((confirmed > 0).sum()),
        false_episodes=int((confirmed == 0).sum()),
        detected_time=float(detected.sum()),
        reference_time=float(shared_time(wanted, scored).sum()),
        true_time=float(confirmed.sum()),
        reported_time=float(shared_time(found, scored).sum()),
        scored_time=float(np.diff(remainder(scored, gaps)).sum()),
        onset_errors=tuple(errors[seen[:, 0], 0].tolist()),
        end_errors=tuple(errors[seen[:, 1], 1].tolist()),
    )
