"""The recordings of other libraries, read by the rules for files. None of those is imported."""

from pathlib import Path
from typing import Any

from rtaf.errors import InputError, SourceError
from rtaf.sources.base import Source
from rtaf.sources.files.reader import Recording
from rtaf.sources.files.source import FileSource
from rtaf.sources.objects.frame import Frame, is_table
from rtaf.sources.objects.signals import MneRaw, WfdbObject


def is_recording(thing: Any, leads: Any) -> bool:
    """Whether it says more of itself than an array does."""
    return hasattr(thing, "sig_name") or hasattr(thing, "ch_names") or is_table(thing, leads)


def open_object(thing: Any, reading: dict[str, Any]) -> Source:
    """`reading` holds the options of `open_source`, checked."""
    try:
        recording: Recording
        if hasattr(thing, "sig_name"):
            recording = WfdbObject(thing)
        elif hasattr(thing, "ch_names"):
            recording = MneRaw(thing)
        else:
            recording = Frame(thing, reading["leads"])
            reading = reading | {"leads": recording.leads}
        recording.files = list[Path]()
        return FileSource(recording, **reading)
    except SourceError as error:
        raise InputError(str(error)) from None
