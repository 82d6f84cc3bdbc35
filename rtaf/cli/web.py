"""`--web`, for the commands that monitor."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rtaf.errors import SettingsError

if TYPE_CHECKING:
    from rtaf.views.monitor import Monitor


def add_web_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("browser monitor")
    group.add_argument("--web", action="store_true", help="serve a live monitor for a browser")
    group.add_argument(
        "--web-port", type=int, metavar="N", help="its port (default 8750; 0 takes any free one)"
    )
    group.add_argument(
        "--web-address",
        metavar="IP",
        help="listen here instead of on 127.0.0.1; browsers then need the access token",
    )
    group.add_argument(
        "--web-token",
        metavar="TEXT",
        help="the access token, best given in a --config file (default: a new one for each run)",
    )


@contextmanager
def web_monitor(args: Namespace) -> Iterator["Monitor | None"]:
    """The running monitor, or None without `--web`. Its `sink()` makes a sink for one more bed."""
    options = {name: getattr(args, f"web_{name}") for name in ("port", "address", "token")}
    given = {name: value for name, value in options.items() if value is not None}
    if not args.web:
        # A settings file may serve runs with and without a monitor.
        typed = [name for name in given if f"web_{name}" not in getattr(args, "from_config", ())]
        if typed:
            raise SettingsError(f"--web-{typed[0]} does nothing alone; add --web")
        yield None
        return

    from rtaf.views.monitor import Monitor

    with Monitor(**given, speed=getattr(args, "speed", 1.0)) as monitor:
        print(f"rtaf: the monitor is at {monitor.url}", file=sys.stderr, flush=True)
        yield monitor
