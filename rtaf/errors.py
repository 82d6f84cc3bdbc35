"""Faults in the user's input. Each message names the cause and, where there is one, the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_NOTED = 100
_noted: ContextVar[list[str] | None] = ContextVar("noted", default=None)


class RtafError(Exception):
    """Base of every fault that the user can mend. The command line exits with status 2."""


class InputError(RtafError, ValueError):
    """An array, rate or lead list that cannot be analysed."""


class SettingsError(RtafError, ValueError):
    """An option or a settings file that makes no sense."""


class SourceError(RtafError):
    """A file or stream that is missing, damaged or holds no ECG."""


class RtafWarning(UserWarning):
    """The analysis goes on, but the user should know."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        # Python makes the warning before it asks its filters, which so hide none from the outputs.
        noted = _noted.get()
        if noted is not None and len(noted) < _MOST_NOTED and str(self) not in noted:
            noted.append(str(self))


@contextmanager
def noting_warnings(noted: list[str]) -> Iterator[list[str]]:
    """Adds this thread's `RtafWarning`s to a list, each once. They are shown as usual, too."""
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)
