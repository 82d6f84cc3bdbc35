"""What the detector remembers, beside its channels."""

import numpy as np

from rtaf.stages.beats.channels import STEPS
from rtaf.stages.beats.networks import KIND, LOOK, VERDICT
from rtaf.stages.buffers import SHAPES

CANDIDATE = np.dtype(
    [
        ("position", "f8"),  # of the envelope's peak, in samples of the stream
        ("step", "i8"),  # of that peak, in the hop that found it
        ("look", "f8"),  # log odds that it is a QRS, from its looks alone
        ("size", "f8"),  # 1 for a usual beat
        ("clearance", "f8"),  # how far it stands above the noise, from -1 to 1
        ("breadth", "f8"),  # the broad band against the sharp one, from -1 to 1
        ("before", "f8"),  # how many times higher the sharp band was just before it
        ("after", "f8"),  # and the broad band is just after it
        ("main_match", "f8"),
        ("other_match", "f8"),
        # What the networks were asked of it, which fitting reads back:
        ("look_inputs", LOOK.inputs),
        ("verdict_inputs", VERDICT.inputs),
        ("appeal_inputs", VERDICT.inputs),  # in the next hop, if it was refused
        ("kind_inputs", KIND.inputs),
    ],
    align=True,
)

SHAPE = np.dtype(
    [
        ("id", "i8"),
        ("count", "f8"),  # of its beats; 0 for a free place
        ("seen", "f8"),  # the same, fading over minutes
        ("lately", "f8"),  # its share of the last twenty beats or so
        ("offset", "f8"),  # from the envelope's peak to the R peak, in samples
        ("anchor", "i8"),  # the first channel of the lead in which the R peak was placed
        ("timing", "f8"),  # negative if its beats come early
        ("repeats", "f8"),  # how often its beats follow one of their own
        ("breadth", "f8"),  # the broad band against the sharp one, from -1 to 1
    ],
    align=True,
)

STATE = np.dtype(
    [
        ("beats", "i8"),
        ("known", "i8"),  # beats since the detector last started afresh
        ("candidates", "i8"),
        ("given", "i8"),  # how many of the given beats have been taken
        ("fresh", "i8"),  # the first candidate of the newest hop
        # The last beat:
        ("last", "f8"),
        ("last_look", "f8"),
        ("last_size", "f8"),
        ("last_breadth", "f8"),
        ("last_interval", "f8"),
        ("last_shape", "i8"),
        ("run", "f8"),  # beats in a row with its shape
        # Running means:
        ("interval", "f8"),
        ("unevenness", "f8"),
        ("usual_look", "f8"),
        ("doubt", "f8"),
        ("misfits", "f8"),  # peaks like a QRS that the shapes did not explain, since one they did
        ("trusted_until", "f8"),  # the sample up to which misfits alone do not undo the shapes
        ("main", "i8"),  # the shape of the usual beat
        ("other", "i8"),  # the most common shape beside it
        ("shapes", "i8"),  # how many there have been
        ("envelope", "f4", STEPS + 16),  # of all channels together
    ],
    align=True,
)


def new_shapes() -> np.ndarray:
    return np.zeros(SHAPES, SHAPE)
