"""One recording as the viewer's page asks for it: the state, the trend, and any moment."""

import hashlib
import math
from bisect import bisect_left
from functools import lru_cache
from typing import Any

import numpy as np

from rtaf import __version__
from rtaf.safe.text import printable
from rtaf.settings import Settings
from rtaf.sources.base import Source
from rtaf.stages.timing import HOP_S, RATE, WINDOW
from rtaf.study.corrections import PARTS
from rtaf.summary.change import change, with_conversion
from rtaf.summary.plan import Plan
from rtaf.summary.rows import Stretch, between
from rtaf.views import drawing
from rtaf.views.clock import Clock, duration
from rtaf.views.replay import Replay
from rtaf.views.strips import Leads
from rtaf.views.trend import WholeTrend
from rtaf.views.viewer.editor import Editor
from rtaf.views.viewer.log import Log
from rtaf.views.viewer.review import Review
from rtaf.views.viewer.saving import Saving
from rtaf.views.viewer.verdict import verdict_at
from rtaf.views.viewer.watch import Watch
from rtaf.views.wording import RHYTHMS

SHEET_S = WINDOW / RATE

# The menu lists this many of the longest episodes. The keys step through all.
_LISTED_EPISODES = 300
# A trend has this many columns. Of over six hours it takes rows at even steps, to stay quick.
_COLUMNS, _MOST_ROWS = 2048, 17_280
_KEPT_SHEETS = 16
_PART_NAMES = {"rejected": "Rejected", "excluded": "Left out", "confirmed": "Confirmed"}


