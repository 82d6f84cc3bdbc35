"""Analyse labelled recordings, and score the beats and episodes against the labels.

The figures are sensitivity and positive predictive value (PPV) by beat, by episode and by duration,
false episodes a day, and the errors of onsets and ends. The exit status is 1 if any recording could
not be scored.
"""

import csv
import json
import math
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rtaf.cli import options, study
from rtaf.cli.columns import print_columns
from rtaf.errors import RtafError, SettingsError
from rtaf.safe.text import csv_text, printable

if TYPE_CHECKING:
    from rtaf.scoring import Score

# Each figure's name, its heading in the table of recordings, and its format.
_SHOWN = {
    "beat_sensitivity": ("Beat sensitivity", "beat Se", "{:.2%}"),
    "beat_ppv": ("Beat PPV", "PPV", "{:.2%}"),
    "episode_sensitivity": ("Episode sensitivity", "episode Se", "{:.0%}"),
    "episode_ppv": ("Episode PPV", "PPV", "{:.0%}"),
    "duration_sensitivity": ("Duration sensitivity", "duration Se", "{:.1%}"),
    "duration_ppv": ("Duration PPV", "PPV", "{:.1%}"),
    "false_episodes_per_day": ("False episodes a day", "false a day", "{:.1f}"),
    "onset_error": ("Onset error, median", "onset", "{:.1f} s"),
    "end_error": ("End error, median", "end", "{:.1f} s"),
}


class _Outcome(NamedTuple):
    path: str
    score: "Score | None"
    warnings: list[str]
    error: str | None = None

    def as_dict(self) -> dict[str, Any]:
        from rtaf.scoring import Score

        name = self.score.recording if self.score else Path(self.path).stem
        figures = self.score.as_dict() if self.score else dict.fromkeys(Score().keys())
        notes = {"path": self.path, "warnings": " | ".join(self.warnings), "error": self.error}
        return {"recording": name, **figures, **notes}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="recordings, or folders of them")
    add(
        "--reference",
        default="atr",
        metavar="ENDING|FILE",
        help="the WFDB annotations with this ending beside each recording (default: atr), or a "
        "table of episodes with the columns recording, start and end",
    )
    add("--ec57", action="store_true", help="skip the first 5 minutes; flutter is not AF")
    add("--json", action="store_true", help="print the figures as one JSON object")
    add("-o", "--out", metavar="FILE.csv", help="write a row for each recording here")
    options.add_reading_options(parser)
    options.add_analysis_options(parser)
    study.add_study_options(parser)


def run(args: Namespace) -> int:
    from rtaf.cli.messages import progress_bar
    from rtaf.safe.files import atomic
    from rtaf.scoring import Score
    from rtaf.scoring.figures import plain

    paths, outcomes = _recordings(args), []
    with atomic(args.out, map(Path, paths)) if args.out else nullcontext() as draft:
        with progress_bar("Scoring", len(paths), counted=True) as progress:
            for path in paths:
                outcomes.append(_scored(path, args))
                progress(len(outcomes))
        rows = [outcome.as_dict() for outcome in outcomes]
        if draft:
            _write(draft, rows)
    _warn(outcomes)
    pooled = Score.pooled(outcome.score for outcome in outcomes if outcome.score)
    if args.json:
        intervals = {name: list(map(plain, bounds)) for name, bounds in pooled.intervals.items()}
        print(json.dumps({**pooled.as_dict(), "intervals": intervals, "recordings": rows}))
    elif pooled.recordings:
        _show(pooled)
    return int(len(pooled.recordings) < len(paths))


def _recordings(args: Namespace) -> list[str]:
    """Options that no recording could meet are refused here, once."""
    from rtaf.cohort.plan import list_recordings
    from rtaf.scoring.reference import check_shared
    from rtaf.sources import checked_reading
    from rtaf.study.options import Study

    options.settings_from(args)
    checked_reading(**options.reading_from(args))
    Study(study.marks_from(args), **study.study_from(args))
    paths, reference = list_recordings(args.paths), Path(args.reference)
    if not args.reference.isalnum() and not reference.is_file():
        raise SettingsError(f"--reference {reference} is no file, and no ending such as atr")
    # A folder's tables are taken for recordings, and these are none.
    tables = {Path(name).resolve() for name in (reference, args.out) if name}
    tables -= {Path(name).resolve() for name in args.paths}
    if args.reference.isalnum():
        beside = [Path(path) for path in paths if not path.endswith(f".{reference}")]
        tables |= {path.with_suffix(f".{reference}").resolve() for path in beside}
    paths = [path for path in paths if Path(path).resolve() not in tables]
    if not paths:
        raise SettingsError("found only the reference, and no recording to score")
    if reference.is_file():
        check_shared(reference, paths)
    return paths


def _scored(path: str, args: Namespace) -> _Outcome:
    from rtaf.analysis import analyze
    from rtaf.cli.messages import say
    from rtaf.cohort.warned import collected_warnings
    from rtaf.safe.files import refuse_overwrite
    from rtaf.scoring import score
    from rtaf.scoring.reference import read_reference
    from rtaf.sources import open_source
    from rtaf.study.label_files import located

    asked = {"marks": study.marks_from(args), **study.study_from(args)}
    inputs: list[Path] = []
    try:
        with collected_warnings() as warned:
            source = open_source(path, **options.reading_from(args))
            inputs += [*source.info.files, located(args.reference, source.info)]
            reference = read_reference(args.reference, source.info)
            result = analyze(source, method=args.method, assume_af=args.assume_af, **asked)
            inputs += result.info.files
        outcome = _Outcome(path, score(result, reference, ec57=args.ec57), [*dict.fromkeys(warned)])
    except (RtafError, OSError) as error:
        say(error if Path(path).stem in str(error) else f"{path}: {error}")
        outcome = _Outcome(path, None, [], str(error))
    refuse_overwrite([Path(args.out)] if args.out else [], inputs)
    return outcome


def _warn(outcomes: list[_Outcome]) -> None:
    """Each warning once, with the recordings that it is about."""
    from rtaf.cli.messages import say

    for message in dict.fromkeys(one for outcome in outcomes for one in outcome.warnings):
        names = [Path(outcome.path).stem for outcome in outcomes if message in outcome.warnings]
        more = f" and {len(names) - 3} more" * (len(names) > 3)
        say(f"warning: {', '.join(names[:3])}{more}: {message}")


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(csv_text(one) if isinstance(one, str) else one for one in row.values())


def _show(pooled: "Score") -> None:
    def text(name: str, *values: float) -> str:
        return "-" if math.isnan(values[0]) else " to ".join(map(_SHOWN[name][2].format, values))

    several = len(pooled.recordings) > 1
    if several:
        rows = [
            [printable(one.recording), *(text(name, one[name]) for name in _SHOWN)]
            for one in pooled.recordings
        ]
        print_columns([["recording", *(heading for _, heading, _ in _SHOWN.values())], *rows])
        print()
    print(
        f"{len(pooled.recordings)} recording{'s' * several}, {pooled.scored_time / 3600:.2f} h. "
        f"Episodes: {pooled.detected_episodes} detected, {pooled.missed_episodes} missed, "
        f"{pooled.false_episodes} false."
    )
    rows = [
        [label, text(name, pooled[name]), text(name, *pooled.intervals[name])]
        for name, (label, _, _) in _SHOWN.items()
    ]
    print_columns([["", "pooled", "95% interval"], *rows] if several else [row[:2] for row in rows])
