"""The beds that a monitor shows."""

import secrets
import threading
from itertools import count
from typing import Any

from rtaf.stages.timing import HOP_S
from rtaf.views.monitor.bed import Bed

# Two updates may be this much further apart than they should, for devices that send in bursts.
_SLACK_S = 1.5


class Ward:
    """Beds by label. A label is the stream's name, with a number if two open streams share one."""

    def __init__(self, speed: float = 1.0) -> None:
        self.patience = HOP_S / min(speed, 1.0) + _SLACK_S
        """Seconds after its last update at which a bed counts as stalled."""
        self._lock = threading.Lock()
        self._beds: dict[str, tuple[str, Bed]] = {}

    def admit(self, bed: Bed, earlier: Bed | None = None) -> None:
        """Show a bed, in place of `earlier` or of a closed one of the same name."""
        with self._lock:
            self._beds = {**self._beds, self._label(bed, earlier): (secrets.token_hex(4), bed)}

    def _label(self, bed: Bed, earlier: Bed | None) -> str:
        for label, (_, shown) in self._beds.items():
            if shown is earlier and shown.name == bed.name:
                return label
        labels = (bed.name if number == 1 else f"{bed.name} ({number})" for number in count(1))
        return next(
            label for label in labels if label not in self._beds or not self._beds[label][1].is_open
        )

    def find(self, label: str) -> Bed | None:
        return self._beds[label][1] if label in self._beds else None

    def state(self, label: str, span: int, lead: int | None, seen: str) -> dict[str, Any]:
        """Every bed's headline, and the view of one, unless the page has `seen` it already.

        Without a label, the view is that of the only bed, if there is only one.
        """
        beds = self._beds
        headlines = {name: {**bed.headline(), "label": name} for name, (_, bed) in beds.items()}
        state = {"patience": self.patience, "beds": list(headlines.values()), "view": None}
        if not label and len(beds) == 1:
            (label,) = beds
        if label in beds:
            stay, bed = beds[label]
            stamp = f"{stay}-{headlines[label]['version']}-{span}-{lead}"
            if stamp != seen:
                state["view"] = {
                    **bed.view(span, lead),
                    "label": label,
                    "stay": stay,
                    "stamp": stamp,
                }
        return state
