"""List the Lab Streaming Layer streams in reach."""

import json
from argparse import ArgumentParser, Namespace

from rtaf.cli.messages import say

_COLUMNS = {
    "name": "Name",
    "type": "Type",
    "channels": "Channels",
    "fs": "Rate (Hz)",
    "format": "Format",
    "source_id": "Source id",
    "host": "Host",
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--wait", type=float, default=1.5, metavar="S", help="seconds to listen (default 1.5)"
    )
    parser.add_argument("--json", action="store_true", help="print a JSON list")


def run(args: Namespace) -> int:
    from rtaf.sources.lsl.discovery import list_streams

    streams = [{key: getattr(each, key) for key in _COLUMNS} for each in list_streams(args.wait)]
    if args.json:
        print(json.dumps(streams, indent=2))
    elif streams:
        shown = [
            {**each, "fs": f"{each['fs']:g}" if each["fs"] else "irregular"} for each in streams
        ]
        rows = [[str(cell) for cell in row.values()] for row in (_COLUMNS, *shown)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    else:
        say(
            "No streams in reach. Start the amplifier's LSL app, or `rtaf replay FILE --as-device`."
        )
    return 0
