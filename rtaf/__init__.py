"""The dominant frequency of atrial fibrillation, from streaming ECG.

Research software, not a medical device. Units everywhere: seconds from the start of the recording,
hertz, millivolts and beats per minute.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtaf.errors import InputError, RtafError, RtafWarning, SettingsError, SourceError

if TYPE_CHECKING:
    from rtaf.analysis import Result, analyze
    from rtaf.engine import Engine
    from rtaf.events import Beat, EpisodeEnd, EpisodeStart, Event, Gap, Mark, Status, Update
    from rtaf.sources import open_source

__version__ = "0.1.0"

__all__ = [
    "Beat",
    "Engine",
    "EpisodeEnd",
    "EpisodeStart",
    "Event",
    "Gap",
    "InputError",
    "Mark",
    "Result",
    "RtafError",
    "RtafWarning",
    "SettingsError",
    "SourceError",
    "Status",
    "Update",
    "analyze",
    "open_source",
]

# Loaded on first use, so that `rtaf --help` does not wait for NumPy and numba.
_EXPORTS = {
    "analysis": ("Result", "analyze"),
    "engine": ("Engine",),
    "events": ("Beat", "EpisodeEnd", "EpisodeStart", "Event", "Gap", "Mark", "Status", "Update"),
    "sources": ("open_source",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            globals()[name] = getattr(import_module(f"rtaf.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'rtaf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
