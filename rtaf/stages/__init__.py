"""The streaming stages.

A stage is an object with `run(first, stop)`, which does the work of the hops `first` to `stop - 1`.
It reads what earlier stages left in the shared `Buffers` and adds its own part. Many hops may be
run in one call, so a stage must read no further than `timing` allows for the hop that it is on,
and nothing that a later stage writes. That keeps the output the same however the input is cut.
"""

from typing import Protocol


class Stage(Protocol):
    def run(self, first: int, stop: int) -> None: ...
