"""Fits the network that finds a flutter wave in the average beat."""

import jax.numpy as jnp
import numpy as np

from bench.artefacts import log_uniform, resampled
from rtaf.kernels.jit import kernel
from rtaf.kernels.simd import move
from rtaf.models import input_names
from rtaf.stages.cancel import flutter_fit
from rtaf.stages.cancel.flutter import LONGEST_CYCLE, SHORTEST_CYCLE
from rtaf.stages.cancel.flutter_fit import CHOICES, HARMONICS, LONGEST, MODEL, T_WAVE
from rtaf.stages.timing import RATE
from tools.fit import networks, waves
from tools.fit.recordings import FLUTTER, OTHER

# For each number of leads: how many examples are made, and how many are in a batch.
_EXAMPLES = {1: (30_000, 76), 2: (55_000, 84), 3: (4000, 8), 12: (5000, 10)}
_INPUTS = len(input_names(MODEL.inputs))
_WAVES = np.arange(1, CHOICES + 1)


@kernel
def _describe(works, leads, ecg, starts, length, unevenness, features):
    for lead in range(len(leads)):
        flutter_fit.average(leads[lead], ecg[lead], starts, length)
    flutter_fit.find_complexes(works[0], leads, length)
    for lead in range(len(leads)):
        flutter_fit.describe(works[0], leads[lead], length, unevenness)
        move(features[lead], works[0].inputs.values)


def _possible(length):
    cycles = length / _WAVES
    return (_WAVES == 1) | ((cycles >= SHORTEST_CYCLE) & (cycles <= LONGEST_CYCLE))


def _real_beats(corpus):
    """The median beat of each clip with a steady rate, from one R peak to the next."""
    for clip, beats in zip(corpus.pieces, corpus.beats, strict=True):
        peaks = np.round(beats["time"] * RATE).astype(int)
        if np.ptp(clip.labels) or len(peaks) < 7:
            continue
        length, label = int(np.median(np.diff(peaks))), clip.labels[0]
        alike = (np.abs(np.diff(peaks) - length) < 4) & (beats["kind"][:-1] == "normal")
        # Only strips that are labelled flutter, with a fixed block that must be 2:1, stand for it.
        fixed = label & FLUTTER > 0 and alike.mean() > 0.7 and clip.ecg.shape[1] == 12
        fixed &= length < 3 * SHORTEST_CYCLE * 1.1
        if (fixed or (label == OTHER and alike.sum() > 5)) and 66 < length < LONGEST:
            ecg = resampled(clip.ecg, clip.fs, RATE)
            starts = peaks[:-1][alike & (peaks[:-1] + length < len(ecg))][:16]
            cuts = ecg[starts[:, None] + np.arange(length + 1)]
            beat = np.median(cuts - np.median(cuts, axis=1, keepdims=True), axis=0)
            yield clip.record, fixed, beat - np.linspace(0, beat[-1] - beat[0], length + 1)


def _stretched(beat, length):
    places = np.linspace(0, length, len(beat))
    return np.column_stack([np.interp(np.arange(length), places, lead) for lead in beat.T])


def _wrapped(wave, lags, length):
    """One interval of an endless train of the wave."""
    beat = np.zeros((length, wave.shape[1]))
    for at in (-1.0 * length, 0.0, 1.0 * length):
        waves.lay(beat, np.ascontiguousarray(wave), lags, at)
    return beat


def _from_real(fixed, beat, rng):
    factor = rng.uniform(0.92, 1.5) if fixed else rng.uniform(0.65, 1.12)
    beat = _stretched(beat, int(np.clip(len(beat) * factor, 66, LONGEST - 1)))
    earlier = _stretched(np.vstack([beat, beat[:1]]), int(len(beat) * rng.normal(1, 0.04)))
    return beat, earlier * rng.normal(1, 0.1), 1 + fixed == _WAVES, None


