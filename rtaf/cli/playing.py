"""What `replay` and `demo` share: a source played into the views as if it were live."""

import math
import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from rtaf.cli import options
from rtaf.cli.messages import say
from rtaf.cli.signals import stop_requests
from rtaf.cli.web import web_monitor
from rtaf.errors import SettingsError
from rtaf.session import Session, warm_up
from rtaf.sinks.jsonl import JsonLines
from rtaf.sources.base import Source
from rtaf.sources.pacing import paced
from rtaf.study import marks
from rtaf.study.options import Study
from rtaf.summary import Summary
from rtaf.views.terminal import Terminal
from rtaf.views.terminal.bed import Truth
from rtaf.views.terminal.words import clock, summary_text


def play(
    source: Source,
    args: Namespace,
    *,
    loop: bool = False,
    out: str | None = None,
    truth: Truth | None = None,
    study: Study | None = None,
) -> Summary:
    """Play to the end, or until a signal comes. Either way the results so far are complete."""
    settings = options.settings_from(args)
    source, plan = (study := study or Study()).applied(source, settings)
    choose = None if study.change_at is None else partial(marks.chosen, wish=study.change_at)
    if study.change_at is not None and plan.change_at is None and not args.web:
        raise SettingsError(marks.not_found(source.info.marks, study.change_at))
    timed = math.isfinite(args.speed)
    sinks = options.out_sinks(out)
    if timed or not args.jsonl:
        warm_up(settings, len(source.info.leads))
    try:
        with stop_requests() as stopped, ExitStack() as views:
            if monitor := views.enter_context(web_monitor(args)):
                sinks.append(monitor.sink())
            if args.jsonl:
                sinks.append(JsonLines(sys.stdout, flush=timed))
            else:
                sinks.append(views.enter_context(Terminal()).sink(truth=truth))
            with Session(source.info, settings, sinks, plan, choose) as session:
                for block in paced(source, args.speed, loop):
                    session.push(block)
                    if stopped:
                        break
    except BrokenPipeError:
        if out:
            raise OSError(f"the output pipe was closed early, so {out} may be missing") from None
        raise
    if out and session.marks != list(source.info.marks):
        # Tables are written as the results come, so they cannot take a mark of an earlier time.
        info = replace(source.info, marks=tuple(session.marks))
        plan = replace(plan, change_at=choose(info.marks) if choose else None)
        left = round(session.engine.time * info.fs)
        with Session(info, settings, options.out_sinks(out), plan) as again:
            for block in paced(source, math.inf, loop):
                again.push(block[:left])
                if (left := left - len(block)) <= 0:
                    break
    if not args.jsonl:
        print(f"\n{summary_text(source.info, session.summary, settings.assume_af)}")
    if stopped:
        say(f"Stopped after {clock(session.summary.duration)}; the results end there.")
    if out:
        say(f"Wrote the tables and report.html to {out}")
    return session.summary