class Reading:
    def __init__(self, source: Source, log: Log, editor: Editor, saving: Saving) -> None:
        self._source, self._log = source, log
        self.editor, self.saving, self.watch = editor, saving, Watch(info := source.info)
        self.name, self.duration = printable(info.name), info.duration or 0.0
        self.about = f"{duration(self.duration)}, {info.fs:g} Hz"
        self.clock = Clock(info.clock, with_day=self.duration > 12 * 3600)
        made_of = (__version__, editor.signal, info.as_dict(), saving.arguments)
        self.analysis = hashlib.sha256(repr(made_of).encode()).hexdigest()[:16]
        """Differs if a viewer that is started again would show anything else."""
        self._leads = lru_cache(_KEPT_SHEETS)(self._replayed)
        self._review, self._token = Review(log.found, editor.shown, info), editor.token

    @property
    def review(self) -> Review:
        found, token = self._log.found, self.editor.token
        if found is not self._review.found or token != self._token:
            self._review = Review(found, self.editor.shown, self._source.info, self._review)
            self._token = token
        return self._review

    @property
    def stamp(self) -> str:
        """Differs whenever `state` does."""
        found, token = self._log.found, self.editor.token
        return f"{found.timeline.duration} {found.is_whole} {token} {self.saving.words(token)}"

    def state(self) -> dict[str, Any]:
        """What the page steps through and lists."""
        stamp, review, saving, tell = self.stamp, self.review, self.saving, self.clock.tell
        episodes = review.episodes
        longest = np.sort(np.argsort(episodes["start"] - episodes["end"])[:_LISTED_EPISODES])
        listed = zip(longest, episodes[["start", "end", "rhythm"]][longest].tolist(), strict=True)
        return {
            "duration": self.duration,
            "done": review.timeline.duration,
            "is_whole": review.found.is_whole,
            "starts": episodes["start"],
            "ends": episodes["end"],
            "episodes": [
                (start, f"{at + 1}. {tell(start)} {RHYTHMS[rhythm].name}, {duration(end - start)}")
                for at, (start, end, rhythm) in listed
            ],
            "marks": [
                (mark.time, f"{number}. {tell(mark.time)} {printable(mark.note)}")
                for number, mark in enumerate(review.marks, 1)
            ],
            "corrections": [
                {"part": part, "index": index, **self._correction(part, *entry)}
                for part in PARTS
                for index, entry in enumerate(getattr(self.editor.saved, part))
            ],
            "changes": self.editor.token,
            "can_undo": bool(self.editor.unclaimed),
            "stamp": stamp,
            "figures": review.figures() if review.found.is_whole else "",
            "queues": review.queues,
            "report": {
                "words": saving.words(self.editor.token),
                **{name: getattr(saving, name) for name in ("is_running", "is_saved", "command")},
            },
        }

    def _correction(self, part: str, time: float, other: Any, rhythm: str = "") -> dict[str, Any]:
        """`other` is a span's end, or a mark's note."""
        start = time - self._source.info.offset
        when = self.clock.tell(start) if start >= 0 else "a time before --start"
        if part == "marks":
            return {"time": start, "text": f"Mark at {when} {printable(other)}"}
        what = _PART_NAMES.get(part) or f"Added {RHYTHMS[rhythm].name if rhythm else 'an episode'}"
        length = f"for {duration(other - time)}" if other < math.inf else "to the end"
        return {"time": start, "text": f"{what} from {when}, {length}"}

    def trend(self, start: float, end: float) -> drawing.Data:
        review, start = self.review, HOP_S * (start // HOP_S)
        rows, episodes = review.timeline.rows, review.episodes
        first, stop = (bisect_left(rows["time"], time) for time in (start, end))
        taken = slice(first, stop, max(math.ceil((stop - first) / _MOST_ROWS), 1))
        trend = WholeTrend(_COLUMNS, HOP_S, start)
        trend.expect(min(end, review.timeline.duration))
        trend.add(Stretch(rows[taken], review.found.spectra[taken]))
        episodes = episodes[(episodes["start"] < end) & (episodes["end"] > start)]
        gaps = [(gap.time, gap.time + gap.duration) for gap in review.found.gaps]
        gaps = [
            (a, min(b, end)) for a, b in (*gaps, *review.made.excluded) if a < end and b > start
        ]
        spans = episodes[["start", "end", "rhythm"]].tolist()
        return drawing.timeline_data(trend.columns(), self.clock, None, spans, gaps, review.marks)

    def moment(self, time: float, at: float | None = None) -> dict[str, Any]:
        """The 10 s that end near a time, and the timeline's row `at` a time or in their middle."""
        last = HOP_S * ((self.duration + HOP_S / 100) // HOP_S)
        # The last sheet reaches past the last row, so that all of the recording can be seen.
        end = max(HOP_S * round(time / HOP_S) if time <= last else self.duration, SHEET_S)
        review, start, leads = self.review, end - SHEET_S, self._leads(end)
        at = end - (SHEET_S + HOP_S) / 2 if at is None else min(max(at, start), end)
        if review.found.is_whole or end <= review.timeline.duration:
            leads = leads._replace(beats=between(review.found.beats, start, end))
        sheet = drawing.leads_sheet(leads, self._source.info.leads, self.clock)
        return {
            **verdict_at(review, min(at, last - HOP_S / 2), self._log.assume_af),
            "time": end,
            "when": f"{self.clock.tell(start)} to {self.clock.tell(end, start)}",
            "sheet": {**sheet, "flags": review.flags(start, end)},
            "change": _change_near(review, end - SHEET_S / 2),
        }

    def _replayed(self, end: float) -> Leads:
        return Replay(self._source, Settings(), end, SHEET_S).leads()


def _change_near(review: Review, middle: float) -> str:
    """Before against after the mark that is nearest the middle of a sheet, if it has one."""
    distances = [abs(mark.time - middle) for mark in review.marks]
    if min(distances, default=math.inf) > SHEET_S / 2:
        return ""
    at, timeline = int(np.argmin(distances)), review.timeline
    mark = review.marks[at]
    title = f"Mark {at + 1} {printable(mark.note)}".strip()
    if not review.found.is_whole or mark in review.comments:
        return f"{title}."
    found = change(timeline.rows, *Plan().windows(mark.time, timeline.duration))
    sides = [
        f"{side.frequency:.2f} Hz in the {duration(side.end - side.start)} {name}"
        for name, side in (("before", found.before), ("after", found.after))
        if math.isfinite(side.frequency)
    ]
    found = with_conversion(found, mark.time, review.episodes)
    return f"{title}: {'; '.join([*sides, f'change {found}'])}."
