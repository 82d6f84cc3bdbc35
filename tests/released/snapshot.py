"""Describes the installed rtaf's public surface, and writes the folders that users keep.

At a release, run it in an empty folder and keep what it leaves there beside this file:

    python snapshot.py
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import pkgutil
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import numpy as np

import rtaf
from rtaf.cli.main import build_parsers, main
from rtaf.session import Session
from rtaf.settings import Settings
from rtaf.sinks.recorder import Recorder
from rtaf.sources.base import SourceInfo
from rtaf.study.corrections import Corrections

# What the docs show beside the exported names, and the types that those take and give.
DOCUMENTED = [
    "rtaf.batch.Batch",
    "rtaf.batch.Signals",
    "rtaf.batch.Trace",
    "rtaf.extraction.reuse_matrix",
    "rtaf.session.Session",
    "rtaf.settings.Settings",
    "rtaf.sinks.Context",
    "rtaf.sinks.Sink",
    "rtaf.sources.base.Source",
    "rtaf.sources.base.SourceInfo",
    "rtaf.sources.simulator.Simulator",
    "rtaf.sources.simulator.simulate",
    "rtaf.study.corrections.Corrections",
    "rtaf.summary.Summary",
    "rtaf.cohort.Row",
]
FS = 128


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([str(argument) for argument in arguments]) == 0
    return printed.getvalue()


def parameters(function):
    """Each as `name`, `name=default` or, if it goes by keyword alone, `*name=default`."""
    with contextlib.suppress(ValueError):
        return [
            "*" * (one.kind is one.KEYWORD_ONLY) + str(one.replace(annotation=one.empty))
            for one in inspect.signature(function).parameters.values()
        ]
    return []


def described(thing):
    if isinstance(thing, enum.EnumType):
        return {"members": [f"{member.name}={member.value}" for member in thing]}
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if inspect.isfunction(thing) else {}
    if issubclass(thing, Exception):
        return {"bases": dict.fromkeys(base.__name__ for base in thing.__mro__)}
    members = {
        name: parameters(member) if inspect.isfunction(member) else None
        for name, member in inspect.getmembers(thing)
        if not name.startswith("_")
    }
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return {
        "parameters": parameters(thing),
        "fields": [field.name for field in fields],
        "members": members,
    }


def flags(parser):
    return {
        flag: {"takes a value": action.nargs != 0, "required": action.required}
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def keys(value):
    """The keys of a JSON value in order, and those of the objects within it."""
    if isinstance(value, list):
        return keys(value[0]) if value else None
    if not isinstance(value, dict):
        return None
    inner = {name: keys(item) for name, item in value.items()}
    return {"keys": list(value), "within": {name: item for name, item in inner.items() if item}}


def heading(path):
    return path.read_text(encoding="utf-8").partition("\n")[0].split(",")


def write_folders():
    """A results, a cohort and a recording folder and corrections, here, from simulated data."""
    run("simulate", "input/patient", "--duration", 40, "--fs", FS)
    run("analyze", "input/patient", "--out", "results")
    run("batch", "input", "--out", "cohort", "--workers", 1)
    Corrections(
        rejected=((0, 12),),
        added=((30, 36, "flutter"),),
        excluded=((20, 22),),
        marks=((25, "flecainide, 2 mg/kg"),),
        recording="patient",
    ).write("corrections.json")

    ecg = rtaf.open_source("input/patient").read().astype(np.float32)
    recorder = Recorder(Path("recording"), "bed", "serial")
    noon = datetime(2026, 1, 1, 12, tzinfo=UTC).timestamp()
    with Session(SourceInfo("bed", "LSL", FS, ("II", "V1")), Settings(), [recorder]) as session:
        for second in range(40):
            if second == 30:
                session.mark("flecainide, 2 mg/kg")
            if second in (20, 21):
                session.skip(1)
                continue
            block = ecg[second * FS : (second + 1) * FS]
            with mock.patch("time.time", return_value=noon + second + 1):
                recorder.add(second * FS, block)
            session.push(block)


def surface():
    """Needs the folders of `write_folders` in the current one."""
    names = [f"rtaf.{name}" for name in rtaf.__all__] + DOCUMENTED
    result = rtaf.analyze("input/patient")
    run("simulate", "twelve", "--duration", 10, "--leads", 12)
    (bed,) = Path("recording").iterdir()
    events = map(json.loads, run("replay", bed, "--speed", "max", "--jsonl").splitlines())
    documents = {
        "analyze": run("analyze", bed, "--json"),
        "compare": run("compare", "twelve", "--json"),
        "info": run("info", "input/patient", "--json"),
        "summary.json": Path("results/summary.json").read_text(encoding="utf-8"),
        "truth.json": Path("input/patient.truth.json").read_text(encoding="utf-8"),
    }
    tables = [*sorted(Path("results").glob("*.csv")), Path("cohort/cohort.csv")]
    return {
        "names": {name: described(pkgutil.resolve_name(name)) for name in names},
        "commands": {name: flags(parser) for name, parser in build_parsers()[1].items()},
        "json": {name: keys(json.loads(text)) for name, text in documents.items()},
        "events": {event["type"]: list(event) for event in events},
        "columns": {path.name: heading(path) for path in tables},
        "files": dict.fromkeys(sorted(path.name for path in Path("results").iterdir())),
        "arrays": {
            name: list(getattr(result, name).dtype.names)
            for name in ("beats", "updates", "episodes", "gaps")
        },
    }


if __name__ == "__main__":
    write_folders()
    Path("surface.json").write_text(json.dumps(surface(), indent=1) + "\n", encoding="utf-8")
    # A report is a page of its own that nothing reads back, and most of it is Bokeh.
    for path in [*Path().glob("twelve*"), *Path().rglob("report.html")]:
        path.unlink()
