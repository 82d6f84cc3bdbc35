"""The stages that run a published method in the engine."""

from rtaf.methods.lomb import TQLomb
from rtaf.stages import Stage
from rtaf.stages.buffers import Buffers


def method_stage(method: str, buffers: Buffers, leads: tuple[str, ...]) -> Stage:
    """The stage that reads `clean` and the beats, and writes each hop's frequency and spectrum."""
    return TQLomb(buffers)
