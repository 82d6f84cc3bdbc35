"""Play a recording as if it were live."""

from argparse import ArgumentParser, Namespace

from rtaf.cli import options
from rtaf.cli.study import mark_option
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
    add = parser.add_argument
    add("--mark", type=mark_option, action="append", metavar="TIME=NOTE", help="add a mark")
    add("--change-at", metavar="NOTE|TIME", help="from this mark on, give the change every 30 s")
    add_web_options(parser)


def run(args: Namespace) -> int:
    if not args.as_device:
        from rtaf.cli.playing import play
        from rtaf.study.options import Study

        study = Study(marks=args.mark or (), change_at=args.change_at)
        play(options.source_from(args), args, loop=args.loop, out=args.out, study=study)
        return 0
    for name in ("jsonl", "out", "web", "change_at", "mark"):
        if getattr(args, name) and name not in args.from_config:
            raise SettingsError(
                f"--as-device analyses nothing, so it has no use for --{name.replace('_', '-')}; "
                "run `rtaf live` beside it for the results"
            )
    from contextlib import suppress

    from rtaf.sinks.device import play_as_device

    source = options.source_from(args)
    with suppress(KeyboardInterrupt):
        play_as_device(source, args.speed, args.loop)
    return 0
