"""Write the atrial signal of a recording, as WFDB or CSV.

The signal is in mV, at the recording's rate and aligned with it. The rhythm is taken to be AF.
The default method takes any length; a published method takes up to an hour.
"""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from rtaf import __version__
from rtaf.cli.options import add_file_options, source_from
from rtaf.methods import EXTRACTORS
from rtaf.safe.text import file_name, printable


def configure(parser: ArgumentParser) -> None:
    add_file_options(parser)
    names = ", ".join(method.name for method in EXTRACTORS)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--method", default="auto", metavar="NAME", help=f"auto, or one of {names}")
    what.add_argument(
        "--residual", action="store_true", help="write every lead less its QRST, unfiltered"
    )
    parser.add_argument(
        "-o",
        "--out",
        default=".",
        metavar="PATH",
        help="NAME.csv, NAME.hea for WFDB, or a folder (default: ./RECORDING_atrial.hea)",
    )


def run(args: Namespace) -> int:
    from rtaf.cli.messages import progress_bar
    from rtaf.extraction import Excerpt, check_method
    from rtaf.extraction.passes import EnginePass, atrial_blocks
    from rtaf.kernels.jit import Doubles
    from rtaf.measures.residuals import Residuals
    from rtaf.sinks.signal_file import write_signal
    from rtaf.summary.plan import Plan

    check_method(args.method)
    source = source_from(args)
    info, out = source.info, Path(args.out)
    kind, made = ("residual", "residual") if args.residual else ("atrial", args.method)
    out = out / f"{file_name(info.name)}_{kind}.hea" if out.is_dir() else out
    frequency, reason = math.nan, ""

    # A generator, so that a place that cannot be written is refused before any work is done.
    def blocks() -> Iterator[Doubles]:
        nonlocal frequency, reason
        if args.method == "auto":
            with progress_bar(info.name, info.duration) as progress:
                engine_pass: EnginePass
                if args.residual:
                    engine_pass = Residuals(source, Plan(), progress)
                    yield from engine_pass.blocks()
                else:
                    engine_pass = EnginePass(source, progress=progress)
                    yield from atrial_blocks(engine_pass, info, out.parent)
            frequency, reason = engine_pass.summary.frequency, engine_pass.summary.reason
        else:
            extraction = Excerpt(source, args.method).extract(args.method)
            frequency, reason = extraction.frequency, "the ECG could not be read"
            yield extraction.signal

    files = write_signal(
        out,
        blocks(),
        info.fs,
        [f"{lead} residual" for lead in info.leads] if args.residual else ["atrial"],
        start_time=info.start_time,
        comments=[f"Atrial signal by rtaf {__version__}, method {made}"],
        inputs=info.files,
    )
    found = f"{frequency:.2f} Hz ({60 * frequency:.0f} fpm)"
    found = f"no frequency ({reason})" if math.isnan(frequency) else found
    print(f"{printable(str(files[0]))}: {made}, {found}")
    return 0
