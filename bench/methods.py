"""The five papers' experiments, each beside the paper's own figure.

`python -m bench.methods` runs them all; `python -m bench.methods sparse reuse` runs some.
"""

import csv
import sys
import time
import warnings

import numpy as np
import scipy.signal

from bench import methods_aftdb
from bench.common import Row, best_time, data_folder, print_rows, print_table, records
from bench.methods_signals import four_lead_mixture, sawtooth
from bench.mixtures import CONDITIONS, mixtures
from rtaf import InputError, RtafWarning
from rtaf.extraction import Excerpt
from rtaf.methods import EXTRACTORS
from rtaf.methods.indexes import correlation
from rtaf.methods.reuse import APART_S, SEGMENT_S, reuse
from rtaf.sources import open_source
from rtaf.stages.timing import RATE
from rtaf.views.comparison import COLUMNS

ALL = ("auto", *(method.name for method in EXTRACTORS))
SINGLE_LEAD = ("auto", *(method.name for method in EXTRACTORS if method.fewest_leads == 1))
TEMPORAL, SPECTRAL = "temporal_correlation", "spectral_correlation"
CONCENTRATION = "spectral_concentration"


def published(recording, **options):
    return Excerpt(open_source(recording, **options), "abs")


def mean_indexes(method, excerpts, truths=None):
    """Each index's mean, and two more figures.

    `failed` counts the errors, which score a correlation of 0. `agrees` is the percentage within
    0.5 Hz of the engine's frequency, where that has one.
    """
    found = []
    for excerpt, truth in zip(excerpts, truths or [None] * len(excerpts), strict=True):
        try:
            extraction = excerpt.extract(method, truth)
            found.append(extraction.indexes)
            if not excerpt.summary.reason:
                apart = abs(extraction.frequency - excerpt.summary.frequency)
                found[-1]["agrees"] = 100 * (apart <= 0.5)
        except InputError:
            found.append({TEMPORAL: 0.0, SPECTRAL: 0.0, "failed": 1})
    names = (*COLUMNS, "agrees")
    means = {name: np.mean([f[name] for f in found if name in f] or np.nan) for name in names}
    return means | {"failed": sum(f.get("failed", 0) for f in found)}


def chapman(rhythm):
    folder = data_folder() / "chapman"
    labels = csv.DictReader((folder / "rhythms.csv").read_text().splitlines())
    return [folder / row["record"] for row in labels if row["rhythm"].startswith(rhythm)]


def sparse(show):
    """Twelve four-lead mixtures of 30 s at each noise level."""
    table = []
    for snr_db, paper, paper_ica, target in (
        (np.inf, 0.98, 0.99, None),
        (10, 0.98, 0.79, 0.98),
        (5, 0.95, 0.71, 0.95),
    ):
        ecgs, truths = zip(*(four_lead_mixture(seed, snr_db) for seed in range(12)), strict=True)
        excerpts = [published(ecg, fs=RATE) for ecg in ecgs]
        blocks, whole, plain = (
            mean_indexes(method, excerpts, truths)[TEMPORAL]
            for method in ("sparse-bss", "sparse-bss-whole", "fastica")
        )
        raw = np.mean(list(map(unfiltered_ica, ecgs, truths)))
        table.append(
            Row(
                f"Mixtures, {f'{snr_db} dB' if target else 'no noise'}: correlation of sparse-bss",
                f"{blocks:.3f} (whole {whole:.3f})",
                f"paper: {paper}, ICA {paper_ica}; here fastica {plain:.3f}, unfiltered {raw:.3f}",
                f"≥ {target}, over ICA" if target else "",
                target and blocks >= target and blocks > max(plain, raw),
            )
        )
    for seconds in (60, 3600):
        excerpt = published(four_lead_mixture(0, 10, seconds)[0], fs=RATE)
        blocks, whole = (cpu_time(excerpt, name) for name in ("sparse-bss", "sparse-bss-whole"))
        result = f"{1 - blocks / whole:.0%} ({1e3 * blocks:.0f} against {1e3 * whole:.0f} ms)"
        table.append(Row(f"Time saved by blocks on {seconds} s", result, "paper: up to 85%"))
    return table


def unfiltered_ica(ecg, truth):
    """The best source that scikit-learn's FastICA finds in the raw leads."""
    from sklearn.decomposition import FastICA

    rank = np.linalg.matrix_rank(ecg - ecg.mean(axis=0))
    with warnings.catch_warnings(action="ignore"):  # the noise directions never converge
        sources = FastICA(rank, random_state=0).fit_transform(ecg)
    return max(abs(correlation(source, truth)) for source in sources.T)


def cpu_time(excerpt, method):
    return best_time(lambda: excerpt.atrial(method), clock=time.process_time)


