"""One recording's work, and the receipt that lets a rerun skip it."""

import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from rtaf import __version__
from rtaf.cohort.table import Row
from rtaf.cohort.warned import collected_warnings
from rtaf.errors import RtafError, SettingsError
from rtaf.safe.files import atomic
from rtaf.session import run
from rtaf.settings import Settings
from rtaf.sources import open_source
from rtaf.sources.base import SourceInfo
from rtaf.study.marks import not_found
from rtaf.study.options import Study
from rtaf.summary import Summary
from rtaf.views.outputs import REPORT, output_sinks

FORMAT_VERSION = 1
_RECEIPT = ".receipt.json"


@dataclass(frozen=True)
class Task:
    """Paths and settings, and no signal: this is all that travels to a worker."""

    path: str
    folder: Path
    settings: Settings
    reading: dict[str, Any]
    """The options of `open_source`."""
    study: Study = field(default_factory=Study)
    report: bool = True

    def run(self) -> Row:
        """Analyse the recording, unless that is already done. Any failure is a row."""
        # A cluster runs a task again when the worker that held its result dies.
        if row := self.finished():
            return row
        try:
            return self._analyse()
        except (RtafError, OSError) as error:
            return self.failed(str(error))
        except Exception as error:
            return self.failed(f"unexpected {type(error).__name__}: {error}")

    def finished(self) -> Row | None:
        """The row of an earlier run, if its input and settings hold and its outputs are there."""
        try:
            receipt = self._receipt()
            if (
                receipt["request"] == self._request()
                and receipt["inputs"] == _fingerprints(receipt["inputs"])
                and all((self.folder / name).is_file() for name in receipt["outputs"])
                and (REPORT in receipt["outputs"] or not self.report)
            ):
                return Row(**receipt["row"])
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    def failed(self, reason: str) -> Row:
        """The row of a failure, which leaves no drafts behind."""
        with suppress(OSError):
            self._clear()
            self.folder.rmdir()
        return Row(self.path, error=" ".join(reason.split()))

    def _analyse(self) -> Row:
        check_reachable(self.folder.parent)
        self._clear()
        with collected_warnings() as warned:
            source = open_source(self.path, **self.reading)
            # Taken before reading, so that a file that grows meanwhile is analysed again.
            files = [*source.info.files, *self.study.files(source.info).values()]
            inputs = _fingerprints([self.path, *map(str, files)])
            source, plan = self.study.applied(source, self.settings)
            summary = run(source, self.settings, output_sinks(self.folder, self.report), plan=plan)
        if not self.report:
            (self.folder / REPORT).unlink(missing_ok=True)  # an earlier run's
        row = self._row(source.info, summary, warned)
        receipt = {
            "request": self._request(),
            "inputs": inputs,
            "outputs": [path.name for path in self.folder.glob("[!.]*") if path.is_file()],
            "row": asdict(row),
        }
        with atomic(self.folder / _RECEIPT) as draft:
            draft.write_text(json.dumps(receipt), encoding="utf-8")
        return row

    def _row(self, info: SourceInfo, summary: Summary, warned: list[str]) -> Row:
        # In a column that people average, a recording that cannot be judged must not count as 0.
        judged = summary.has_burden
        interference, _, share = summary.interference
        return Row(
            self.path,
            frequency=summary.frequency,
            fpm=60 * summary.frequency,
            frequency_q1=summary.quartiles[0],
            frequency_q3=summary.quartiles[1],
            reason=summary.reason,
            af_burden=summary.af_burden if judged else math.nan,
            episode_count=len(summary.episodes),
            duration=summary.duration,
            analysable_time=summary.analysable_time,
            coverage=summary.coverage,
            beat_count=summary.beat_count,
            heart_rate=summary.heart_rate,
            folder=self.folder.name,
            warnings=" | ".join(dict.fromkeys(warned)),
            flutter_burden=summary.flutter_burden if judged else math.nan,
            unclear_time=summary.unclear_time,
            **self._change(info, summary),
            start=info.offset,
            leads=", ".join(info.leads),
            method=self.settings.method,
            interference=interference,
            interference_share=share,
            second_frequency=summary.second_frequency,
        )

    def _change(self, info: SourceInfo, summary: Summary) -> dict[str, Any]:
        if self.study.change_at is None:
            return {}
        if (change := summary.change) is None or summary.plan.change_at is None:
            return {"change_note": not_found(info.marks, self.study.change_at)}
        sides = {
            f"{name}_{part}": getattr(side, part)
            for name, side in (("before", change.before), ("after", change.after))
            for part in ("frequency", "start", "end")
        }
        figures = {
            "change": change.difference,
            "change_low": change.low,
            "change_high": change.high,
            "mark_time": summary.plan.change_at.time,
            "conversion": change.conversion,
        }
        return {**figures, "change_note": change.note, **sides}

    def _request(self) -> str:
        versions = {"format_version": FORMAT_VERSION, "rtaf_version": __version__}
        request = {**versions, "path": self.path, **asdict(self.settings), **self.reading}
        return json.dumps(request | self.study.as_dict(), default=str)

    def _receipt(self) -> Any:
        return json.loads((self.folder / _RECEIPT).read_bytes())

    def _clear(self) -> None:
        """Remove the receipt, which is about to be untrue, and any drafts of a killed worker."""
        for path in (self.folder / _RECEIPT, *self.folder.glob(".*.part")):
            path.unlink(missing_ok=True)


def load_modules() -> None:
    """What a worker can do before the kernels are compiled."""
    import rtaf.views.report.page  # noqa: F401


def check_reachable(directory: Path) -> None:
    if not directory.is_dir():
        raise SettingsError(
            f"a worker cannot see {directory}; use a file system that every worker shares"
        )


def _fingerprints(paths: Iterable[str]) -> dict[str, list[int] | None]:
    """Each file's size and time of last change; None where there is no such file."""
    found: dict[str, list[int] | None] = {}
    for path in paths:
        try:
            status = Path(path).stat()
            found[path] = [status.st_size, status.st_mtime_ns]
        except OSError:
            found[path] = None
    return found
