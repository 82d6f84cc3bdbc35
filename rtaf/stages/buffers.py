"""What the stages hand to each other."""

import numpy as np

from rtaf.kernels.jit import Floats
from rtaf.kernels.ring import new_ring
from rtaf.stages.timing import FREQUENCIES, WIDE_FREQUENCIES

# Hop h is row h % HOP_ROWS, and the n-th beat of the stream is row n % BEAT_ROWS.
HOP_ROWS = 128
BEAT_ROWS = 1024

# Codes for `status`, in the order of `rtaf.Status`.
OK, WARMING_UP, NO_AF, NOISE, NO_SIGNAL, NO_PEAK, UNCLEAR, INTERFERENCE = range(8)
# Codes for `rhythm` and `interference`, in the order of `rtaf.Rhythm` and `rtaf.Interference`.
UNDECIDED, AF, FLUTTER, OTHER = range(4)
MAINS, LINE, WALKING, TREMOR, MOTION = range(1, 6)

# Codes for `af_reason`, in the order of `rtaf.events.Reason`.
ONSET, TERMINATION, RECORDING, SIGNAL, DOUBT, USER = range(6)

NORMAL, ECTOPIC, UNKNOWN = range(3)
KIND_NAMES = ("normal", "ectopic", "unknown")

# How many beat shapes are remembered at a time.
SHAPES = 8

BEAT_ROW = np.dtype(
    [
        ("position", "f8"),  # the R peak in samples; the same point of every beat of one shape
        ("reported", "f8"),  # the same, or exactly where the user put a given beat
        ("kind", "i8"),
        ("shape", "i8"),  # which of the SHAPES it has, or -1 for none
        ("shape_id", "i8"),  # changes when that place is given to a new shape
        ("match", "f8"),  # correlation with its shape, up to 1
        ("height", "f8"),  # of the QRS, peak to peak, in the largest lead
        ("certainty", "f8"),  # that it is a QRS, by its looks alone, up to 1
    ],
    align=True,
)

HOP_ROW = np.dtype(
    [
        # From the beat detector:
        ("beat_count", "i8"),  # beats found in the whole stream so far
        ("doubt", "f8"),  # how many of this hop's decisions are expected to be wrong
        ("quiet", "?"),  # a pause: sure beats came lately, and nothing since could hide one
        # From the quality stage:
        ("status", "i8"),  # of the window: OK, WARMING_UP, NOISE or NO_SIGNAL
        ("present", "f8"),  # the share of this hop in which the fullest lead has signal
        ("analysable", "?"),  # of this hop alone
        ("quality", "f8"),
        ("heart_rate", "f8"),
        # From QRST removal:
        ("locked", "?"),  # whether the intervals are multiples of a possible flutter cycle
        ("flutter_chance", "f8"),  # that the average beat holds a flutter wave
        ("flutter_hz", "f8"),  # of the wave that was given back to the residual, or 0
        # From the screen:
        ("interference", "i8"),
        ("interference_hz", "f8"),
        # From the tracker, or a published method:
        ("frequency", "f8"),  # NaN where there is no clear peak
        ("confidence", "f8"),
        ("amplitude", "f8"),
        ("concentration", "f8"),
        ("channel", "i8"),  # a lead, or the number of leads for the separated source
        ("second_frequency", "f8"),
        # From the rhythm stage:
        ("af", "?"),  # whether an episode of AF or flutter is open
        ("af_changed", "f8"),  # where `af` differs from the last hop's: the sample it changed at
        ("af_reason", "i8"),  # and why
        ("rhythm", "i8"),
        ("af_probability", "f8"),  # NaN where nothing was judged
    ],
    align=True,
)

# What the rhythm stage believes at a hop, and on what grounds.
VERDICT_ROW = np.dtype(
    [
        ("chances", "f4", 4),  # of silent atria, AF, flutter and another rhythm; or NaN
        ("clues", "f4", 96),  # the first of these are its classifier's inputs
    ],
    align=True,
)


class Buffers:
    """The rings and tables of one engine. Rings are at 200 Hz; `timing` says how far they reach."""

    def __init__(self, leads: int, signals: bool = False) -> None:
        self.leads = leads
        self.signals = signals
        """Whether anyone wants the waveforms."""
        self.ecg = new_ring(leads)
        """Free of mains and pacing spikes, with its baseline. Reaches ECG_AHEAD past the hop."""
        self.valid = new_ring(leads, np.uint8)
        """0 where `ecg` only bridges a missing or flat stretch."""
        self.clean = new_ring(leads)
        """`ecg` without its baseline, to the end of the hop. Kept only if a `Baseline` runs."""
        self.atrial = new_ring(1)
        self.residual: Floats | None = None
        """Each lead without its QRST and baseline, up to `atrial_end`, if a `Residual` runs."""
        self.filled = new_ring(1, np.uint8)
        self.atrial_end = 0
        """The sample up to which `atrial` and `filled` are final. Kept only with `signals`."""
        self.skipped_hops = 0
        """Hops of a long gap that were never run. They count in every later time."""
        self.end: int | None = None
        """Once the stream is over, its length in samples. The last hops run with this set."""
        self.beats = np.zeros(BEAT_ROWS, BEAT_ROW)
        self.hops = np.zeros(HOP_ROWS, HOP_ROW)
        self.verdicts = np.zeros(HOP_ROWS, VERDICT_ROW)
        self.set_aside = np.zeros((HOP_ROWS, leads), np.uint8)
        """1 for a lead that does not look like an ECG in that hop, while another does."""
        self.wide_spectra = np.zeros((HOP_ROWS, len(WIDE_FREQUENCIES)), np.float32)
        self.spectra = self.wide_spectra[:, -len(FREQUENCIES) :]
        """The part that a published method fills."""