def wavelets(show):
    """5 s of V1: sinus rhythm with 50 uV RMS of f-waves added, and real AF."""
    rng, excerpts, truths = np.random.default_rng(0), [], []
    for path in chapman("sinus"):
        source = open_source(path, leads=["V1"], duration=5)
        truths.append(0.05 * sawtooth(source.info.samples, source.info.fs, rng))
        excerpts.append(published(source.read()[:, 0] + truths[-1], fs=source.info.fs))
    real = [published(path, leads=["V1"], duration=5) for path in chapman("AF")]
    table = []
    for name, index, paper, cases in (
        (f"{len(truths)} synthetic: spectral correlation", SPECTRAL, (0.91, 0.84), truths),
        (f"{len(truths)} synthetic: temporal correlation", TEMPORAL, (0.61, 0.52), truths),
        (f"{len(real)} real: SCBP", "scbp", (0.76, 0.62), None),
    ):
        adaptive, fixed = (
            mean_indexes(method, excerpts if cases else real, cases)[index]
            for method in ("awa", "dpwt")
        )
        target = ("awa over dpwt", adaptive > fixed) if cases else ()
        beside = "paper: {} against {}".format(*paper)
        result = f"{adaptive:.3f} against {fixed:.3f}"
        table.append(Row(f"awa against dpwt, {name}", result, beside, *target))
    return table


def twelve_leads(show):
    table = []
    columns = {index: how for index, how in COLUMNS.items() if "correlation" not in index}
    columns |= {"agrees": ("agrees, %", 0), "failed": ("failed", 0)}
    for name, paths in (("chapman", chapman("AF")), ("cpsc2018", records("cpsc2018"))):
        excerpts = [Excerpt(open_source(path)) for path in paths]
        means = {method: mean_indexes(method, excerpts) for method in ALL}
        show(
            [f"{name}, {len(paths)} records", *(head for head, _ in columns.values())],
            [
                [method, *(f"{row[i]:.{how[1]}f}" for i, how in columns.items())]
                for method, row in means.items()
            ],
        )
        plain = means["fastica"][CONCENTRATION]
        for method, paper in (("cfastica", 0.54), ("csad", 0.56)):
            found, beside = means[method][CONCENTRATION], f"paper: {paper}; fastica {plain:.3f}"
            measure = f"{name}: concentration of {method}"
            table.append(Row(measure, f"{found:.3f}", beside, "over fastica", found > plain))
    return table


def matrix_reuse(show):
    """Every 20 s of cpsc2018, and every 16 to 20 s that is left over."""
    span, pairs = (2 * SEGMENT_S + APART_S) * RATE, []
    for path in records("cpsc2018"):
        segment = published(path).segment
        starts = range(0, segment.samples - 2 * SEGMENT_S * RATE + 1, span)
        pairs += [segment.cut(start, start + span) for start in starts]
    table = []
    for method in ("fastica", "ica-sobi", "cfastica"):
        found = np.array([reuse(pair, method) for pair in pairs])
        (mean, change), median = found.mean(axis=0), np.median(found[:, 0])
        table.append(
            Row(
                f"Reusing the matrix of {method}, {len(pairs)} pairs of segments",
                f"correlation {mean:.0%} (median {median:.0%}), concentration {change:+.3f}",
                "paper: 82%, -0.015" if method == "fastica" else "",
            )
        )
    return table


def one_lead(show):
    """The accuracy benchmark's conditions: two minutes, twice for each patient."""
    scores, filtered = {method: [] for method in SINGLE_LEAD}, []
    for condition in CONDITIONS.values():
        cases = list(mixtures(condition, leads=1, repeats=2))
        excerpts = [Excerpt(open_source(case.ecg, fs=case.fs)) for case in cases]
        truths = [case.atrial[:, 0] for case in cases]
        for method, row in scores.items():
            row.append(mean_indexes(method, excerpts, truths)[TEMPORAL])
        filtered.append(np.mean(list(map(band_passed_pca, excerpts, truths))))
    scores["pca, then 3 to 12 Hz only"] = filtered
    show(
        ["Correlation with the f-waves", *CONDITIONS, "mean"],
        [[name, *(f"{x:.2f}" for x in (*row, np.mean(row)))] for name, row in scores.items()],
    )
    auto = np.mean(scores.pop("auto"))
    best, rival = max((np.mean(row), method) for method, row in scores.items())
    measure, result = "auto on one lead: correlation with the f-waves", f"{auto:.3f}"
    return [
        Row(measure, result, "", "≥ 0.75", auto >= 0.75),
        Row(measure, result, f"next best: {rival} {best:.3f}", "over all", auto > best),
    ]


def band_passed_pca(excerpt, truth):
    """auto filters its waveform and the papers do not. This shows what that alone is worth."""
    band_pass = scipy.signal.butter(2, (3, 12), "bandpass", fs=excerpt.info.fs, output="sos")
    signal = np.nan_to_num(excerpt.extract("pca").signal)
    return correlation(scipy.signal.sosfiltfilt(band_pass, signal), truth)


EXPERIMENTS = {
    "aftdb": lambda show: methods_aftdb.rows(),
    "sparse": sparse,
    "wavelets": wavelets,
    "twelve-leads": twelve_leads,
    "reuse": matrix_reuse,
    "one-lead": one_lead,
}


def rows(names=tuple(EXPERIMENTS), show=lambda header, cells: None):
    """The headline figures. `show` is given the wider tables on the way."""
    with warnings.catch_warnings(action="ignore", category=RtafWarning):
        return [row for name in names for row in EXPERIMENTS[name](show)]


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(EXPERIMENTS):
        sys.exit(f"Choose among {', '.join(EXPERIMENTS)}.")
    print_rows(rows(sys.argv[1:] or EXPERIMENTS, print_table))
