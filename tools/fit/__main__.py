"""Fits every model from the design set in RTAF_DATA, and writes the weights and their card.

It reads no earlier weights, and the same seed gives the same ones. Each model is fitted to what the
engine makes of the recordings with the models before it:

    beats -> intervals -> flutter -> screen -> verdict

To try a fit, set RTAF_MODELS to its folder. To ship it, copy its files to rtaf/models/.
"""

import argparse
import os
import shutil
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from bench.artefacts import FAMILIES
from bench.common import data_folder, records
from bench.split import fold
from rtaf import RtafWarning
from rtaf.models.weights import FOLDER_VARIABLE
from tools.fit import beats, card, flutter, intervals, networks, probe, recordings, screen, verdict
from tools.fit.clips import Corpus

MODELS = (*beats.MODELS, intervals.MODEL, flutter.MODEL, screen.MODEL, verdict.MODEL)
DATABASES = sorted({*beats.DATABASES, *intervals.DATABASES, *recordings.DATABASES})


class Effort(NamedTuple):
    every: int
    """Of the records, one in this many is read."""
    share: float
    """Of the made-up examples, and of the steps."""

    def steps(self, full):
        return round(full * self.share)


_FULL, _QUICK = Effort(1, 1.0), Effort(12, 0.04)


def _say(words, started=time.monotonic()):  # noqa: B008
    print(f"{time.monotonic() - started:5.0f} s  {words}", flush=True)


def _use(folder):
    os.environ[FOLDER_VARIABLE] = str(folder)


def _half(record):
    return fold(record) % 2


def _heard(listen, clips, out, halves):
    """What `listen` makes of each clip, with a flutter network that has not seen its patient.

    That network is surer of the patients that it knows, and the models after it would learn to
    trust it too far.
    """
    found = {}
    for half, layers in enumerate(halves):
        with TemporaryDirectory(dir=out) as folder:
            for path in out.glob("*.npz"):
                shutil.copy(path, folder)
            flutter.MODEL.save(Path(folder), layers)
            _use(folder)
            found |= {n: listen(one) for n, one in enumerate(clips) if _half(one.record) == half}
    _use(out)
    return [found[index] for index in range(len(clips))]


def _fit_rhythm(clips, out, halves, rng, effort):
    """The screen and the verdict. Returns the verdict's sequences."""
    pieces = [clip for clip in clips if not clip.is_long]
    # A screen looks again once it has subtracted a line, so a first one must find some.
    screen.MODEL.save(out, screen.trusting())
    for chosen, steps in ((pieces[::8], 6000), (pieces, 60_000)):
        found = _heard(screen.examples, chosen, out, halves)
        screen.MODEL.save(out, screen.fit(found, rng, effort.steps(steps)))
    _say("the screen")
    sequences = _heard(verdict.sequence, clips, out, halves)
    layers, usual = verdict.fit(sequences, rng, effort.steps(verdict.STEPS))
    verdict.MODEL.save(out, layers, usual=usual)
    _say("the verdict")
    return sequences


def _fit_flutter(corpus, out, rng, effort):
    """Returns the layers that were fitted without each half of the patients."""
    examples, steps = flutter.examples(corpus, rng, effort.share), effort.steps(16_000)
    flutter.MODEL.save(out, flutter.fit(examples, rng, steps))
    return [flutter.fit(examples, rng, steps, lambda r, h=half: _half(r) != h) for half in (0, 1)]


def fit(out, seed, quick, left_out=()):
    effort = _QUICK if quick else _FULL
    # Each model has its own stream, so that a change to one leaves the others' draws alone.
    streams = iter(np.random.default_rng(seed).spawn(7))
    for model in MODELS:
        model.save(out, networks.blank(model))
    _use(out)
    counts = {"beats": beats.fit(out, next(streams), quick)}
    _say("the beat detector")
    patients = intervals.read_patients(effort.every)
    layers = intervals.fit(patients, next(streams), effort.steps(30_000), effort.steps(12_000))
    intervals.MODEL.save(out, layers)
    counts["intervals"] = {"records": len(patients)}
    _say("the intervals")
    corpus = Corpus(recordings.recorded(effort.every))
    halves = _fit_flutter(corpus, out, next(streams), effort)
    _say("flutter in the average beat")
    clips = list(corpus.clips(patients, next(streams), effort.share))
    hours = round(sum(len(clip.labels) for clip in clips) / 3600)
    counts["flutter, screen, verdict"] = {
        **{"records": len(corpus.recorded), "clips": len(clips), "hours of clips": hours}
    }
    sequences = _fit_rhythm(clips, out, halves, next(streams), effort)
    sides = [_half(clip.record) for clip in clips]
    scores = verdict.cross_validated(sequences, sides, next(streams), effort.steps(verdict.STEPS))
    probe.write(out)
    card.write(out, seed, quick, MODELS, DATABASES, counts, scores)
    _say(f"the card, in {out}")
    for family, rng in zip(left_out, next(streams).spawn(len(left_out)), strict=True):
        (folder := out / f"without-{family}").mkdir(exist_ok=True)
        for path in out.glob("*.npz"):
            shutil.copy(path, folder)
        _fit_rhythm([clip for clip in clips if clip.family != family], folder, halves, rng, effort)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        "python -m tools.fit", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the only folder written"
    )
    parser.add_argument("--seed", type=int, default=0, help="of every random draw (default: 0)")
    parser.add_argument("--quick", action="store_true", help="a rough fit, to try the tools")
    parser.add_argument(
        "--leave-out",
        nargs="+",
        choices=FAMILIES,
        default=(),
        metavar="FAMILY",
        help="also fit without each family of interference, into DIR/without-FAMILY",
    )
    given = parser.parse_args(arguments)
    if absent := [name for name in DATABASES if not records(name)]:
        sys.exit(f"No {', '.join(absent)} in {data_folder()}: run tools/download_data.py.")
    given.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", RtafWarning)
    fit(given.out.resolve(), given.seed, given.quick, given.leave_out)


if __name__ == "__main__":
    main()
