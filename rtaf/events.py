"""What the engine reports, one object at a time."""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar


class Status(StrEnum):
    """Whether an update has a frequency and, if not, why."""

    OK = "ok"
    WARMING_UP = "warming up"
    NO_AF = "no AF"
    NOISE = "noise"
    NO_SIGNAL = "no signal"
    NO_PEAK = "no clear atrial peak"
    UNCLEAR = "rhythm unclear"
    INTERFERENCE = "interference"


class Rhythm(StrEnum):
    """What the atria do. `other` is evidence against AF and flutter; `unclear` is no evidence."""

    UNCLEAR = "unclear"
    AF = "af"
    FLUTTER = "flutter"
    OTHER = "other"


class Interference(StrEnum):
    """What is in the atrial band besides the atria, going by its looks."""

    NONE = ""
    MAINS = "mains"
    LINE = "steady line"
    WALKING = "walking"
    TREMOR = "tremor"
    MOTION = "electrode motion"


class Reason(StrEnum):
    """Why an episode starts or ends where it does. Only the first two were seen to happen."""

    ONSET = "onset"
    TERMINATION = "termination"
    RECORDING = "recording"
    SIGNAL = "signal"
    UNCLEAR = "unclear"
    USER = "user"


@dataclass(frozen=True, slots=True)
class Beat:
    """A heartbeat, timed at its R peak."""

    type: ClassVar[str] = "beat"
    time: float
    kind: str
    """`normal` for the patient's usual shape, `ectopic` for another, `unknown` if unsure."""


@dataclass(frozen=True, slots=True)
class Update:
    """The state of the atria over the 10 s that end at `time`."""

    type: ClassVar[str] = "update"
    time: float
    frequency: float
    """Hz; NaN unless `status` is `ok`."""
    confidence: float
    """0 to 1; 0 where there is no frequency."""
    status: str
    """One of `Status`."""
    amplitude: float
    """Of the f-waves, in mV: that of a sine wave with the same power as the peak."""
    concentration: float
    """The share of the power from 3 to 12 Hz that lies around the peak."""
    heart_rate: float
    lead: str
    """The lead that shows the f-waves best, `separated` for the separated source, or empty."""
    af: bool = False
    """Whether an episode of AF or flutter is open."""
    quality: float = 0.0
    """Of the ECG, from 0 (unreadable) to 1 (clean)."""
    analysable: bool = False
    """Whether the last 1.25 s could be read."""
    rhythm: str = Rhythm.UNCLEAR.value
    """One of `Rhythm`."""
    second_frequency: float = float("nan")
    """Hz of a second credible atrial peak, if there is one."""
    interference: str = ""
    """One of `Interference`. Unless `status` is `interference`, the value was found despite it."""
    interference_frequency: float = float("nan")
    """Hz of that interference, if it has a rate: of the line, the steps or the tremor."""
    af_probability: float = float("nan")
    """The chance of AF or flutter, from what is known so far; NaN where nothing was judged."""

    @property
    def fpm(self) -> float:
        """The frequency in fibrillations per minute."""
        return 60 * self.frequency


@dataclass(frozen=True, slots=True)
class EpisodeStart:
    """AF or flutter began at `time`, which lies before the moment at which this is announced."""

    type: ClassVar[str] = "episode_start"
    time: float
    reason: str = Reason.ONSET.value
    """`onset` if it was seen to begin; else `recording`, `signal`, `unclear` or `user`."""


@dataclass(frozen=True, slots=True)
class EpisodeEnd:
    """The episode, or the readable signal, ended at `time`. `frequency` is its median."""

    type: ClassVar[str] = "episode_end"
    time: float
    frequency: float = float("nan")
    rhythm: str = Rhythm.AF.value
    """`af` or `flutter`: whichever filled most of it."""
    reason: str = Reason.TERMINATION.value
    """`termination` if it was seen to end; else `recording`, `signal`, `unclear` or `user`."""


@dataclass(frozen=True, slots=True)
class Gap:
    """No lead had samples from `time` on. Reported once the gap is over."""

    type: ClassVar[str] = "gap"
    time: float
    duration: float


@dataclass(frozen=True, slots=True)
class Mark:
    """A moment that the user marked with a note."""

    type: ClassVar[str] = "mark"
    time: float
    note: str


@dataclass(frozen=True, slots=True)
class MarkDeleted:
    """The user took back the mark with this time and note. If it was amended, a `Mark` follows."""

    type: ClassVar[str] = "mark_deleted"
    time: float
    note: str


@dataclass(frozen=True, slots=True)
class ChangeReading:
    """The frequency of late, less that before a mark, as it is known at `time`."""

    type: ClassVar[str] = "change"
    time: float
    difference: float
    """Hz; NaN if too little is known, and then `note` says why."""
    low: float
    high: float
    """The interval. It allows for being read every 30 s, so it is wider than that of one look."""
    mark: float
    """The time of the mark."""
    baseline: float
    """Hz before the mark."""
    conversion: float
    """Seconds from the mark to the first termination after it; NaN if there has been none."""
    note: str


Rare = EpisodeStart | EpisodeEnd | Gap | Mark | MarkDeleted | ChangeReading
Event = Beat | Update | Rare
