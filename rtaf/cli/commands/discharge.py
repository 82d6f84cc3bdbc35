"""Close a bed's recording, when its patient leaves.

The bed's name means its present patient, whatever their folder is called. If `rtaf live` is
running, this waits until that bed alone has started afresh. The status is 1 if nothing closed.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from rtaf.cli.messages import say


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR/BED", help="the bed's name, or its folder"
    )


def run(args: Namespace) -> int:
    from rtaf.live.discharge import discharge

    ready, words = discharge(args.folder)
    say(words)
    return int(not ready)
