"""Monitor ECG streams on Lab Streaming Layer.

Takes the one stream that says it holds ECG, or those that you select, and waits if there is none
yet. It goes on through stalls and restarts until Ctrl-C or SIGTERM.
"""

import logging
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, cast

from rtaf.cli.options import add_analysis_options, add_signal_options, settings_from
from rtaf.cli.signals import interruptions, stop_requests
from rtaf.cli.web import add_web_options, web_monitor
from rtaf.errors import SettingsError

if TYPE_CHECKING:
    from rtaf.sources.lsl.discovery import Selector


def configure(parser: ArgumentParser) -> None:
    which = parser.add_argument_group("which streams")
    which.add_argument("--name", action="append", help="by name; repeat it for several beds")
    which.add_argument("--source-id", action="append", metavar="ID", help="by source id; likewise")
    which.add_argument("--type", help="by type, such as ExG")
    which.add_argument("--all", action="store_true", help="every one that matches, now or later")
    add_signal_options(parser)
    add_analysis_options(parser)
    out = parser.add_argument_group("output")
    out.add_argument("--jsonl", action="store_true", help="print events as JSON lines")
    out.add_argument("--publish", action="store_true", help="publish the results on LSL")
    about = "from this mark on, give the change every 30 s"
    out.add_argument("--change-at", metavar="NOTE|TIME", help=about)
    out.add_argument("--record", type=Path, metavar="DIR", help="keep the raw ECG and the events")
    for flag, unit, what in (("days", "DAYS", "older than this"), ("gb", "GB", "past this size")):
        about = f"delete the oldest hours in DIR once they are {what} (default: keep all)"
        out.add_argument(f"--keep-{flag}", type=float, metavar=unit, help=about)
    add_web_options(parser)


def run(args: Namespace) -> int:
    try:
        with interruptions():
            return _monitor(args)
    except KeyboardInterrupt:  # while starting, when there is nothing to flush
        return 0


def _monitor(args: Namespace) -> int:
    from rtaf.sources.lsl.connection import Overrides
    from rtaf.sources.lsl.discovery import Finder

    settings, selectors = settings_from(args), _selectors(args)
    overrides = Overrides(args.fs, args.leads, args.units)
    finder = Finder()  # it searches while the rest loads

    from rtaf.live.bed import Outputs, named_warnings
    from rtaf.live.claim import claimed
    from rtaf.live.compiling import compiling
    from rtaf.live.ward import Ward
    from rtaf.sinks.recorder.disk import check_directory
    from rtaf.sinks.recorder.retention import Retention
    from rtaf.sinks.spool import SpooledText
    from rtaf.study.marks import chosen
    from rtaf.views.terminal import Terminal

    choose = None if args.change_at is None else partial(chosen, wish=args.change_at)
    if choose and not (args.web or args.record or choose(())):
        raise SettingsError(
            "--change-at waits for a mark, and marks are made in the page; add --web"
        )
    limits = {"days": args.keep_days, "gigabytes": args.keep_gb}
    retention = Retention(**{name: limit for name, limit in limits.items() if limit is not None})
    if args.record:
        check_directory(args.record)
    elif retention:
        raise SettingsError("--keep-days and --keep-gb limit a recording; add --record DIR")
    with ExitStack() as stack:
        if args.record:
            stack.enter_context(claimed(args.record, selectors))
        monitor = stack.enter_context(web_monitor(args))
        compiled = stack.enter_context(compiling(settings))
        stop = stack.enter_context(stop_requests())
        panel = not args.jsonl and sys.stdout.isatty() and sys.stderr.isatty()
        errors = stack.enter_context(_liblsl_muted()) if panel else sys.stderr
        stack.enter_context(redirect_stderr(stack.enter_context(SpooledText(errors))))
        lines = stack.enter_context(SpooledText(sys.stdout, _say_dropped)) if args.jsonl else None
        views = [] if lines else [stack.enter_context(Terminal()).sink]
        outputs = Outputs(
            cast(TextIO | None, lines),
            args.record,
            args.publish,
            [*views, lambda name: monitor.sink()] if monitor else views,
            retention,
            monitor.stand_in if monitor else None,
            choose,
        )
        stack.enter_context(named_warnings())
        ward = Ward(finder, selectors, args.all, overrides, settings, outputs, compiled)
        ward.run(lambda: bool(stop or (lines and lines.error)))
    if lines and lines.error:
        raise lines.error
    return int(ward.recording_failed)


@contextmanager
def _liblsl_muted() -> Iterator[TextIO]:
    """liblsl logs straight to descriptor 2, which tears the panel. Gives another way there."""
    with os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding) as errors:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        try:
            yield errors
        finally:
            os.dup2(errors.fileno(), 2)


def _selectors(args: Namespace) -> list["Selector"]:
    from rtaf.sources.lsl.discovery import Selector

    names, ids = (list(dict.fromkeys(given or [None])) for given in (args.name, args.source_id))
    if args.name and args.source_id and len(names) * len(ids) > 1:
        raise SettingsError("select several beds by --name or by --source-id, not by both")
    return [Selector(name, args.type, source_id) for name in names for source_id in ids]


def _say_dropped(count: int) -> None:
    logging.getLogger("rtaf").warning(
        "the reader of --jsonl is too slow, and has missed %d events so far; monitoring goes on",
        count,
    )
