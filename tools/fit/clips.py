"""All the clips that the screen and the verdict are fitted to: recorded, varied and made up."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.signal

import rtaf
from bench import artefacts
from bench.artefacts import log_uniform
from bench.sections import DESIGN
from bench.split import patient
from rtaf.stages.timing import RATE, WINDOW_HOPS
from tools.fit import recordings
from tools.fit.recordings import AF, FLUTTER, NEITHER, OTHER, QUIVERING, Clip
from tools.fit.synthesis import Synthesiser

_PIECE_S = 120
_MADE_UP, _SIMULATED = 8000, 1200
# Past those that the tests and the examples use.
_SEEDS = 1000
# How often each family is drawn. Those that look most like the atria need most examples.
_FAMILY_SHARES = dict.fromkeys(artefacts.FAMILIES, 1.0) | {"line": 1.5, "tremor": 2.5}


def some_leads(leads, rng):
    return rng.permutation(leads)[: rng.choice([1, 2, 3, leads], p=[0.3, 0.5, 0.05, 0.15])]


class Corpus:
    """The records, and pieces of them with what the engine finds there without the screen."""

    def __init__(self, recorded):
        self.recorded, self.pieces, self.beats, self.donors = recorded, [], [], []
        self.f_waves = []
        """Residuals of real AF at RATE, beside a unit QRS."""
        for whole in recorded:
            for start in range(0, max(len(whole.labels) - 40, 1), _PIECE_S):
                self._add(whole.cut(start, _PIECE_S))

    def _add(self, clip):
        quivers = bool((clip.labels & QUIVERING).all())
        options = {"assume_af": True, "signals": quivers, "without": ["screen"]}
        engine = rtaf.Engine(clip.fs, clip.ecg.shape[1], **options)
        batches = [engine.feed(clip.ecg), engine.finish()]
        self.pieces.append(clip := self._with_frequency(clip, batches) if quivers else clip)
        self.beats.append(np.concatenate([batch.beats for batch in batches]))
        if donor := recordings.donor(clip, self.beats[-1]):
            self.donors.append(donor)

    def _with_frequency(self, clip, batches):
        """The tracker's own values stand in for the truth, where they are many and agree."""
        updates = np.concatenate([batch.updates for batch in batches])[WINDOW_HOPS - 1 :]
        values = updates["frequency"][updates["confidence"] > 0.2]
        if (
            len(values) < max(0.4 * len(updates), 1)
            or np.ptp(np.quantile(values, [0.1, 0.9])) > 1.5
        ):
            return clip
        if clip.labels[0] == AF:
            if len(values) > 10 and values.std() < 0.03:  # a recorder's line
                return clip
            residual = np.vstack([batch.residual.samples for batch in batches if batch.residual])
            band = scipy.signal.butter(2, [2, 14], "bandpass", fs=RATE, output="sos")
            inner = np.nan_to_num(residual[RATE // 2 : -RATE // 2])
            smooth = scipy.signal.sosfiltfilt(band, inner, axis=0)
            limit = 3.5 * np.median(np.abs(smooth), axis=0) + 1e-9
            self.f_waves.append((limit * np.tanh(smooth / limit) / clip.qrs_height).astype("f4"))
        return replace(clip, frequency=np.full((len(clip.labels), 1), np.median(values)))

    def draw_donors(self, count, rng):
        """Every patient about as often, and those with more leads more often."""
        patients = [patient(donor.clip.record) for donor in self.donors]
        counts = Counter(patients)
        leads = np.array([min(donor.qrst.shape[1], 3) for donor in self.donors])
        chances = leads**2 / np.array([counts[who] for who in patients]) ** 0.5
        return [self.donors[i] for i in rng.choice(len(chances), count, p=chances / chances.sum())]

    def clips(self, patients, rng, share=1.0):
        """`patients` lend their intervals to the made-up clips, of which a `share` are made."""
        for whole in self.recorded:
            if whole.is_long:
                yield whole
                for lead in range(whole.ecg.shape[1]):
                    yield whole.with_leads([lead]).faster(rng.uniform(0.9, 1.15))
                yield whole.faster(rng.uniform(0.8, 0.92))
                yield whole.faster(rng.uniform(1.1, 1.35))
        for piece, beats in zip(self.pieces, self.beats, strict=True):
            yield from _variants(piece, len(beats) * piece.fs / len(piece.ecg), rng)
        synthesiser = Synthesiser(patients, self.f_waves, rng)
        for donor in self.draw_donors(round(share * _MADE_UP), rng):
            clip = synthesiser.clip(donor.with_leads(some_leads(donor.qrst.shape[1], rng)))
            yield _recorded(clip, rng)
        for seed in range(round(share * _SIMULATED)):
            yield _simulated(seed, rng)


def _rate(low, high, rng):
    """Often a round one, at which harmonics lie where mains would."""
    hertz = rng.uniform(low, high)
    return round(2 * hertz) / 2 if rng.random() < 0.35 else hertz


def _simulated(seed, rng):
    """The simulator's patient, whose waves are cleaner than any real one's."""
    options = {
        "frequency": _rate(3.5, 10, rng),
        "wander": rng.choice([0, 0.05, 0.25]),
        "amplitude": log_uniform(rng, 0.02, 0.12),
        "noise": log_uniform(rng, 0.003, 0.04),
        "heart_rate": rng.uniform(45, 130),
        "paced": rng.random() < 0.25,
    }
    seconds, draw = np.arange(_PIECE_S), rng.random()
    stops = rng.choice([rng.integers(70, 95), np.inf])
    if draw < 0.35:
        begins = rng.choice([0, rng.integers(20, 55)], p=[0.3, 0.7])
        options["course"] = (begins * rng.choice([0, 0.5, 1]), begins, stops)
        options["flutter_frequency"] = _rate(2.75 if begins else 3.6, 5.5, rng)
        options["block"] = (2, 3, 4, "varying")[rng.integers(4)]
        # Under a pacemaker nothing is conducted, so nothing tells flutter from slow, steady AF.
        flutter = QUIVERING if options["paced"] else FLUTTER
        labels = np.select([seconds < begins, seconds < stops], [AF, flutter], OTHER)
    else:
        begins = rng.choice([0, rng.integers(20, 45), np.inf], p=[0.42, 0.18, 0.4])
        options["af"] = [(begins, stops)] if begins < stops else []
        labels = np.where((seconds >= begins) & (seconds < stops), AF, OTHER)
    made = rtaf.simulate(_PIECE_S, RATE, rng.choice([1, 2, 2, 3]), _SEEDS + seed, **options)
    ecg, frequency = made.ecg.astype(np.float32), made.frequency[RATE // 2 :: RATE, None]
    clip = Clip(Path(f"simulated/{seed}"), ecg, RATE, labels, frequency, made_up=True)
    return _recorded(clip, rng, options["heart_rate"] / 60 * (labels == OTHER).all())


def _recorded(clip, rng, beats_hz=0.0):
    """At a recorder's rate with or without interference, lest the rate give that away."""
    if rng.random() < (0.7 if beats_hz else 0.3):
        return _with_interference(clip, rng, beats_hz)
    fs = int(rng.choice([100, *artefacts.WIDE.recorders]))
    return replace(clip, ecg=artefacts.resampled(clip.ecg, clip.fs, fs), fs=fs)


def _with_interference(clip, rng, beats_hz=0.0):
    """Given the beats' rate, it is often near a multiple of that, where it looks like flutter."""
    shares, ranges = np.array(list(_FAMILY_SHARES.values())), artefacts.WIDE
    family = str(rng.choice(list(_FAMILY_SHARES), p=shares / shares.sum()))
    if beats_hz and rng.random() < 0.3:
        hertz = beats_hz * np.ceil(rng.uniform(2.6, 5.2) / beats_hz)
        ranges = ranges._replace(hertz=(0.985 * hertz, 1.015 * hertz))
    ecg, artefact = artefacts.interfered(clip.ecg, clip.fs, family, ranges, DESIGN, rng)
    spoilt = {"ecg": ecg + artefact.added, "artefact": artefact._replace(added=None)}
    return replace(clip, **spoilt, fs=artefact.fs, family=family)


def _variants(clip, beats_hz, rng):
    """With fewer leads, at another speed, with noise, and with interference."""
    leads, quivers = clip.ecg.shape[1], (clip.labels & QUIVERING).any()
    short = len(clip.labels) < _PIECE_S

    def varied():
        # Fast sinus rhythm is the commonest false flutter, and the design set has little of it.
        fastest = 1.5 if (clip.labels & NEITHER).all() and rng.random() < 0.3 else 1.2
        return clip.with_leads(some_leads(leads, rng)).faster(rng.uniform(0.85, fastest))

    if short:
        yield clip
    for _ in range(5 if leads > 2 else 1 if short else 0):
        yield varied()
    if quivers or rng.random() < 0.4:
        noisy = varied()
        noise = artefacts.real_noise(
            rng.choice(["MA", "MA", "EM"]), *noisy.ecg.shape, RATE, DESIGN, rng
        )
        size = np.float32(noisy.qrs_height * log_uniform(rng, 0.01, 0.08))
        yield replace(noisy, ecg=noisy.ecg + size * noise)
    # Minutes of real AF with a known frequency are few, and teach the screen most.
    known = clip.frequency is not None
    count = (28 if len(clip.labels) > 50 and leads > 1 else 2) if known else 2 - short
    for _ in range(count if quivers or not short or rng.random() < 0.4 else 0):
        other = varied()
        yield _with_interference(other, rng, beats_hz * other.fs / clip.fs * (not quivers))
