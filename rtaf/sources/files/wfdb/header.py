"""WFDB header files, as the header(5) page of the WFDB Applications Guide lays them out."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from rtaf.errors import SourceError
from rtaf.safe.text import printable
from rtaf.sources.files.reader import MAX_CHANNELS, decoded, finite_number

NULL = "~"
"""The name of a segment or signal file that stands for missing samples."""

_MOST_BYTES = 4 << 20
_DEFAULT_RATE_HZ = "250"
_DEFAULT_GAIN = 200.0

_RECORD = re.compile(r"\S+?(?:/(\d{1,9}))?\s+(\d{1,9})(?:\s+(.*))?")
_SIGNAL_LINE = re.compile(r"\S+\.[A-Za-z]\w*\s")
_LAYOUT = re.compile(r"(\d{1,3})(?:x(\d{1,7}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(r"([^(/]+)(?:\(([^)]*)\))?(?:/(.*))?")
_FIELD = re.compile(r"[-+.]?\d[-+.\deE]*|[-+.]?\d\S*[(/]\S*")
_TIME = re.compile(r"(?:(\d\d?):)?(\d\d?):(\d\d?)(?:\.(\d{1,6})\d*)?")


@dataclass(frozen=True)
class Signal:
    """One signal line. A fault in it matters only if the signal is used."""

    file: str
    name: str = ""
    format: int = 0
    per_frame: int = 1
    skew: int = 0
    offset: int = 0
    gain: float = _DEFAULT_GAIN
    baseline: float = 0.0
    unit: str = "mV"
    initial: float = 0.0
    fault: str = ""


@dataclass(frozen=True)
class Header:
    path: Path
    frame_rate: float
    frames: int | None
    """None if left out, and -1 if unreadable."""
    clock: datetime | time | None
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    """Each one's name and length in frames, in a multi-segment record."""

    @property
    def parts(self) -> list[str]:
        """The files that it names: its signal files, or its segments' headers."""
        names = [signal.file for signal in self.signals if signal.file != NULL]
        names += [f"{name}.hea" for name, _ in self.segments if name != NULL]
        return list(dict.fromkeys(names))


def read_header(path: Path) -> Header:
    def damaged(cause: str) -> SourceError:
        return SourceError(
            f"{printable(str(path))}: damaged WFDB header: {cause}; mend it or copy it again"
        )

    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise damaged(f"it is larger than {_MOST_BYTES >> 20} MiB")
    # Comments are dropped unread: they are where a patient's details stand.
    stripped = (decoded(line).strip() for line in data.replace(b"\0", b"?").splitlines())
    lines = [line.partition(" # ")[0] for line in stripped if line and not line.startswith("#")]
    if not lines or not (record := _RECORD.fullmatch(lines.pop(0))):
        raise damaged("it does not begin with a record's name and its number of signals")
    rate, length, hour, day = [*(record[3] or "").split(), "", "", "", ""][:4]
    frame_rate = finite_number(rate.split("/")[0] or _DEFAULT_RATE_HZ)
    if not frame_rate > 0:
        raise damaged("its sampling rate is not a positive number")
    # In `folder/100`, the number is the record's name: its next line describes a signal.
    segmented = record[1] and not (lines and _SIGNAL_LINE.match(lines[0]))
    count, kind = (int(record[1]), "segments") if segmented else (int(record[2]), "signals")
    if len(lines) < count:
        raise damaged(f"it declares {count} {kind} and describes {len(lines)}")
    signals, segments = [], []
    if segmented:
        for number, line in enumerate(lines[:count]):
            if not (segment := re.fullmatch(r"(\S{1,200})\s+(\d{1,18})(\s.*)?", line)):
                raise damaged(f"segment {number} lacks a name or a length")
            segments.append((_beside(segment[1]), int(segment[2])))
    elif count > MAX_CHANNELS:
        raise damaged(f"it declares {count} signals, and rtaf reads {MAX_CHANNELS} at most")
    else:
        signals = [_signal(line) for line in lines[:count]]
    frames = int(length) if re.fullmatch(r"\d{1,18}", length) else -1 if length else 0
    return Header(path, frame_rate, frames or None, _clock(hour, day), (*signals,), (*segments,))


def _beside(name: str) -> str:
    """A header may keep the folder that it was written to. Its files are looked for beside it."""
    return re.split(r"[/\\]", name)[-1][:200]


def _signal(line: str) -> Signal:
    fields = line.split(maxsplit=8)
    # Written by hand, a line may reach the name after fewer numbers than the format asks.
    named = range(3, min(len(fields), 8))
    count = next((at for at in named if not _FIELD.fullmatch(fields[at])), 8)
    if 3 <= len(fields) < 8 and fields[2][0].isalpha() and "/" not in fields[2]:
        count = 2
    name = "".join(line.split(maxsplit=count)[count:])
    file, layout_text, gain_text, _, zero, initial = [*fields[:count], *[""] * 5][:6]
    file = _beside(file)
    if not (layout := _LAYOUT.fullmatch(layout_text)):
        return Signal(file, name, fault="its sample format is unreadable")
    calibration = _GAIN.fullmatch(gain_text or "0")
    gain_text, baseline_text, unit = calibration.groups("") if calibration else ("?", "", "")
    gain = finite_number(gain_text or "0") or _DEFAULT_GAIN
    baseline = finite_number(baseline_text or zero or "0")
    return Signal(
        file,
        name,
        format=int(layout[1]),
        per_frame=int(layout[2] or 1) or 1,
        skew=int(layout[3] or 0),
        offset=int(layout[4] or 0),
        gain=gain,
        baseline=baseline,
        unit=unit or "mV",
        initial=finite_number(initial or zero or "0"),
        fault="its gain or baseline is not a number" if math.isnan(gain + baseline) else "",
    )


def _clock(time_text: str, date_text: str) -> datetime | time | None:
    clock: datetime | time | None = None
    with suppress(ValueError, OverflowError):
        if found := _TIME.fullmatch(time_text):
            hour, minute, second, fraction = found.groups("0")
            clock = of_day = time(int(hour), int(minute), int(second), int(fraction.ljust(6, "0")))
            day, month, year = map(int, date_text.split("/"))
            clock = datetime.combine(date(year, month, day), of_day)
    return clock
