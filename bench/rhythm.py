"""How often AF is reported where there is none, and how much of it is found."""

from functools import cache
from unittest import mock

import numpy as np

import rtaf
from bench.artefacts import real_noise
from bench.rhythm_truth import FIBRILLATING, read_truth, strips, without_af
from bench.sections import Headline, Table, by_patient, ratio, scored
from bench.split import patient
from rtaf.stages.rhythm import episodes

HOLTERS = ("afpdb_test", "afpdb_paf", "svdb_more", "qtdb", "mitdb", "cpsc2021")
RESTING = ("chapman", "chapman_more", "ptbxl", "ptbxl_100hz", "ludb")
_SHORTEST_S = 30
_CINC_AF_SHARE = 0.09

analysed = cache(rtaf.analyze)


def false_score(results):
    """Of the episodes of 30 s or more in recordings without AF."""
    return by_patient(
        {r: rtaf.score(one, [], min_episode=_SHORTEST_S) for r, one in results.items()}
    )


def _mean(results, figure):
    return np.average([figure(one) for one in results], weights=[one.duration for one in results])


def _silence(name, results):
    score, found = false_score(results), list(results.values())
    return (
        f"{name}: {len(found)} records, {score.scored_time / 3600:.0f} h",
        f"{score.false_episodes_per_day:.1f} ({score.false_episodes})",
        f"{_mean(found, lambda one: one.af_burden):.2%}",
        f"{_mean(found, lambda one: one.unclear_share):.1%}",
        sum(np.isfinite(one.frequency) for one in found),
    )


def _without_af(side):
    results = {record: analysed(record) for record in without_af(side, *HOLTERS)}
    groups = {
        "Holters": results,
        "Of those, afpdb_test": {
            r: one for r, one in results.items() if r.parent.name == HOLTERS[0]
        },
        "Ventricular arrhythmia (vfdb)": {r: analysed(r) for r in without_af(side, "vfdb")},
    }
    header = ("False episodes of 30 s or more a day (count)", "Time called AF or flutter")
    header = ("Without AF", *header, "Time unclear", "Records given a frequency")
    yield Table("without-af", header, [_silence(*group) for group in groups.items()])
    score = false_score(results)
    where = (
        f"{len(set(map(patient, results)))} patients without AF, {score.scored_time / 3600:.0f} h"
    )
    yield scored(
        "False episodes of 30 s or more a day", score, "false_episodes_per_day", "{:.1f}", where
    )


def _in_af(side):
    """Records with AF, each with its reference."""
    labelled = [
        r for r in side.records("mitdb", "cpsc2021", "vfdb") if read_truth(r).has_af_or_flutter
    ]
    return dict.fromkeys(labelled, "atr") | {r: [(0, np.inf)] for r in side.records("aftdb")}


def _found(side, analyse=analysed):
    return by_patient({r: rtaf.score(analyse(r), truth) for r, truth in _in_af(side).items()})


def _trade(side):
    for opening in (0.8, 0.9, episodes.OPENING, 0.99):
        with mock.patch.object(episodes, "OPENING", opening):
            false = false_score({r: rtaf.analyze(r) for r in without_af(side, *HOLTERS)})
            found = _found(side, rtaf.analyze)
        name = f"{opening}" + " (rtaf's)" * (opening == episodes.OPENING)
        shares = (
            f"{share:.1%}" for share in (found.duration_sensitivity, found.episode_sensitivity)
        )
        yield (name, f"{false.false_episodes_per_day:.1f}", *shares)


def calibration(side):
    """The calibration error over ten bins, and the Brier score, of the judged updates."""
    pairs = []
    for record, truth in (dict.fromkeys(without_af(side, *HOLTERS)) | _in_af(side)).items():
        updates = analysed(record).updates
        af = np.full(len(updates), bool(truth))
        if truth == "atr":
            af = np.isin(read_truth(record).rhythm_at(updates["time"]), FIBRILLATING)
        pairs.append(np.column_stack([updates["af_probability"], af]))
    chances, af = (pairs := np.vstack(pairs))[np.isfinite(pairs[:, 0])].T
    error = np.abs(np.bincount((chances * 9.999).astype(int), chances - af)).sum() / len(af)
    return error, np.mean((chances - af) ** 2)


