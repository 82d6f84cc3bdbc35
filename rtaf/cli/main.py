"""Parses the command line, runs a command, and turns its faults into exit statuses."""

import argparse
import logging
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from rtaf import RtafError, __version__
from rtaf.cli import commands


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rtaf",
        description="The dominant frequency of atrial fibrillation, from streaming ECG.",
        epilog="Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"rtaf {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        about = module.__doc__ or ""
        command = subparsers.add_parser(found.name, help=about.split("\n")[0], description=about)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    logging.basicConfig(format="rtaf: %(message)s")
    logging.getLogger("rtaf").setLevel(logging.INFO)
    try:
        return int(args.run(args))
    except RtafError as error:
        print(f"rtaf: {error}", file=sys.stderr)
        return 2
