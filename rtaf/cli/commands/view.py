"""Read a recording in the browser: the ECG behind any number, and your corrections."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from rtaf.cli import options

if TYPE_CHECKING:
    from rtaf.sources.base import SourceInfo

_REPEATED = ("leads", "fs", "units", "start", "duration")


def configure(parser: ArgumentParser) -> None:
    options.add_file_options(parser)
    options.add_analysis_options(parser)
    parser.add_argument(
        "--corrections",
        metavar="FILE",
        help="where to keep them (default: NAME.corrections.json, beside the recording)",
    )
    parser.add_argument(
        "--port", type=int, default=0, metavar="N", help="the port (default: any free one)"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="where Save report writes (default: NAME.results, likewise)"
    )


def run(args: Namespace) -> int:
    import os
    import time
    from contextlib import suppress

    from rtaf.cli.messages import say
    from rtaf.safe.files import refuse_overwrite
    from rtaf.views.viewer import Viewer

    settings, source = options.settings_from(args), options.source_from(args)
    path = Path(args.corrections) if args.corrections else _usual_path(args.file, source.info)
    refuse_overwrite([path], source.info.files)
    out = Path(args.out) if args.out else None
    viewer = Viewer(source, path, args.port, _analyze_arguments(args), out)
    with viewer, suppress(KeyboardInterrupt):
        print(viewer.url, flush=True)
        say("Open that address in a browser. Ctrl-C stops.")
        if path.parent.exists() and not os.access(path.parent, os.W_OK):
            say(f"warning: cannot save corrections in {path.parent}; give --corrections FILE")

        from rtaf import analysis
        from rtaf.session import warm_up
        from rtaf.settings import Settings

        warm_up(Settings(), len(source.info.leads))
        analysis.run(source, settings, [viewer.sink])
        while True:
            time.sleep(0.5)
    if viewer.reading.editor.token:
        say(f"The corrections are in {path}. To apply them: {viewer.saving.command}")
    return 0


def _usual_path(given: str, info: "SourceInfo") -> Path:
    from rtaf.study.corrections import usual_path

    if given.startswith("physionet:"):
        return Path(given.removeprefix("physionet:").replace("/", "_") + ".corrections.json")
    path = Path(given)
    if path.is_dir():
        return usual_path(path.resolve())
    return usual_path(path if path.exists() or not info.files else info.files[0])


def _analyze_arguments(args: Namespace) -> list[str]:
    """With every option that shaped the analysis on the page."""
    words = ["analyze", args.file]
    for name in _REPEATED:
        if value := getattr(args, name):
            words += [f"--{name}", ",".join(value) if name == "leads" else str(value)]
    words += ["--method", args.method] * (args.method != "auto") + ["--assume-af"] * args.assume_af
    return words
