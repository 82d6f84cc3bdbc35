"""Opens and closes AF episodes, by how irregular the intervals between normal beats are."""

from rtaf.stages.buffers import BEAT_ROWS, HOP_ROWS, NORMAL, Buffers
from rtaf.stages.jit import Records, kernel
from rtaf.stages.timing import HOP

_BEATS = 24


@kernel
def _gate(beats: Records, hops: Records, assume_af: bool, first: int, stop: int) -> None:
    for hop in range(first, stop):
        row, was_af = hops[hop % HOP_ROWS], hops[(hop - 1) % HOP_ROWS].af
        pairs, uneven = 0, 0
        for n in range(max(row.beat_count - _BEATS, 2), row.beat_count):
            one, two = beats[(n - 2) % BEAT_ROWS], beats[(n - 1) % BEAT_ROWS]
            three = beats[n % BEAT_ROWS]
            if one.kind == NORMAL and two.kind == NORMAL and three.kind == NORMAL:
                pairs += 1
                change = abs(three.position - 2 * two.position + one.position)
                uneven += change > 0.04 * (three.position - one.position)
        irregular = pairs >= 5 and uneven > (0.35 if was_af else 0.6) * pairs
        row.af = row.analysable and (assume_af or irregular)
        row.af_changed = hop * HOP


class RhythmGate:
    """Writes each hop's `af` and `af_changed`."""

    def __init__(self, buffers: Buffers, assume_af: bool) -> None:
        self._buffers = buffers
        self._assume_af = assume_af

    def run(self, first: int, stop: int) -> None:
        _gate(self._buffers.beats, self._buffers.hops, self._assume_af, first, stop)