def _made_up(source, rng):
    """An interval, the T wave as irregular beats showed it, the label, and the wave's harmonics."""
    ratio = rng.choice(_WAVES[1:], p=[0.42, 0.22, 0.26, 0.05, 0.05])
    cycle = min(RATE / rng.uniform(2.5, 6.0 if ratio == 2 else 5.7), (LONGEST - 2) / ratio)
    length, heights = max(round(ratio * cycle), 67), np.ptp(source.qrst, axis=0)
    qrst = waves.wide_beat(heights, rng) if rng.random() < 0.06 else source.qrst
    qrst = qrst * (
        1 + np.outer(np.clip(waves.LAGS / 25 - 0.4, 0, 1), rng.normal(0, 0.25, len(heights)))
    )
    stretch = min((length / RATE / source.interval_s) ** rng.uniform(0, 0.55), 1.2) * rng.normal(
        1, 0.04
    )
    beat = _wrapped(qrst, waves.stretched(stretch), length)

    earlier, then = (
        np.zeros((T_WAVE + 1, len(heights))),
        stretch * np.exp(rng.normal(0, rng.choice([0.02, 0.1]))),
    )
    then *= (rng.uniform(0.5, 1) * RATE / length) ** rng.choice([0, 0.2, 0.4])
    waves.lay(
        earlier, qrst * rng.normal(1, 0.08, len(heights)), waves.stretched(min(then, 1.25)), 0.0
    )
    label, harmonics, atrial = _WAVES == 1, None, np.zeros_like(beat)
    if rng.random() < (0.4 if source.p_wave.any() else 0.75):
        shapes = (
            waves.flutter_shapes(len(heights), rng) * heights.max() * log_uniform(rng, 0.025, 0.25)
        )
        shapes = shapes * np.exp(1j * rng.uniform(0, 7) * np.arange(1, shapes.shape[1] + 1))
        atrial = waves.periodic(shapes, 2 * np.pi * ratio * np.arange(length) / length)
        label, harmonics = (
            ratio == _WAVES,
            np.hstack([shapes.real[:, :HARMONICS], -shapes.imag[:, :HARMONICS]]),
        )
    elif rng.random() < 0.85:
        p_wave = source.p_wave * (
            rng.uniform(-1.2, 1.2, len(heights)) if rng.random() < 0.15 else rng.uniform(0.7, 1.7)
        )
        earlier_by = rng.uniform(0, 30) if rng.random() < 0.2 else rng.uniform(-5, 3)
        atrial = _wrapped(p_wave, waves.LAGS - earlier_by, length)
    if rng.random() < 0.35:  # the irregular beats were not so irregular
        earlier += rng.random() * np.resize(atrial, earlier.shape)
    return beat + atrial, earlier, label, harmonics


def _example(beat, earlier, label, harmonics, rng):
    """Inputs for each lead, which classes are possible and allowed, and the wanted harmonics."""
    (length, leads), height = beat.shape, np.ptp(beat, axis=0).max()
    count = max(int(rng.uniform(0.4, 1) * 10 * RATE / length), 3)
    ecg = np.resize(beat, (count * length + 16, leads))
    ecg = ecg + rng.normal(0, height * log_uniform(rng, 0.001, 0.012), ecg.shape)
    for name in ("MA", "EM"):
        ecg += waves.noise(name, *ecg.shape, rng) * height * log_uniform(rng, 0.002, 0.05)
    if label[0] and rng.random() < 0.2:  # AF under a regular ventricle
        ecg += waves.f_waves(*ecg.shape, rng)[0] * height * log_uniform(rng, 0.01, 0.13)
    states = np.zeros(leads, flutter_fit.LEAD)
    if rng.random() < 0.55:
        known = min(len(earlier) - 1, T_WAVE, int(rng.uniform(0.35, 1.2) * RATE))
        left = waves.noise("MA", known + 1, leads, rng) * height * log_uniform(rng, 0.002, 0.015)
        left += np.outer(
            np.sin(np.arange(known + 1) * rng.uniform(0.12, 0.25) + rng.uniform(0, 7)),
            rng.normal(0, 0.008 * height, leads),
        )
        states["t_wave"][:, :known] = np.diff(earlier[: known + 1] + left, axis=0).T
        states["seen"][:, :known] = min(rng.uniform(10, 120), 48)
    features = np.empty((leads, _INPUTS), np.float32)
    unevenness = log_uniform(rng, 0.0003, 0.015 if label[0] else 0.01)
    given = (np.ascontiguousarray(ecg.T, np.float32), length * np.arange(count, dtype=float))
    _describe(np.zeros(1, flutter_fit.WORK), states, *given, length, unevenness, features)
    wanted = np.full((leads, CHOICES - 1, 2 * HARMONICS), np.nan, np.float32)
    if harmonics is not None:
        wanted[:, label.argmax() - 1] = np.clip(harmonics / states["size"][:, None], -3, 3)
    return features, _possible(length), label, wanted.reshape(leads, -1)


