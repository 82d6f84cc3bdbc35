"""The options of a study, which `analyze` and `batch` share."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from rtaf.cli.options import seconds

_SPANS = re.compile(r"[\d:.]+-[\d:.]*(,[\d:.]+-[\d:.]*)*")
_LENGTHS = {
    "before": "the length of the window before a mark (default: 10:00)",
    "after": "the length of the window after it (default: 10:00)",
    "delay": "from the mark to the start of the window after it (default: 0)",
    "min_episode": "do not count shorter episodes; 30 is the clinical convention (default: 0)",
}


def mark_option(text: str) -> tuple[float, str]:
    time, _, note = text.partition("=")
    try:
        return seconds(time), note.strip() or "mark"
    except ArgumentTypeError:
        raise ArgumentTypeError(f"{text[:40]!r} is no mark; write it as 10:00=drug") from None


def _spans(text: str) -> str | list[tuple[float, float]]:
    """Spans such as `60-3:00,400-`. Anything else is the name of a file."""
    if not _SPANS.fullmatch(bare := text.replace(" ", "")):
        return text
    pairs = (span.split("-") for span in bare.split(","))
    return [(seconds(start), seconds(end or "inf")) for start, end in pairs]


def add_study_options(parser: ArgumentParser, cohort: bool = False) -> None:
    add = parser.add_argument_group("marks, change and your own labels").add_argument
    add(
        "--mark", type=mark_option, action="append", metavar="TIME=NOTE", help="add one; may repeat"
    )
    columns = "recording, time and note" if cohort else "time and note"
    add("--marks", metavar="FILE.csv", help=f"add the marks of a table with the columns {columns}")
    add("--change-at", metavar="NOTE|TIME", help="compare before with after a mark or a time")
    for name, about in _LENGTHS.items():
        add(f"--{name.replace('_', '-')}", type=seconds, metavar="TIME", help=about)
    beside = "the file with this ending, such as atr, beside each recording"
    file, where = ("ENDING", beside) if cohort else ("FILE", "a table or WFDB annotations")
    add("--beats", metavar=file, help=f"your own beats: {where}")
    spans: dict[str, Any] = {"type": _spans, "metavar": f"{file}|SPANS"}
    add("--episodes", **spans, help="your own episodes: likewise, or spans such as 0-15:00,20:00-")
    add("--exclude", **spans, help="spans to leave out, in the same forms")
    if cohort:
        add("--corrections", action="store_true", help="apply what `rtaf view` saved beside each")
    else:
        add("--corrections", metavar="FILE.json", help="apply what `rtaf view` saved")


def study_from(args: Namespace) -> dict[str, Any]:
    """The options of `Study` that were given, but for the marks."""
    names = ("change_at", *_LENGTHS, "beats", "episodes", "exclude", "corrections")
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def marks_from(args: Namespace) -> Any:
    """By recording, with those of `--mark` for all."""
    from rtaf.study.marks import by_recording

    if not args.mark:
        return args.marks or ()
    marks = by_recording(args.marks or ())
    return {**marks, "": [*marks.get("", ()), *(args.mark or ())]}
