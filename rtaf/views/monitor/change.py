"""The change since the latest mark, as the page shows it: a reading, and no alarm."""

import math

from rtaf.events import ChangeReading
from rtaf.summary.watch import BASELINE_S, DRIFT_HZ
from rtaf.views.clock import Clock, duration
from rtaf.views.monitor.marks import Marks
from rtaf.views.wording import sentence_case


def change_words(change: ChangeReading | None, marks: Marks, clock: Clock) -> dict[str, str]:
    if not change:
        return {}
    named = {
        entry.mark.time: f"mark {number} {entry.mark.note}"
        for number, entry in enumerate(marks.entries, marks.first_number)
    }
    words = {"changeSince": f"Since {named.get(change.mark) or clock.tell(change.mark)}"}
    notes = [change.note]
    if math.isfinite(change.conversion):
        words["converted"] = f"Converted {duration(change.conversion)} after the mark"
    if math.isfinite(change.difference):
        # Rounded outwards, so that the figures never exclude a zero that the interval holds.
        low, high = math.floor(10 * change.low) / 10, math.ceil(10 * change.high) / 10
        words["change"] = f"{change.difference:+z.1f} Hz"
        words["changeInterval"] = f"({low:+z.1f} to {high:+z.1f})"
        size = "a fall" if change.high < 0 else "a rise" if change.low > 0 else "no clear change"
        notes.insert(0, f"last 2 min: {size} from {change.baseline:.1f} Hz")
    elif "converted" in words:
        notes = []
    return words | {"changeNote": sentence_case("; ".join(filter(None, notes)))}


def change_band(change: ChangeReading | None, until: float, clock: Clock) -> dict[str, list[float]]:
    """The baseline, and how far from it the last minutes must lie to count as a change."""
    if not change or math.isnan(change.baseline):
        return {name: [] for name in ("start", "end", "hertz", "low", "high")}
    half = DRIFT_HZ if math.isnan(change.high) else change.high - change.difference
    return {
        "start": [clock.origin + change.mark - BASELINE_S],
        "end": [clock.origin + until],
        "hertz": [change.baseline],
        "low": [change.baseline - half],
        "high": [change.baseline + half],
    }
