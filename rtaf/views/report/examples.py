"""Chooses the report's example strips as the recording goes by: typical, clear and poor ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from rtaf.batch import Batch, Table
from rtaf.events import Rhythm, Status, Update
from rtaf.stages.timing import HOP_S, RATE, WINDOW
from rtaf.summary.plan import Span
from rtaf.views.strips import Strip

STRIP_S = WINDOW / RATE

_WITHHELD = (Status.NO_PEAK, Status.INTERFERENCE, Status.UNCLEAR, Status.NOISE, Status.NO_AF)


@dataclass
class Example:
    """The 10 s before `end`, with the update that was made of them if that is the point."""

    end: float
    update: Update | None = None
    spectrum: Table | None = None
    strip: Strip | None = None


class _Sample:
    """Evenly spaced examples from a series whose length is not known beforehand."""

    def __init__(self, most: int) -> None:
        self.kept: list[Example] = []
        self._most = most
        self._seen = 0
        self._stride = 1

    def offer(self, batch: Batch, rows: Table) -> None:
        while self._seen + len(rows) > self._most * self._stride:
            self.kept, self._stride = self.kept[::2], 2 * self._stride
        for row in rows[-self._seen % self._stride :: self._stride].tolist():
            update = Update(*batch.updates[row].tolist())
            self.kept.append(Example(update.time, update, batch.wide_spectra[row].copy()))
        self._seen += len(rows)


class Examples:
    """A sample of each kind of update. Only hindsight can tell which of them are good examples."""

    def __init__(self) -> None:
        self._given = {Rhythm.AF: _Sample(64), Rhythm.FLUTTER: _Sample(16)}
        self._withheld = {status: _Sample(8) for status in _WITHHELD}

    def add(self, batch: Batch) -> None:
        updates = batch.updates
        given = np.isfinite(updates["frequency"])
        flutter = updates["rhythm"] == Rhythm.FLUTTER.value
        self._given[Rhythm.AF].offer(batch, np.flatnonzero(given & ~flutter))
        self._given[Rhythm.FLUTTER].offer(batch, np.flatnonzero(given & flutter))
        withheld = np.flatnonzero(~given)
        statuses = updates["status"][withheld]
        for status, sample in self._withheld.items():
            sample.offer(batch, withheld[statuses == status.value])

    def wanted(self) -> list[Example]:
        """All that may yet be chosen, and so need a strip."""
        samples = (*self._given.values(), *self._withheld.values())
        return [example for sample in samples for example in sample.kept]

    def chosen(
        self, episodes: list[Span], left_out: Sequence[Span] = ()
    ) -> list[tuple[str, Example]]:
        """Examples with their titles. None shows much the same 10 s as an earlier one."""
        edges = np.ravel(episodes)

        def wholly(sample: _Sample, inside: bool) -> list[Example]:
            # A window that reaches past an episode's dated-back bounds shows the other rhythm.
            spans = [(one.end - STRIP_S + HOP_S, one.end - HOP_S / 100) for one in sample.kept]
            places = np.searchsorted(edges, np.reshape(spans, (-1, 2))).tolist()
            pairs = zip(sample.kept, places, strict=True)
            return [one for one, (first, last) in pairs if first == last and first % 2 == inside]

        af, flutter = (wholly(sample, True) for sample in self._given.values())
        by_clarity, withheld = sorted(af, key=_clarity), self._withheld
        wanted = (
            ("Typical AF", _typical(af)),
            ("Typical flutter", _typical(flutter)),
            ("Clear f-waves", by_clarity[-1:]),
            ("Faint f-waves that still got a frequency", by_clarity[:1]),
            ("No clear atrial peak, so no frequency", wholly(withheld[Status.NO_PEAK], True)),
            ("Interference, so no frequency", withheld[Status.INTERFERENCE].kept),
            ("Rhythm unclear", wholly(withheld[Status.UNCLEAR], False)),
            ("Too noisy, so not analysed", withheld[Status.NOISE].kept),
            ("No AF", wholly(withheld[Status.NO_AF], False)),
        )
        chosen: list[tuple[str, Example]] = []
        for title, found in wanted:
            found = [
                one
                for one in found
                if all(b <= one.end - STRIP_S or one.end <= a for a, b in left_out)
            ]
            middle = found[len(found) // 2] if found else None
            if middle and all(abs(middle.end - other.end) > STRIP_S / 2 for _, other in chosen):
                chosen.append((title, middle))
        return chosen

    def typical(self) -> Example | None:
        """Of all that got a frequency, for a recording too short to choose within."""
        found = _typical([one for sample in self._given.values() for one in sample.kept])
        return found[len(found) // 2] if found else None


def _clarity(example: Example) -> float:
    assert example.update
    return example.update.confidence + float(np.nan_to_num(example.update.concentration))


def _typical(examples: list[Example]) -> list[Example]:
    """The third that lie nearest the median frequency, from faint to clear.

    Those with interference count only if they are the rule.
    """
    clean = [one for one in examples if one.update and not one.update.interference]
    examples = clean if 2 * len(clean) > len(examples) else examples
    hertz = [one.update.frequency for one in examples if one.update]
    nearest = np.argsort(np.abs(np.array(hertz) - median(hertz or [0])), kind="stable")
    return sorted((examples[at] for at in nearest[: len(hertz) // 3 + 1]), key=_clarity)
