"""The rhythm gate, which opens and closes AF episodes. docs/rhythm.md explains the method."""

from rtaf.stages.rhythm.gate import RhythmGate

__all__ = ["RhythmGate"]
