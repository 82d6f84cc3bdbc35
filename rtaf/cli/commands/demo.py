"""Monitor a simulated patient: no file, device or network needed.

The patient starts in sinus rhythm and goes into AF. The true frequency is shown beside rtaf's.
"""

import math
from argparse import ArgumentParser, Namespace

from rtaf.cli import options
from rtaf.cli.web import add_web_options

_SINUS_S = 30.0
# A browser takes time to open, and waves that race past cannot be read.
_SPEED, _WEB_SPEED = 6.0, 2.0


def configure(parser: ArgumentParser) -> None:
    options.add_playing_options(parser, None, f"{_SPEED:g}, or {_WEB_SPEED:g} with --web")
    options.add_simulator_options(parser, duration=150.0)
    options.add_analysis_options(parser)
    add_web_options(parser)


def run(args: Namespace) -> int:
    from rtaf.cli.playing import play
    from rtaf.sources.simulator import Simulator
    from rtaf.stages.timing import RATE, WINDOW
    from rtaf.views.terminal.words import clock, hertz

    args.speed = args.speed or (_WEB_SPEED if args.web else _SPEED)
    onset = min(_SINUS_S, max(0.0, args.duration / 4))
    patient = Simulator(args.duration, args.fs, args.leads, args.seed, af=[(onset, math.inf)])
    summary = play(
        patient, args, truth=lambda end: patient.mean_frequency(end - WINDOW / RATE, end)
    )
    if not args.jsonl and summary.duration > onset:
        true = hertz(patient.mean_frequency(onset, summary.duration))
        print(f"\nThe truth: AF from {clock(onset)} on, at a mean of {true}.")
        print("Next: `rtaf analyze FILE` on a recording, or `rtaf demo --web` to see the waves.")
    return 0