def handheld_f1(side, every=1):
    """With the sensitivity and the specificity."""
    labelled = list(strips(side, "cinc2017").items())[::every]
    called = np.array([rtaf.analyze(record).af_burden >= 0.5 for record, _ in labelled])
    is_af = np.array([rhythm == "AF" for _, rhythm in labelled])
    found, false = called[is_af].mean(), called[~is_af].mean()
    return 2 * found / (1 + found + false * (1 - _CINC_AF_SHARE) / _CINC_AF_SHARE), found, 1 - false


def resting(side, wanted):
    labelled = strips(side, *RESTING)
    return [record for record, rhythm in labelled.items() if wanted(rhythm)]


def _resting_rows(side):
    kinds = {
        "AF": lambda rhythm: rhythm == "AF",
        "Flutter": lambda rhythm: "flutter" in rhythm,
        "Neither": lambda rhythm: rhythm not in ("AF", "paced") and "flutter" not in rhythm,
    }
    for name, wanted in kinds.items():
        found = [analysed(record) for record in resting(side, wanted)]
        flutter = sum(one.flutter_burden >= 0.5 for one in found)
        af = sum(one.af_burden >= 0.5 for one in found) - flutter
        yield name, len(found), af, flutter, sum(np.isfinite(one.frequency) for one in found)


def tachycardia_called(side):
    """Whether sinus rhythm of 115 to 170 bpm is called AF or flutter, on II, on V1 and on both."""
    for record in resting(side, lambda rhythm: rhythm == "sinus tachycardia"):
        if 115 <= 60 / np.median(np.diff(analysed(record).beats["time"])) <= 170:
            for leads in ([1], [6], [1, 6]):
                yield rtaf.analyze(record, leads=leads).af_burden >= 0.5


def even_beats_denied(side, every=1):
    """Real sinus beats, cut to one length and joined: the share of updates that say `no AF`."""
    rng = np.random.default_rng(0)
    for record in resting(side, lambda rhythm: rhythm == "sinus")[::every]:
        source = rtaf.open_source(record, leads=[1, 6])
        ecg, fs = source.read(), source.info.fs
        peaks = np.round(analysed(record).beats["time"] * fs).astype(int)
        length = int(np.median(np.diff(peaks)))
        starts = peaks[1:-1] - min(round(0.3 * fs), length // 2)
        beats = ecg[starts[starts + length < len(ecg), None] + np.arange(length + 1)]
        beats -= np.linspace(beats[:, 0], beats[:, -1], length + 1, axis=1)
        even = np.vstack(beats[rng.integers(len(beats), size=round(60 * fs / length)), :-1])
        even += 0.01 * real_noise("MA", *even.shape, fs, side, rng)
        yield np.mean(rtaf.analyze(even, fs).updates["status"][8:] == "no AF")


def validation(side):
    yield from _without_af(side)
    found = _found(side)
    where = f"{len(set(map(patient, _in_af(side))))} patients with AF, of aftdb, cpsc2021 and vfdb"
    yield scored(
        "Time in AF or flutter: sensitivity", found, "duration_sensitivity", "{:.1%}", where
    )
    header = ("Probability that opens an episode", "False episodes of 30 s or more a day")
    yield Table(
        "trade", (*header, "Sensitivity, time", "Sensitivity, episodes"), list(_trade(side))
    )
    header = ("Label", "ECGs", "Called AF", "Called flutter", "With a frequency")
    yield Table("resting", header, list(_resting_rows(side)))

    f1, sensitivity, specificity = handheld_f1(side)
    yield Headline(
        "Single-lead strips: F1 at 9% AF",
        f"{f1:.2f}",
        "",
        f"{len(strips(side, 'cinc2017'))} strips of cinc2017",
    )
    fast = list(tachycardia_called(side))
    yield Table(
        "other",
        ("Measure", "Value"),
        [
            (
                "`af_probability` on Holters: calibration error, Brier score",
                "{:.3f}, {:.3f}".format(*calibration(side)),
            ),
            (
                "Single-lead strips: sensitivity, specificity",
                f"{sensitivity:.1%}, {specificity:.1%}",
            ),
            (
                "Sinus tachycardia, one lead or two, called AF or flutter",
                f"{sum(fast)} of {len(fast)}",
            ),
            (
                "Perfectly even sinus beats: updates with `no AF`",
                f"{np.mean(list(even_beats_denied(side))):.1%}",
            ),
        ],
    )
    calm = without_af(side, "mimic_perform")
    burdens = [(analysed(r).af_burden, 1) for r in side.records("mimic_perform") if r not in calm]
    where = f"{len(burdens)} patients of mimic_perform"
    yield ratio("Time in AF in intensive care, one lead: sensitivity", burdens, "{:.1%}", where)
