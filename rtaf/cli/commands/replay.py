"""Play a recording as if it were live."""

from argparse import ArgumentParser, Namespace

from rtaf.cli import options
from rtaf.cli.web import add_web_options
from rtaf.errors import SettingsError


def configure(parser: ArgumentParser) -> None:
    options.add_file_options(parser)
    options.add_analysis_options(parser)
    options.add_playing_options(parser, 1.0, "1")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument(
        "--as-device",
        action="store_true",
        help="publish the raw ECG on LSL for `rtaf live`, and analyse nothing",
    )
    options.add_out_option(parser)
    add_web_options(parser)


def run(args: Namespace) -> int:
    if not args.as_device:
        from rtaf.cli.playing import play

        play(options.source_from(args), args, loop=args.loop, out=args.out)
        return 0
    for name in ("jsonl", "out", "web"):
        if getattr(args, name) and name not in args.from_config:
            raise SettingsError(
                f"--as-device analyses nothing, so it has no use for --{name}; "
                "run `rtaf live` beside it for the results"
            )
    from contextlib import suppress

    from rtaf.sinks.device import play_as_device

    source = options.source_from(args)
    with suppress(KeyboardInterrupt):
        play_as_device(source, args.speed, args.loop)
    return 0
