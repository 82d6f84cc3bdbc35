"""Finds the gaps among a source's blocks that are long enough to be jumped."""

from collections.abc import Iterator

import numpy as np

from rtaf.sources.base import Block, Source, steps


def with_long_gaps(source: Source, least_s: float) -> Iterator[Block | float]:
    """The blocks, but each gap of at least `least_s` as its seconds, however it is cut."""
    fs, leads, missing = source.info.fs, len(source.info.leads), 0
    least = least_s * fs

    def gap() -> Iterator[Block | float]:
        if missing >= least:
            yield missing / fs
        else:
            for _, count in steps(0, missing, leads):
                yield np.broadcast_to(np.float32("nan"), (count, leads))

    for block in source.blocks():
        # A long gap that lies in this block, or begins there, covers one of these rows.
        if not missing and not np.isnan(block[:: -int(least)]).all(axis=1).any():
            yield block
            continue
        holes = np.isnan(block)
        present = np.empty(0, int) if holes.all() else np.flatnonzero(~holes.all(axis=1))
        done = 0
        for run in np.split(present, np.flatnonzero(np.diff(present) > least) + 1):
            if len(run):
                missing += int(run[0]) - done
                yield from gap()
                missing, done = 0, int(run[-1]) + 1
                yield block[run[0] : done]
        missing += len(block) - done
    yield from gap()
