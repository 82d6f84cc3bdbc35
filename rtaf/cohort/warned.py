"""Collects warnings by thread, since a Dask worker may run several recordings at once."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from rtaf.errors import RtafWarning

_lock = threading.Lock()
_by_thread: dict[int, list[str]] = {}
_diverted = ExitStack()


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gives a list that takes this thread's `RtafWarning`s in place of standard error."""
    collected: list[str] = []
    with _lock:
        if not _by_thread:
            _divert()
        _by_thread[threading.get_ident()] = collected
    try:
        yield collected
    finally:
        with _lock:
            del _by_thread[threading.get_ident()]
            if not _by_thread:
                _diverted.close()


def _divert() -> None:
    _diverted.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", RtafWarning)
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        collected = _by_thread.get(threading.get_ident())
        if collected is not None and issubclass(category, RtafWarning):
            collected.append(str(message))
        else:
            usual(message, category, *where, **more)

    warnings.showwarning = show
