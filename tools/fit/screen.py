"""Labels the peaks that the screen finds in a clip, and fits its network to them.

In real AF the atrial peak is model-labelled: it is the one that the tracker follows in the clean
recording, with no screen.
"""

import jax.numpy as jnp
import numpy as np

from rtaf import Interference
from rtaf.stages.buffers import LINE, MAINS, MOTION, TREMOR
from rtaf.stages.screen.peaks import MOST_PEAKS
from rtaf.stages.screen.screener import ATRIAL, CLASSES, HARMONIC, MODEL, STRAY
from tools.fit import networks
from tools.fit.listening import listen
from tools.fit.recordings import NEITHER, QUIVERING

# Neighbouring hops are too alike to add much.
_EVERY = 4
# The last output is for atria that are known to quiver. A user who says so may be wrong, though,
# and an episode stays open for some seconds after its end.
_WITHOUT_AF = 0.3


def _lies_at(hertz, seconds, course, reach, share=0.25):
    """Whether each peak lies where (seconds, lines) frequencies went for a share of its window."""
    window = np.clip(seconds[:, None] - np.arange(10), 0, len(course) - 1)
    near = np.abs(course[window] - hertz[:, None, None]) < np.reshape(reach, (-1, 1, 1))
    return near.any(axis=2).mean(axis=1) > share


def _flags(*classes):
    return np.isin(np.arange(CLASSES), classes)


def _allowed(clip, seconds, peaks, second_look):
    """(peaks, CLASSES): what each may be."""
    hertz, labels = peaks["hertz"], clip.labels[seconds]
    never = np.zeros(len(hertz), bool)
    spoilt, moved, kind = never, never, _flags()
    if artefact := clip.artefact:
        code = list(Interference).index(artefact.name)
        reach = np.inf if code == MOTION else np.maximum(0.25, 0.07 * hertz * (code == TREMOR))
        there, kind = _lies_at(hertz, seconds, artefact.lines, reach, 0), _flags(code)
        spoilt, moved = (never, there) if code == MOTION else (there, never)
    stray = np.where(moved[:, None], _flags(MOTION), _flags(STRAY))
    # Each case overrules those after it.
    if clip.frequency is not None:
        course = clip.frequency
        # Subtracting the atria's own line leaves false peaks on either side of it.
        reach = np.where(second_look, 0.035, 0.08) if clip.made_up else 0.12
        atrial = _lies_at(hertz, seconds, course, reach * hertz)
        harmonic = _lies_at(
            hertz, seconds, np.hstack([n * course for n in (2, 3, 4)]), 0.07 * hertz
        )
        cases = [
            # Interference that lies on the atrial peak gives the right value too.
            (spoilt & ~second_look & _lies_at(hertz, seconds, course, 0.3), _flags(ATRIAL) | kind),
            (spoilt & ~(second_look & _lies_at(hertz, seconds, course, 0.3)), kind),
            (atrial, _flags(ATRIAL)),
            (harmonic, _flags(HARMONIC)),
            (~moved & (hertz > 4) & (not clip.made_up), _flags(STRAY, ATRIAL)),
        ]
    else:
        quivers = (labels & NEITHER == 0) | (clip.labels[np.maximum(seconds - 9, 0)] & NEITHER == 0)
        cases = [
            (spoilt & ~(quivers & second_look), kind),
            (quivers, _flags(ATRIAL, HARMONIC) | stray | kind & spoilt[:, None]),
            # Real recordings have lines and tremors of their own.
            (
                (peaks["in_step"] < 0.5) & (peaks["inputs"]["height"] > 2),
                _flags(STRAY, MAINS, LINE, TREMOR, MOTION),
            ),
        ]
    return np.select([when[:, None] for when, _ in cases], [what for _, what in cases], stray)


def examples(clip):
    """Inputs, the classes that they may be, their share in the last output, and weights."""
    heard = listen(clip, with_looks=True)
    looks, seconds = heard.looks[::_EVERY], heard.seconds[::_EVERY]
    hop, look, place = np.nonzero(np.arange(MOST_PEAKS) < looks["count"][..., None])
    peaks = looks["peaks"][hop, look, place]
    allowed = _allowed(clip, seconds[hop], peaks, (look > 0) & (looks["count"][hop, 0] > 0))
    quivers = np.where(clip.labels[seconds[hop]] & QUIVERING, 1, _WITHOUT_AF).astype(np.float32)
    # High peaks matter most, as they become values.
    weights = np.clip(peaks["inputs"]["height"], 0.5, 3) / len(clip.labels) ** 0.5
    return peaks["inputs"]["values"].copy(), allowed, quivers, weights


def _loss(outputs, allowed, quivers):
    others = allowed.at[:, ATRIAL].set(False).any(axis=1)
    either = jnp.column_stack([outputs[:, CLASSES], jnp.zeros(len(outputs))])
    credit = networks.class_loss(either, jnp.column_stack([allowed[:, ATRIAL], others]))
    return networks.class_loss(outputs[:, :CLASSES], allowed) + quivers * credit


def trusting():
    """Layers that take every peak for the atria."""
    layers = networks.blank(MODEL)
    layers[-1][-1, ATRIAL] = 5
    return layers


def fit(found, rng, steps):
    """From the `examples` of many clips."""
    inputs, *targets, weights = (np.concatenate(column) for column in zip(*found, strict=True))
    given = [networks.Examples(inputs, tuple(targets), weights)]
    return networks.fit(MODEL, given, _loss, rng, steps, penalty=5e-5)
