"""Show what rtaf understands of a recording, without analysing it."""

import json
from argparse import ArgumentParser, Namespace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from rtaf.cli.options import add_file_options, source_from
from rtaf.safe.text import printable

if TYPE_CHECKING:
    from rtaf.sources.base import SourceInfo


def configure(parser: ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    info = source_from(args).info
    print(json.dumps(_as_dict(info), indent=2) if args.json else "\n".join(_lines(info)))
    return 0


def _as_dict(info: "SourceInfo") -> dict[str, Any]:
    from rtaf.sources.channels import channel_names

    channels = [
        {"name": name, "unit": one.unit, "kind": one.kind, "fs": one.fs, "used": name in info.leads}
        | {"fault": one.fault}
        for name, one in zip(channel_names(info.channels), info.channels, strict=True)
    ]
    return {**info.as_dict(), "channels": channels}


def _lines(info: "SourceInfo") -> list[str]:
    minutes, seconds = divmod(round(info.duration or 0.0, 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    units = (unit or "not stated, taken as mV" for unit in dict.fromkeys(info.units))
    facts = {
        "Recording": info.name,
        "Format": info.format,
        "Leads": ", ".join(info.leads),
        "Rate": f"{info.fs:g} Hz",
        "Units": "; ".join(units),
        "Length": f"{hours}:{minutes:02d}:{seconds:06.3f} ({info.samples:,} samples)",
        "Skipped": f"the first {info.offset:g} s" if info.offset else "",
        "Gaps": f"{info.gap_time:.1f} s of that" if info.gap_time else "",
        "Start": _start(info),
    }
    lines = [f"{label:<10} {value}" for label, value in facts.items() if value]
    channels = _as_dict(info)["channels"]
    if any(not one["used"] or one["fs"] != channels[0]["fs"] for one in channels):
        width = max(len(one["name"]) for one in channels)
        lines += ["", "Channels (* is used; choose others with --leads)"]
        for number, one in enumerate(channels):
            about = (one["fs"] and f"{one['fs']:g} Hz", one["unit"], one["kind"], one["fault"])
            mark = "*" if one["used"] else " "
            line = f"{mark} {number:>3}  {one['name']:<{width}}  {', '.join(filter(None, about))}"
            lines.append(line.rstrip())
    return [printable(line) for line in lines]


def _start(info: "SourceInfo") -> str:
    if info.clock is None:
        return "unknown"
    text = info.clock.isoformat(timespec="milliseconds" if info.clock.microsecond else "seconds")
    return text.replace("T", " ") if isinstance(info.clock, datetime) else f"{text} (no date)"
