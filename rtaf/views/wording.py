"""The colours and words for rhythms and withheld values that every view shares.

It imports nothing heavy, so that the terminal and a bedside computer can use it.
"""

import math
from typing import NamedTuple

from rtaf.events import Interference, Reason, Rhythm, Status, Update


class Look(NamedTuple):
    """How a rhythm is shown."""

    name: str
    """For use inside a sentence."""
    colour: str
    """A key of `COLOURS`."""


# Each is also a CSS variable of the same name. Only `readable`, which is "no AF", is green.
COLOURS = {
    "ink": "#1b2430",
    "muted": "#5b6675",
    "rule": "#d9dee5",
    "wash": "#f3f5f8",
    "paper-major": "#ebb5b5",
    "paper-minor": "#f6dada",
    "atrial": "#1659a5",
    "filled": "#e08a1e",
    "frequency": "#d9480f",
    "second": "#3d4654",
    "rate": "#1d7a5f",
    "mark": "#7b3fb0",
    "af": "#e8703a",
    "flutter": "#b0246f",
    "unclear": "#f0d264",
    "readable": "#a5d6c2",
    "unreadable": "#a5adb8",
    "interference": "#7a5a3a",
    "gap": "#2f3742",
    "alarm": "#b3121f",
}

RHYTHMS: dict[str, Look] = {
    Rhythm.AF: Look("AF", "af"),
    Rhythm.FLUTTER: Look("flutter", "flutter"),
    Rhythm.UNCLEAR: Look("rhythm unclear", "unclear"),
    Rhythm.OTHER: Look("no AF", "readable"),
}

REASONS: dict[str, str] = {
    Status.WARMING_UP: "A frequency takes 10 s of signal.",
    Status.NO_AF: "The rhythm looks like neither AF nor flutter.",
    Status.NOISE: "The ECG is too noisy to read.",
    Status.NO_SIGNAL: "No ECG can be seen. Check the electrodes.",
    Status.NO_PEAK: "No frequency stands out enough to be trusted.",
    Status.UNCLEAR: "AF or flutter can be neither shown nor ruled out.",
    Status.INTERFERENCE: "Something that is not the atria hides their waves.",
}

# Why an episode starts and ends where it does.
STARTS: dict[str, str] = {
    Reason.ONSET: "onset",
    Reason.RECORDING: "there from the start",
    Reason.SIGNAL: "after a gap or noise",
    Reason.UNCLEAR: "after unclear rhythm",
    Reason.USER: "set by the user",
}
ENDS: dict[str, str] = {
    Reason.TERMINATION: "termination",
    Reason.RECORDING: "recording ends",
    Reason.SIGNAL: "signal lost",
    Reason.UNCLEAR: "turns unclear",
    Reason.USER: "set by the user",
}
NOTABLE = 0.05
"""A share of the time or of the values from which something belongs beside the finding."""

# Where the beats keep step with flutter, its waves end up in their template and are fitted back.
FLUTTER_CAUTION = (
    "at a fixed block the residual's flutter waves are a fit, so judge them in the ECG"
)

# With its rate, and without.
_INTERFERENCE: dict[str, tuple[str, str]] = {
    Interference.MAINS: (
        "a steady {:.1f} Hz line, probably mains",
        "a steady line, probably mains",
    ),
    Interference.LINE: (
        "a steady {:.1f} Hz line, probably from a device",
        "a steady line, probably from a device",
    ),
    Interference.WALKING: (
        "a {:.1f} Hz sway and its harmonics, probably walking",
        "a slow sway and its harmonics, probably walking",
    ),
    Interference.TREMOR: ("shaking at {:.1f} Hz, probably tremor", "shaking, probably tremor"),
    Interference.MOTION: ("large swings, probably a moving electrode",) * 2,
}


def sentence_case(text: str) -> str:
    """With a capital first, and `AF` left as it is."""
    return text[:1].upper() + text[1:]


def interference_words(kind: str, hertz: float = math.nan) -> str:
    """Such as `a steady 8.0 Hz line, probably mains`; empty where there is no interference."""
    with_rate, without = _INTERFERENCE.get(kind, (kind, kind))
    return with_rate.format(hertz) if math.isfinite(hertz) else without


def reason(update: Update) -> str:
    """In a sentence, why an update has no frequency. Empty if it has one."""
    found = interference_words(update.interference, update.interference_frequency)
    if update.status == Status.INTERFERENCE and found:
        return f"The atrial waves are hidden by {found}."
    return REASONS.get(update.status, "")


def remarks(update: Update) -> list[str]:
    """What a reader should know besides the value or the `reason`, as phrases."""
    phrases = []
    if math.isfinite(update.second_frequency):
        phrases.append(f"a second peak at {update.second_frequency:.1f} Hz")
    found = interference_words(update.interference, update.interference_frequency)
    if found and update.status != Status.INTERFERENCE:
        phrases.append(f"despite {found}" if update.status == Status.OK else f"with {found}")
    return phrases


def rhythm_look(update: Update, assume_af: bool = False) -> Look:
    """The rhythm of one update. Where the ECG could not be judged, it is `unknown`, in grey."""
    # An episode stays open for a while after the evidence has turned against it.
    doubted = update.rhythm == Rhythm.UNCLEAR and update.status != Status.OK and not assume_af
    if update.af and not doubted:
        shown = RHYTHMS[Rhythm.FLUTTER if update.rhythm == Rhythm.FLUTTER else Rhythm.AF]
        return Look("AF assumed", shown.colour) if assume_af else shown
    if update.status in (Status.WARMING_UP, Status.NOISE, Status.NO_SIGNAL):
        return Look("unknown", "unreadable")
    denied = update.status == Status.NO_AF or update.rhythm == Rhythm.OTHER
    return RHYTHMS[Rhythm.OTHER if denied and not update.af else Rhythm.UNCLEAR]
