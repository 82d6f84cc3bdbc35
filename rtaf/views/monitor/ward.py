"""The beds that a monitor shows."""

import secrets
import threading
import time
from collections.abc import Iterator
from itertools import count
from typing import Any

from rtaf.stages.timing import HOP_S
from rtaf.views.monitor.bed import Bed, Request

# Two updates may be this much further apart than they should, for devices that send in bursts.
_SLACK_S = 1.5
_HANDOVER_S = 3.0


class Ward:
    """Beds by label. A label is the stream's name, with a number if two open streams share one."""

    def __init__(self, speed: float = 1.0) -> None:
        self.patience = HOP_S / min(speed, 1.0) + _SLACK_S
        """Seconds after its last update at which a bed counts as stalled."""
        self._lock = threading.Lock()
        self._beds: dict[str, tuple[str, Bed]] = {}
        self._stand_ins: list[tuple[str, Bed]] = []

    def admit(self, bed: Bed, earlier: Bed | None = None) -> None:
        """Show a bed, in place of `earlier` or of a closed one of the same name."""
        with self._lock:
            beds = {**self._beds, self._label(bed, earlier): (secrets.token_hex(4), bed)}
            self._beds = {label: kept for label, kept in beds.items() if kept[1] is not earlier}

    def stand_in(self, bed: Bed, earlier: Bed | None = None) -> None:
        """Show a bed that has no stream, for as long as it is open."""
        with self._lock:
            others = [kept for kept in self._stand_ins if kept[1].is_open]
            self._stand_ins = [*others, (secrets.token_hex(4), bed)]

    def _shown(self) -> dict[str, tuple[str, Bed]]:
        """A stand-in gives way to a stream of its name, until it is clear that they are two."""
        beds, now = dict(self._beds), time.monotonic()
        new = {bed.name for _, bed in beds.values() if now < bed.opened_at + _HANDOVER_S}
        for stay, bed in self._stand_ins:
            if bed.is_open and bed.name not in new:
                beds[next(label for label in _labels(bed) if label not in beds)] = stay, bed
        return beds

    def _label(self, bed: Bed, earlier: Bed | None) -> str:
        for label, (_, shown) in self._beds.items():
            if shown is earlier and shown.name == bed.name:
                return label
        beds = self._beds
        return next(name for name in _labels(bed) if name not in beds or not beds[name][1].is_open)

    def find(self, label: str, stay: object = None) -> Bed | None:
        present, bed = self._shown().get(label, (None, None))
        return bed if stay in (None, present) else None

    def state(self, label: str, request: Request, seen: str) -> dict[str, Any]:
        """Every bed's headline, and the view of one, unless the page has `seen` it already.

        Without a label, the view is that of the only bed, if there is only one. If there are
        more, each has its trend.
        """
        beds = self._shown()
        headlines = {name: {**bed.headline(), "label": name} for name, (_, bed) in beds.items()}
        state = {"patience": self.patience, "beds": list(headlines.values()), "view": None}
        if not label and len(beds) == 1:
            (label,) = beds
        for name, (_, bed) in () if label else beds.items():
            headlines[name]["trend"] = bed.tile_trend()
        if label in beds:
            stay, bed = beds[label]
            stamp = (
                f"{stay}-{headlines[label]['version']}-{request.span}-{request.lead}-{request.at}"
            )
            if stamp != seen:
                state["view"] = {
                    **bed.view(request),
                    "label": label,
                    "stay": stay,
                    "stamp": stamp,
                }
        return state


def _labels(bed: Bed) -> Iterator[str]:
    return (bed.name if number == 1 else f"{bed.name} ({number})" for number in count(1))
