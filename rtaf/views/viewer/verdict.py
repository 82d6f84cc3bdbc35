"""What the analysis made of one moment, in words and as a spectrum."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from rtaf.batch import Table
from rtaf.events import Rhythm, Status, Update
from rtaf.safe.text import printable
from rtaf.stages.rhythm import explained
from rtaf.stages.timing import HOP_S, SLOWEST_HZ, WIDE_FREQUENCIES, WINDOW_HOPS
from rtaf.summary.rows import INTERFERENCES, RHYTHMS, STATUSES
from rtaf.views import drawing
from rtaf.views.viewer.log import Found
from rtaf.views.viewer.review import Review
from rtaf.views.wording import FLUTTER_CAUTION, reason, remarks, rhythm_look, sentence_case

# A peak nearer than this to the reported one is a part of it.
_APART_HZ = 0.75
# A peak is a harmonic if it is a multiple of a frequency this near the reported one.
_HARMONIC_HZ = 0.2
_WINDOW_S = WINDOW_HOPS * HOP_S
# Where corrections overlap, the first of these holds.
_CORRECTED = {
    "excluded": ("Left out", "A correction leaves this out."),
    "added": ("Added", "A correction gives the rhythm here."),
    "rejected": ("Rejected", "A correction says that this is no episode."),
}
_SILENT: dict[str, Any] = {
    "hertz": "",
    "rhythm": ("", "unreadable"),
    "facts": [],
    "spectrum": drawing.spectrum_data(None),
    "chances": [],
    "clues": [],
}


def verdict_at(review: Review, time: float, assume_af: bool) -> dict[str, Any]:
    """Of the timeline's row at a time."""
    found, rows = review.found, review.timeline.rows
    at = bisect_left(rows["time"], time - HOP_S / 2)
    if at == len(rows) and not found.is_whole:
        return _SILENT | {"title": "Not analysed yet", "notes": ["The analysis is on its way."]}
    if at == len(rows) or rows["time"][at] > time + HOP_S:
        return _SILENT | {"title": "No signal", "notes": ["Nothing was recorded here."]}
    row, uncorrected = rows[at], found.timeline.rows[at]
    hop = _window(found, row["time"])
    said = verdict(_as_update(row, found.hops["lead"][hop]), found.spectra[at], assume_af)
    for part, (title, note) in _CORRECTED.items():
        if any(span[0] <= row["time"] < span[1] for span in getattr(review.made, part)):
            hertz = uncorrected["frequency"]
            lost = [f"The analysis gave {hertz:.1f} Hz."] * bool(hertz > 0 and not said["hertz"])
            said["notes"] = [note, *lost, *said["notes"] * bool(row["af"])]
            said["title"] = said["title"] if said["hertz"] else title
            break
    if len(found.verdicts) and (why := explained(found.verdicts[hop])):
        chances = sorted(why.probabilities.items(), key=lambda pair: -pair[1])
        said["chances"] = [f"{name} {chance:.0%}" for name, chance in chances]
        said["clues"] = list(map(sentence_case, why.clues))
    return said


def _window(found: Found, time: float) -> int:
    """The update whose 10 s are centred on a time or, near an episode's edge, lie on its side."""
    edges = np.r_[
        -np.inf, np.ravel(found.timeline.episodes_so_far[["start", "end"]].tolist()), np.inf
    ]
    later = edges.searchsorted(time, "right")
    end = min(max(time + _WINDOW_S / 2, edges[later - 1] + _WINDOW_S), edges[later])
    return min(bisect_left(found.hops["time"], max(end, _WINDOW_S)), len(found.hops) - 1)


def _as_update(row: Any, lead: str) -> Update:
    """A row in the form that the words for an update take."""
    status, rhythm = STATUSES[row["status"]], (*RHYTHMS, Rhythm.UNCLEAR)[row["rhythm"]]
    same = ("time", "frequency", "confidence", "amplitude", "heart_rate", "af", "af_probability")
    return Update(
        **{name: row[name].item() for name in (*same, "interference_frequency")},
        status=status,
        concentration=math.nan,
        lead=str(lead),
        rhythm=rhythm,
        second_frequency=float(row["second_frequency"]) if status == Status.OK else math.nan,
        interference=INTERFERENCES[row["interference"]],
    )


def verdict(seen: Update, spectrum: Table, assume_af: bool = False) -> dict[str, Any]:
    given, notes = math.isfinite(seen.frequency), [reason(seen)]
    name, colour = rhythm_look(seen, assume_af)
    facts = {"Heart rate": f"{seen.heart_rate:.0f} bpm" if math.isfinite(seen.heart_rate) else ""}
    if math.isfinite(seen.af_probability) and not assume_af:
        facts["AF or flutter"] = f"{seen.af_probability:.0%}"
    rival, title = math.nan, sentence_case(seen.status)
    if given:
        facts["Confidence"] = f"{seen.confidence:.0%}"
        if math.isfinite(seen.amplitude):
            facts["f-wave size"] = f"{1000 * seen.amplitude:.0f} \N{MICRO SIGN}V"
        rival, facts["Rival peak"] = _rival(seen, drawing.outline(spectrum))
        facts["Taken from"] = "all leads" if seen.lead == "separated" else printable(seen.lead)
        title = f"{seen.fpm:.0f} fpm"
        if seen.rhythm == Rhythm.FLUTTER:
            notes.append(f"{sentence_case(FLUTTER_CAUTION)}.")
    return _SILENT | {
        "hertz": f"{seen.frequency:.1f}" if given else "",
        "title": title,
        "notes": [*filter(None, notes), *(f"{sentence_case(one)}." for one in remarks(seen))],
        "rhythm": (sentence_case(name), colour),
        "facts": [fact for fact in facts.items() if fact[1]],
        "spectrum": drawing.spectrum_data(spectrum, seen.frequency, rival),
    }


def _rival(update: Update, spectrum: Table) -> tuple[float, str]:
    """The second atrial peak if there is one, and else the highest of the other peaks."""

    def height(hertz: float) -> float:
        return float(spectrum[np.abs(WIDE_FREQUENCIES - hertz) < 0.25].max(initial=0))

    rival = update.second_frequency
    if not math.isfinite(rival):
        peaks = (spectrum > np.r_[np.inf, spectrum[:-1]]) & (
            spectrum >= np.r_[spectrum[1:], np.inf]
        )
        peaks &= np.abs(WIDE_FREQUENCIES - update.frequency) > _APART_HZ
        peaks &= WIDE_FREQUENCIES >= SLOWEST_HZ
        if not peaks.any():
            return math.nan, "none"
        rival = float(WIDE_FREQUENCIES[np.where(peaks, spectrum, 0).argmax()])
    own = height(update.frequency)
    multiple = round(rival / update.frequency)
    harmonic = multiple > 1 and abs(rival / multiple - update.frequency) < _HARMONIC_HZ
    words = f"{rival:.1f} Hz" + ", a harmonic" * (harmonic and math.isnan(update.second_frequency))
    return rival, words + (f", {height(rival) / own:.0%} as high" if own else "")
