"""What Ctrl-C and SIGTERM do. A second one always ends the process at once."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Request:
    """Whether a signal has come. A plain flag, since a handler must take no lock."""

    made = False

    def __bool__(self) -> bool:
        return self.made


@contextmanager
def stop_requests() -> Iterator[Request]:
    """A signal only sets the flag, so that a loop can end between blocks and flush."""
    request = Request()
    with _handled(request, lambda: None):
        yield request


@contextmanager
def interruptions() -> Iterator[None]:
    """A signal ends the body with `KeyboardInterrupt`, whatever it was doing."""
    request, usual_hook = Request(), sys.unraisablehook

    def interrupt() -> None:
        raise KeyboardInterrupt

    def hook(unraisable: Any) -> None:
        # The compiler's callbacks swallow an exception, so it is raised again a moment later.
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            usual_hook(unraisable)
            return
        _install(request, interrupt)
        again = threading.Timer(0.05, signal.raise_signal, [signal.SIGTERM])
        again.daemon = True
        again.start()

    sys.unraisablehook = hook
    try:
        with _handled(request, interrupt):
            yield
    except Exception:
        # An import or a kernel that is interrupted fails with an error of its own.
        if request:
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = usual_hook


@contextmanager
def _handled(request: Request, then: Callable[[], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.getsignal(number) for number in _SIGNALS}
    _install(request, then)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _install(request: Request, then: Callable[[], None]) -> None:
    def handle(*_: object) -> None:
        request.made = True
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        then()

    for number in _SIGNALS:
        signal.signal(number, handle)
