"""Programs that name a table's columns in a way of their own, above it or beside it.

Only the fields named here are taken: the others may hold a patient's name.
"""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtaf.sources.channels import Channel, has_ecg_word
from rtaf.sources.files.detect import head_of
from rtaf.sources.files.tables.cells import clock_of
from rtaf.sources.files.tables.names import is_time_name, seconds_per
from rtaf.sources.files.text import labchart
from rtaf.sources.files.text.decoding import encoding_of
from rtaf.sources.files.text.dialect import cells_of
from rtaf.sources.files.text.preamble import Preamble, read_preamble

BIDS_NAME = re.compile(r".*_physio\.tsv(\.gz)?")

_BIDS_DEPTH = 4
_PULSE = re.compile("ppg|pleth|oxim", re.IGNORECASE)
_BARD_FULL_SCALE = 32768
_MOST_BYTES = 1 << 20
_MISFITS = (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError)


def vendor_preamble(lines: Sequence[str], separator: str, width: int) -> Preamble | None:
    """`lines` end with the first that looks like a sample, of `width` cells."""
    for read in (_opensignals, _bard, _acqknowledge, labchart.preamble, _old_openbci):
        with suppress(*_MISFITS):
            if found := read(lines, separator, width):
                return found
    return None


def sidecar(path: Path) -> tuple[Path, Preamble] | None:
    """The file that describes a table, if there is one, and what it says."""
    with suppress(*_MISFITS):
        return _bids(path) if BIDS_NAME.fullmatch(path.name) else _prucka(path)
    return None


def _bids(path: Path) -> tuple[Path, Preamble]:
    """A JSON file higher up holds for all the tables whose names have its name's parts."""
    parts, files = set(path.name.partition(".")[0].split("_")), []
    about: dict[str, Any] = {}
    for folder in reversed(path.parents[:_BIDS_DEPTH]):
        for file in sorted(folder.glob("*physio.json"), key=lambda file: len(file.name)):
            if parts.issuperset(file.stem.split("_")):
                about |= json.loads(head_of(file, _MOST_BYTES))
                files.append(file)
    channels = []
    for name in about["Columns"]:
        own, kind = about.get(name, {}), "" if is_time_name(name) else "signal"
        # The column `cardiac` is as often a pulse wave.
        words = " ".join(map(str, own.values())) if name == "cardiac" else ""
        kind = "ECG" if has_ecg_word(words) else "PPG" if _PULSE.search(words) else kind
        channels.append(Channel(name, str(own.get("Units", "")), kind))
    return files[-1], Preamble(float(about["SamplingFrequency"]), channels=tuple(channels))


def _prucka(path: Path) -> tuple[Path, Preamble] | None:
    """GE's CardioLab."""
    for inf in (path.with_suffix(".inf"), path.with_suffix(".INF")):
        if inf != path and inf.is_file():
            text = head_of(inf, _MOST_BYTES).decode(encoding_of(inf) or "latin-1", "replace")
            above, *below = re.split(r"Channel Number\s+Channel Label", text, maxsplit=1)
            if names := re.findall(r"(?m)^ *\d+[ \t]+(\S.*?)\s*$", "".join(below)):
                channels = tuple(Channel(name, "mV") for name in names)
                return inf, replace(read_preamble(above.splitlines()), channels=channels)
    return None


def _opensignals(lines: Sequence[str], separator: str, width: int) -> Preamble | None:
    """One JSON object for each device, whose columns follow one another."""
    if not (text := next((line[2:] for line in lines if line.startswith("# {")), "")):
        return None
    devices = sorted(json.loads(text).values(), key=lambda device: device.get("position", 0))
    channels = []
    for device in devices:
        sensors = dict(zip(device["label"], device["sensor"], strict=False))
        channels += [
            Channel(str(name), kind=str(sensors.get(name, "digital"))) for name in device["column"]
        ]
    first = devices[0]
    clock = clock_of(str(first.get("time", "")), str(first.get("date", "")))
    return Preamble(float(first["sampling rate"]), clock=clock, channels=tuple(channels))


def _bard(lines: Sequence[str], separator: str, width: int) -> Preamble | None:
    """A block of lines for each channel. The samples are counts of a range that it states."""
    blocks = re.split(r'(?m)^"?Channel #:', "\n".join(lines[:-1]))[1:]
    if len(blocks) != width:
        return None
    channels, gains = [], []
    for block in blocks:
        label = re.search(r'(?m)^"?Label:(.*)', block)
        span = re.search(r'(?m)^"?Range: *(\d*[.,]?\d+) *(\w*)', block)
        name = label[1].strip(' \t",;') if label else ""
        channels.append(Channel(name, span[2].replace("v", "V") if span else ""))
        gains.append(float(span[1].replace(",", ".")) / _BARD_FULL_SCALE if span else 1.0)
    return replace(read_preamble(lines[:-1]), channels=tuple(channels), gains=gains)


def _acqknowledge(lines: Sequence[str], separator: str, width: int) -> Preamble | None:
    """The interval, the number of channels, and two lines for each: its name and its unit. Then
    may come a heading of CH1, CH2, and a row that counts each channel's samples."""
    bare = [line.strip(' \t",;') for line in lines]
    at = [bool(re.fullmatch(r"\d+ channels?", line)) for line in bare[:12]].index(True)
    start = at + 1 + 2 * (count := int(bare[at].split()[0]))
    names, units = bare[at + 1 : start : 2], bare[at + 2 : start : 2]
    channels = [Channel(*pair) for pair in zip(names, units, strict=True)]
    heading = cells_of(lines[start], separator or "\t")
    if headed := any(re.search(r"\bCH\d", cell) for cell in heading):
        start += 1
        counts = re.sub(r"[\s,;]+", " ", bare[start]).split()
        start += len(counts) == count and all(one.isdigit() and int(one) for one in counts)
    if width == count + 1:
        unit = heading[0] if headed and seconds_per(heading[0]) else ""
        channels.insert(0, Channel("time", unit))
    rate = read_preamble([line for line in bare[:at] if re.search("/sample|samples/", line)]).fs
    found = rate and len(channels) == width
    return Preamble(rate, channels=tuple(channels), start=start) if found else None


def _old_openbci(lines: Sequence[str], separator: str, width: int) -> Preamble | None:
    """No heading: a counter, the stated number of channels, and then other sensors."""
    text = "\n".join(lines[:20])
    if "OpenBCI" not in lines[0] or "Sample Index," in text or "EXG Channel" in text:
        return None
    stated = re.search(r"Number of channels = (\d+)", text)
    # The oldest files state no number. They are of a board of 4, 8 or 16 channels.
    count = int(stated[1]) if stated else max(n for n in (4, 8, 16) if n < width)
    if count >= width:
        return None
    channels = [Channel("Sample Index", kind="counter")]
    channels += [Channel(f"EXG Channel {number}", "uV") for number in range(count)]
    channels += [Channel(f"Aux {number}") for number in range(width - len(channels))]
    return Preamble(read_preamble(lines[:-1]).fs, channels=tuple(channels))
