"""What hindsight achieves: the edges of episodes, the frequency's timing, and quick corrections.

`python -m bench.validation timeline` scores it. `python -m bench.timeline` times a week's
corrections, as the viewer applies them.
"""

import time

import numpy as np

import rtaf
from bench import mixtures
from bench.common import Row, best_time, print_rows
from bench.mixtures import FS, Condition
from bench.sections import Table
from rtaf.scoring.reference import read_reference
from rtaf.stages.timing import HOP_S
from rtaf.study.corrections import Corrections
from rtaf.summary.corrected import merged
from rtaf.summary.episodes import EPISODE_DTYPE
from rtaf.summary.timeline import Timeline

_NEAR_S, _SHORTEST_S = 3.0, 10.0


def real_edges(side):
    """For each labelled onset and end inside a recording, the seconds to the nearest found one."""
    errors, waits = ([], []), []
    for record in side.records("mitdb", "cpsc2021", "ltafdb_hour"):
        labelled = read_reference("atr", rtaf.open_source(record).info).episodes
        # A label may break AF for a few ventricular beats, which is no end and no onset.
        spans = merged((one[0], one[1] + _SHORTEST_S) for one in labelled) - [0, _SHORTEST_S]
        if not len(spans):
            continue
        result = rtaf.analyze(record)
        given = result.timeline["time"][np.isfinite(result.timeline["frequency"])]
        spans = spans.clip(max=result.duration)
        for span in spans[spans[:, 1] - spans[:, 0] >= _SHORTEST_S]:
            for name, edge, found in zip(("start", "end"), span, errors, strict=True):
                if _NEAR_S < edge < result.duration - _NEAR_S:
                    found.append(np.abs(result.episodes[name] - edge).min(initial=np.inf))
        onsets = result.episodes[result.episodes["start_reason"] == "onset"]
        waits += [_wait(given, one["start"], one["end"]) for one in onsets]
    return errors, waits


def _wait(given, start, end):
    return given[(given >= start) & (given < end)].min(initial=np.inf) - start


def step_errors(side, repeats=6):
    """The frequency steps by 1 Hz. It is dated where the fewest rows lie on the wrong side."""
    for patient in mixtures.lenders(side):
        for repeat in range(repeats):
            rng = np.random.default_rng([int(patient), repeat, 1])
            at, course = rng.uniform(55, 65), np.full(120 * FS, rng.uniform(5, 7.5))
            course[round(at * FS) :] += (-1) ** repeat
            pools = mixtures._holter_beats(patient)
            ecg = mixtures._mix(*pools, Condition(), 120, rng, course, side).ecg
            rows = rtaf.analyze(ecg, FS).timeline
            rows = rows[np.isfinite(rows["frequency"])]
            new = np.abs(rows["frequency"] - course[-1]) < 0.5
            first = np.argmin(np.r_[0, np.where(new, 1, -1).cumsum()])
            inside = 0 < first < len(rows)
            yield abs(rows["time"][first - 1 : first + 1].mean() - at) if inside else np.inf


def row_errors(side):
    """Against the true mean over the 10 s around each row."""
    for mixture in mixtures.mixtures(Condition(), patients=mixtures.lenders(side)):
        rows = rtaf.analyze(mixture.ecg, FS).timeline
        yield from np.abs(rows["frequency"] - mixture.truth(rows["time"] + 5))


def stops(side):
    """Whether each course's flutter is seen to stop, on time."""
    for patient in mixtures.lenders(side):
        for hertz, ratio in ((2.7, 2), (3.2, 3), (3.8, 2), (3.8, 4), (4.3, 2), (4.3, 3)):
            course = mixtures.drug_course(patient, hertz, ratio)
            episodes = rtaf.analyze(course.ecg, FS).episodes
            ends = episodes["end"][episodes["end_reason"] == "termination"]
            yield bool((np.abs(ends - len(course.frequency) / FS) <= _NEAR_S).any())


def _share(hits):
    return f"{np.mean(hits):.0%} of {len(hits)}" if len(hits) else "none to score"


def validation(side):
    (onsets, ends), waits = real_edges(side)
    steps, errors = np.array([*step_errors(side)]), np.array([*row_errors(side)])
    yield Table(
        "timing",
        ("Measure", "Result"),
        [
            ("Real onsets within 3 s of the label", _share(np.less_equal(onsets, _NEAR_S))),
            ("Real ends within 3 s of the label", _share(np.less_equal(ends, _NEAR_S))),
            (
                "From a detected onset to the first frequency, median",
                f"{np.median(waits):.1f} s in {len(waits)}" if waits else "none to score",
            ),
            (
                "Error in the time of a modelled step of 1 Hz, median",
                f"{np.median(steps):.1f} s; within 1.5 s in {_share(steps <= 1.5)}",
            ),
            (
                "Modelled f-waves: mean error of a row",
                f"{np.nanmean(errors):.3f} Hz, with a value in {np.isfinite(errors).mean():.1%}",
            ),
            ("End of modelled flutter is a `termination` within 3 s", _share([*stops(side)])),
        ],
    )


def main(count=1500):
    """A week with so many episodes, of which a third each are rejected, moved and confirmed."""
    hour = rtaf.analyze(rtaf.simulate(3600, 128).ecg, 128, assume_af=True)._rows
    rows, week = np.tile(hour, 168), 168 * 3600
    rows["time"] = HOP_S * np.arange(0.5, len(rows))
    spans = [(start, start + 200) for start in np.arange(count) * week / count]
    made = Corrections(rejected=[(0, week)], added=spans)
    plain = Timeline(rows, np.empty(0, EPISODE_DTYPE), week).corrected(made)
    moved = [(end, end + 20, "af") for _, end in spans[1::3]]
    edits = Corrections(spans[::3], moved, confirmed=spans[2::3])

    def correct():
        found = plain.corrected(edits)
        return found.episode_table, found.af_burden, found.frequency

    seconds = best_time(correct, clock=time.process_time)
    measure = f"{count} corrections to a week of {count} episodes"
    print_rows([Row(measure, f"{seconds:.2f} s", target="0.3 s", met=seconds < 0.3)])


if __name__ == "__main__":
    main()
