"""The dominant frequency of atrial fibrillation, from streaming ECG.

Research software, not a medical device. Units everywhere: seconds from the start of the recording,
hertz, millivolts and beats per minute.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtaf.errors import InputError, RtafError, RtafWarning, SettingsError, SourceError

if TYPE_CHECKING:
    from rtaf.analysis import Result, analyze
    from rtaf.cohort import analyze_cohort
    from rtaf.engine import Engine
    from rtaf.events import (
        Beat,
        ChangeReading,
        EpisodeEnd,
        EpisodeStart,
        Event,
        Gap,
        Interference,
        Mark,
        MarkDeleted,
        Rhythm,
        Status,
        Update,
    )
    from rtaf.extraction import Extraction, extract
    from rtaf.loading import load
    from rtaf.measures import measure, residual
    from rtaf.scoring import Score, score
    from rtaf.sources import open_source
    from rtaf.sources.lsl.discovery import list_streams
    from rtaf.sources.lsl.source import LslSource
    from rtaf.sources.simulator import simulate
    from rtaf.summary.change import Change

__version__ = "0.2.0"

__all__ = [
    "Beat",
    "Change",
    "ChangeReading",
    "Engine",
    "EpisodeEnd",
    "EpisodeStart",
    "Event",
    "Extraction",
    "Gap",
    "InputError",
    "Interference",
    "LslSource",
    "Mark",
    "MarkDeleted",
    "Result",
    "Rhythm",
    "RtafError",
    "RtafWarning",
    "Score",
    "SettingsError",
    "SourceError",
    "Status",
    "Update",
    "analyze",
    "analyze_cohort",
    "extract",
    "list_streams",
    "load",
    "measure",
    "open_source",
    "residual",
    "score",
    "simulate",
]

# Loaded on first use, so that `rtaf --help` does not wait for NumPy and numba.
_EXPORTS = {
    "analysis": ("Result", "analyze"),
    "loading": ("load",),
    "engine": ("Engine",),
    "events": (
        *("Beat", "EpisodeEnd", "EpisodeStart", "Event", "Gap", "Mark", "Update"),
        *("ChangeReading", "Interference", "MarkDeleted", "Rhythm", "Status"),
    ),
    "extraction": ("Extraction", "extract"),
    "measures": ("measure", "residual"),
    "summary.change": ("Change",),
    "cohort": ("analyze_cohort",),
    "scoring": ("Score", "score"),
    "sources": ("open_source",),
    "sources.lsl.discovery": ("list_streams",),
    "sources.lsl.source": ("LslSource",),
    "sources.simulator": ("simulate",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            globals()[name] = getattr(import_module(f"rtaf.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'rtaf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
