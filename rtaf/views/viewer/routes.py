"""The viewer's HTTP interface. It is private to the page, and may change with any release."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rtaf.errors import InputError, RtafError
from rtaf.safe.text import printable
from rtaf.summary.plan import Span
from rtaf.views.outputs import REPORT
from rtaf.views.viewer.editor import Edit
from rtaf.views.viewer.reading import Reading
from rtaf.views.viewer.typed import typed_times
from rtaf.views.web.guards import LONGEST_NOTE, Guarded
from rtaf.views.wording import sentence_case


class _Route(Guarded):
    """Answers only while the signal is the one that was analysed, and the page is of that."""

    site: Reading

    def get(self) -> None:
        with self._checked():
            answer = self.answer()
        self.reply(answer)

    def answer(self) -> object:
        raise self.refusal(405, "This must be posted.")

    @contextmanager
    def _checked(self) -> Iterator[None]:
        if self.query("analysis") not in ("", self.site.analysis):
            raise self.refusal(410, "rtaf now shows another analysis. Load the page again.")
        try:
            self.site.watch.check()
            self.site.editor.refresh()
            yield
            self.site.watch.check()
        except (RtafError, OSError) as error:
            # A path keeps its case.
            said = printable(str(error))
            said = sentence_case(said) if said.partition(" ")[0].isalpha() else said
            raise self.refusal(409, f"{said}.") from None

    def time(self, given: Any) -> float:
        """Seconds, brought within the recording."""
        try:
            if math.isfinite(seconds := float(given)):
                return min(max(seconds, 0.0), self.site.duration)
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.refusal(400, "A time must be a number of seconds.")

    def times(self, *names: str) -> list[float]:
        return [self.time(self.query(name)) for name in names]


class _State(_Route):
    def answer(self) -> object:
        return None if self.query("stamp") == self.site.stamp else self.site.state()


class _Trend(_Route):
    def answer(self) -> object:
        return self.site.trend(*sorted(self.times("start", "end")))


class _Moment(_Route):
    def answer(self) -> object:
        times, found = self.times("time", *["at"] * bool(self.query("at"))), self.site.review.found
        # Until the first results the kernels may be compiling, and a replay would wait for that.
        return self.site.moment(*times) if len(found.hops) or found.is_whole else None


class _About(_Route):
    def answer(self) -> object:
        review = self.site.review
        item = review.item(*self.times("start", "end"))
        return item and review.about(item, self.site.clock)


class _Time(_Route):
    def answer(self) -> object:
        site = self.site
        return typed_times(self.query("text")[:100], site.clock, site.duration, *self.times("near"))


class _Report(_Route):
    def get(self) -> None:
        report = self.site.saving.folder / REPORT
        if not self.site.saving.is_saved or not report.is_file():
            raise self.refusal(404, "No report has been saved.")
        # The report states the rest of its own policy.
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.write(report.read_bytes())

    def post(self) -> None:
        self.json_body()
        with self._checked():
            self.site.saving.start(self.site.editor.token)
        self.reply(None)


class _Correct(_Route):
    def post(self) -> None:
        request, editor = self.json_body(), self.site.editor
        with self._checked():
            try:
                # An edit says itself what it needs, so it can be taken back whatever came since.
                if request["action"] != "revert" and request["changes"] != editor.token:
                    raise InputError("the corrections were changed elsewhere; look, and try again")
                edit = self._apply(request)
            except (TypeError, LookupError, AttributeError, ValueError) as error:
                if isinstance(error, RtafError):
                    raise
                raise self.refusal(400, "This is no correction.") from None
        done = {"edit": edit and edit.as_plain()}
        # The page keeps its own edits, and asks for the state itself.
        if self.query("analysis"):
            return self.reply(done)
        if edit and request["action"] != "undo":
            editor.unclaimed.append(edit)
        self.reply(self.site.state() | done)

    def _apply(self, request: dict[str, Any]) -> Edit | None:
        editor = self.site.editor
        match request["action"]:
            case "confirm":
                return editor.confirm(self._item(request))
            case "reject":
                return editor.reject(self._item(request))
            case "add":
                span = self._item(request) if "span" in request else self._span(request)
                if "span" in request and self.site.review.is_all(span, request["rhythm"]):
                    return editor.confirm(span)
                return editor.add(span, request["rhythm"])
            case "move":
                old = self._item(request)
                return editor.move(old, self._span(request), self.site.review.edge_rhythms(old))
            case "leave out":
                return editor.leave_out(self._span(request))
            case "mark":
                if len(note := request["note"].strip()) > LONGEST_NOTE:
                    raise InputError(f"a note may have {LONGEST_NOTE} characters at most")
                return editor.mark(self.time(request["time"]), printable(note))
            case "remove":
                return editor.remove(request["part"], request["index"])
            case "revert":
                return editor.revert(Edit.of_plain(request["edit"]))
            case "undo":
                if not (editor.unclaimed and (edit := editor.revert(editor.unclaimed.pop()))):
                    raise InputError("there is nothing to undo")
                return edit
        raise KeyError

    def _item(self, request: dict[str, Any]) -> Span:
        """Named by its span. A place in the list will do too, since the state has been checked."""
        review = self.site.review
        if not review.found.is_whole:
            raise InputError("episodes can be corrected once the analysis is done")
        span = request.get("span") or review.episodes[["start", "end"]].tolist()[request["episode"]]
        if (item := review.item(*span)) is None:
            raise InputError("that episode is no longer as the page showed it")
        return item.start, item.end

    def _span(self, request: dict[str, Any]) -> Span:
        return self.time(request["start"]), self.time(request["end"])


ROUTES: dict[str, type[Guarded]] = {
    "/state": _State,
    "/trend": _Trend,
    "/moment": _Moment,
    "/about": _About,
    "/time": _Time,
    "/correct": _Correct,
    "/report": _Report,
}
