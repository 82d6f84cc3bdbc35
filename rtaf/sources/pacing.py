"""Plays a recording as if it were live."""

import math
import time
from collections.abc import Iterator

from rtaf.errors import SettingsError
from rtaf.sources.base import Block, Source

_TICK_S = 0.04


def paced(source: Source, speed: float, loop: bool = False) -> Iterator[Block]:
    """The source's samples, each once it is due at `speed` times real time; `math.inf` never waits.

    The clock is absolute and starts at the first block, so a caller that falls behind gets longer
    blocks until it has caught up, and no error builds up.
    """
    if not speed > 0:
        raise SettingsError(f"the speed must be above 0, not {speed:g}")
    blocks = _repeated(source) if loop else source.blocks()
    return blocks if math.isinf(speed) else _on_time(blocks, source.info.fs * speed)


def _repeated(source: Source) -> Iterator[Block]:
    samples = 1
    while samples:
        samples = 0
        for block in source.blocks():
            samples += len(block)
            yield block


def _on_time(blocks: Iterator[Block], rate: float) -> Iterator[Block]:
    step = max(round(rate * _TICK_S), 1)
    started, sent = None, 0
    for block in blocks:
        if started is None:
            started = time.monotonic()
        while len(block):
            due = int((time.monotonic() - started) * rate) - sent
            count = min(max(due, step), len(block))
            sent += count
            time.sleep(max(started + sent / rate - time.monotonic(), 0))
            yield block[:count]
            block = block[count:]
