"""Compiles the kernels beside the beds, which record meanwhile."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rtaf.kernels.jit import when_compiling
from rtaf.session import warm_up
from rtaf.settings import Settings


class _Unwanted(BaseException):
    """Ends the compiling between two kernels."""


@contextmanager
def compiling(settings: Settings) -> Iterator[threading.Event]:
    """Gives a flag that is set once it is done. Loading from the cache is quick, and waited for."""
    done, decided, over = threading.Event(), threading.Event(), threading.Event()

    def notice(cached: bool) -> None:
        decided.set()
        if over.is_set() and threading.current_thread() is thread:
            raise _Unwanted

    def work() -> None:
        try:
            with suppress(_Unwanted), when_compiling(notice):
                warm_up(settings, alone=True)  # a service's memory may be capped
        finally:
            done.set()  # also after a fault, which the beds then meet and report
            decided.set()

    thread = threading.Thread(target=work, name="compiling", daemon=True)
    thread.start()
    try:
        decided.wait()
        yield done
    finally:
        over.set()
        thread.join()
