"""The monitor's HTTP interface. It is private to the page, and may change with any release."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from rtaf.safe.text import printable
from rtaf.sinks import Refused
from rtaf.views.monitor.bed import Bed, Request
from rtaf.views.monitor.course import SPANS_S
from rtaf.views.monitor.ward import Ward
from rtaf.views.web.guards import LONGEST_NOTE, Guarded

_STORING_S = 8.0


@dataclass(frozen=True)
class Site:
    ward: Ward
    on_state: Callable[[], None]


class _State(Guarded):
    site: Site

    def get(self) -> None:
        try:
            span = int(self.query("span") or SPANS_S[0])
            lead = int(self.query("lead")) if self.query("lead") else None
            at = float(self.query("at")) if self.query("at") else None
            if not math.isfinite(at or 0):
                raise ValueError
        except ValueError:
            raise self.refusal(400, "span and lead must be whole numbers, and at a time.") from None
        if span not in SPANS_S:
            raise self.refusal(400, f"span must be one of {SPANS_S}.")
        state = self.site.ward.state(self.query("bed"), Request(span, lead, at), self.query("seen"))
        self.reply(state)
        self.site.on_state()


class _Command(Guarded):
    site: Site

    def open_bed(self, body: object) -> Bed:
        """A page may name the `stay` that it shows, so as not to reach the next patient."""
        if not (isinstance(body, dict) and isinstance(body.get("bed"), str)):
            raise self.refusal(400, "This needs a bed, as text.")
        bed = self.site.ward.find(body["bed"], body.get("stay"))
        if bed is None or not bed.is_open:
            raise self.refusal(409, "This stream is not being analysed.")
        return bed

    async def outcome(self, future: "Future[str]") -> str:
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), _STORING_S)
        except TimeoutError:
            return "the disk does not answer"
        except Refused as error:
            raise self.refusal(409, str(error)) from None


class _Mark(_Command):
    """`time` is as the page shows times. `replaces` is a mark's key, and `delete` deletes that."""

    async def post(self) -> None:
        body = self.json_body()
        bed, note, when = self.open_bed(body), body.get("note"), body.get("time", "")
        if body.get("delete") and body.get("replaces") is not None:
            note, when = None, ""
        elif not isinstance(note, str) or len(note := printable(note.strip())) > LONGEST_NOTE:
            raise self.refusal(400, f"A note is text, of {LONGEST_NOTE} characters at most.")
        try:
            stored = bed.mark(note, str(when).strip(), body.get("replaces"))
        except ValueError as error:
            raise self.refusal(400, str(error)) from None
        why = await self.outcome(stored)
        if note is not None or not why:
            bed.note_storage(not why)
        if why:
            later = "It is held in memory, and stored if recording resumes."
            what = "deletion" if note is None else "mark"
            raise self.refusal(507, f"The {what} is NOT saved: {why}. {later}")
        self.set_status(202)


class _Discharge(_Command):
    async def post(self) -> None:
        if not (bedside := self.open_bed(self.json_body()).bedside):
            raise self.refusal(409, "A recording that is played has one patient.")
        if why := await self.outcome(bedside.discharge()):
            raise self.refusal(507, f"The last patient's folder is NOT closed yet: {why}.")
        self.set_status(202)


ROUTES = {"/state": _State, "/mark": _Mark, "/discharge": _Discharge}