def examples(corpus, rng, share=1.0):
    """For each number of leads, the columns of `_example`, and the record that each came from."""
    real, donors, groups = list(_real_beats(corpus)), corpus.draw_donors(20_000, rng), []
    for leads, (count, _) in _EXAMPLES.items():
        lenders = [donor for donor in donors if donor.qrst.shape[1] >= leads]
        pools = [
            [one for one in real if one[1] == fixed and one[2].shape[1] >= leads]
            for fixed in (0, 1)
        ]
        found = []
        for draw in rng.random(round(share * count)):
            if draw < 0.3 and (pool := pools[int(draw < 0.025)]):
                record, fixed, beat = pool[rng.integers(len(pool))]
                made = _from_real(fixed, beat[:, rng.permutation(beat.shape[1])[:leads]], rng)
            else:
                donor = lenders[rng.integers(len(lenders))]
                chosen = rng.permutation(donor.qrst.shape[1])[:leads]
                record, made = (
                    donor.clip.record,
                    _made_up(
                        donor._replace(p_wave=donor.p_wave[:, chosen], qrst=donor.qrst[:, chosen]),
                        rng,
                    ),
                )
            found.append((*_example(*made, rng), record))
        groups.append([np.array(column) for column in zip(*found, strict=True)])
    return groups


def _loss(outputs, possible, label, wanted):
    """The leads' log odds are pooled as the stage pools them."""
    odds = outputs[:, :, :CHOICES].sum(axis=1) / outputs.shape[1] ** 0.5
    wrong = networks.class_loss(jnp.where(possible, odds, -60), label, 0.003)
    off = jnp.where(jnp.isnan(wanted), 0, outputs[:, :, CHOICES:] - jnp.nan_to_num(wanted))
    return 2 * wrong + (off**2).sum(axis=2).mean(axis=1) / 2


def fit(groups, rng, steps, takes=lambda record: True):
    """To the `examples` of the records that it `takes`."""
    given = []
    for (inputs, *targets, records), (_, batch) in zip(groups, _EXAMPLES.values(), strict=True):
        weights = np.array([takes(record) for record in records]) + 1e-9
        given.append(networks.Examples(inputs, tuple(targets), weights, batch, batch / 384))
    return networks.fit(MODEL, given, _loss, rng, steps, (96, 64))


def probe(ecg, beats):
    """The network's inputs for each lead, from the first beats of an ECG at RATE."""
    inputs, leads = (
        np.empty((ecg.shape[1], _INPUTS), np.float32),
        np.zeros(ecg.shape[1], flutter_fit.LEAD),
    )
    given = (
        np.ascontiguousarray(ecg.T, np.float32),
        beats[:12] * RATE,
        int(np.diff(beats[:12]).mean() * RATE),
    )
    _describe(np.zeros(1, flutter_fit.WORK), leads, *given, 0.01, inputs)
    return inputs
