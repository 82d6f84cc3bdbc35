"""Faults in the user's input. Each message names the cause and, where there is one, the remedy."""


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
