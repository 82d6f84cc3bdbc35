"""The short strips of handheld recorders and watches: AliveCor's Kardia, and Withings."""

import re
import struct
from contextlib import suppress
from datetime import datetime
from itertools import dropwhile
from pathlib import Path

import numpy as np

from rtaf.sources.channels import Channel
from rtaf.sources.files.libraries import failures_explained, whole_file
from rtaf.sources.files.parts import Strip, Strips
from rtaf.sources.files.reader import int16
from rtaf.sources.files.tables.cells import clock_of, instant
from rtaf.sources.files.text.decoding import encoding_of
from rtaf.sources.files.text.dialect import cells_of

MOST_BYTES = 64 << 20

_KARDIA_NAMES = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6"
_KARDIA_LEADS = dict(zip(" 23456789abc", _KARDIA_NAMES.split(), strict=True))
_KARDIA_MISSING = 32767
_SIGNAL = re.compile(r'["\[]{1,2}([-\d.,; ]{200,})[\]"]*')


class KardiaFile(Strips):
    """By the ATC file format specification 1.7: blocks of a name, a length, data and a sum."""

    format = "Kardia"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        data, at, blocks, sound = whole_file(self, MOST_BYTES), 12, {}, True
        while at + 8 < len(data) and any(data[at : at + 4]):
            name, length = struct.unpack_from("<4sI", data, at)
            block, at = data[at : at + 8 + length], at + 12 + length
            blocks[name.decode("latin-1")] = block[8:]
            sound &= sum(block) == int.from_bytes(data[at - 4 : at], "little")
        with failures_explained(self):
            fs, nanovolts = struct.unpack_from("<xHH", blocks["fmt "])
        if not sound:
            self.warn("cut short, or it fails a checksum; reading what is there")
        with suppress(ValueError, KeyError):
            self.clock = datetime.fromisoformat(blocks["info"][:32].decode().strip("\0"))
        strips = []
        for letter, lead in _KARDIA_LEADS.items():
            if len(counts := int16(blocks.get(f"ecg{letter}", b""))):
                samples = np.where(counts == _KARDIA_MISSING, np.nan, counts * (nanovolts / 1e6))
                strips.append(Strip(Channel(lead, "mV", "ECG", fs), samples))
        self.set_parts([strips])


class WithingsFile(Strips):
    """`signal.csv` of an account's export: a strip a row, in microvolts, in any order."""

    format = "Withings"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        text = whole_file(self, MOST_BYTES).decode(encoding_of(path) or "utf-8", "replace")
        below = dropwhile(lambda line: "wearposition" not in line.lower(), text.splitlines())
        heading, *lines = [*below, ""]
        separator, rows, faulty = max(",;\t|", key=heading.count), [], 0
        names = cells_of(heading.lower(), separator)
        for line in filter(re.compile(r"\d").search, lines):
            try:
                before, signal, after = _SIGNAL.split(line, 1)
                row = dict(zip(names, cells_of(f"{before}0{after}", separator), strict=False))
                samples = np.array(re.findall(r"-?[\d.]+", signal), float)
                channel = Channel("ECG", "uV", "", fs := float(row["frequency"].replace(",", ".")))
                rows.append((clock_of(row["date"]), Strip(channel, samples)))
                faulty += len(samples) < fs * (float(row.get("duration") or 0) - 1)
            except (ValueError, KeyError):
                faulty += 1
        if not rows:
            raise self.error("no row of this Withings export holds a signal; export it again")
        if faulty:
            self.warn(f"strips are cut short or unreadable ({faulty}); reading what is there")
        rows.sort(key=lambda row: np.nan_to_num(instant(row[0]), nan=np.inf))
        self.clock = first = rows[0][0]
        self.set_parts([one._replace(start=instant(at) - instant(first))] for at, one in rows)
