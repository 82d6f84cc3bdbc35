"""A `wfdb.Record`, and MNE-Python's `Raw`."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.safe.text import printable
from rtaf.sources.base import Block, steps
from rtaf.sources.channels import Channel
from rtaf.sources.files.parts import Strip, Strips, in_parts
from rtaf.sources.files.reader import Recording, Track

_FIFF_VOLT = 107
# Where MNE joined two recordings, and where BrainVision or EEGLAB had.
_SEAM = re.compile(r"(EDGE )?boundary|New Segment/?")


class WfdbObject(Strips):
    format = "wfdb.Record"

    def __init__(self, record: Any) -> None:
        super().__init__(Path(self.format))
        if any(getattr(record, "segments", None) or ()):
            physical = any(one and one.p_signal is not None for one in record.segments)
            record = record.multi_to_single(physical)
        self.name, self.clock = printable(record.record_name or "record"), record.base_time
        if record.base_date and record.base_time is not None:
            self.clock = datetime.combine(record.base_date, record.base_time)
        leads, expanded = self._signals(record)
        names, units = (one or [""] * len(leads) for one in (record.sig_name, record.units))
        factors = record.samps_per_frame if expanded else [1] * len(leads)
        channels = [
            Channel(name or "", unit or "", fs=record.fs * factor)
            for name, unit, factor in zip(names, units, factors, strict=True)
        ]
        self.set_parts([list(map(Strip, channels, leads))])

    def _signals(self, record: Any) -> tuple[Any, bool]:
        """Each in its physical unit, and whether it is at its own rate, not that of the frames."""
        for name in ("e_p_signal", "p_signal", "e_d_signal", "d_signal"):
            if (signals := getattr(record, name, None)) is not None:
                expanded = name.startswith("e_")
                signals = record.dac(expanded) if "d_" in name else signals
                return signals if expanded else np.reshape(signals, (len(signals), -1)).T, expanded
        raise self.error("it is a header, with no samples; read it with wfdb.rdrecord")


class MneRaw(Recording):
    format = "mne.io.Raw"

    def __init__(self, raw: Any) -> None:
        super().__init__(Path(self.format))
        if not hasattr(raw, "first_samp"):
            raise self.error("epochs and averages are no continuous ECG; give the Raw")
        self._raw, info, kinds = raw, raw.info, raw.get_channel_types()
        self.name = printable(Path(raw.filenames[0] or "raw").stem)
        self.channels = [
            Channel(
                about["ch_name"],
                "V" if about["unit"] == _FIFF_VOLT else "",
                # MNE gives these two types to whatever it is told nothing of.
                "" if kind in ("eeg", "misc") and "ecg" not in kinds else kind.upper(),
                info["sfreq"],
                "bad" if about["ch_name"] in info["bads"] else "",
            )
            for about, kind in zip(info["chs"], kinds, strict=True)
        ]
        if info["meas_date"]:
            self.clock = start = info["meas_date"] + timedelta(seconds=raw.first_time)
            with suppress(ValueError):
                zone = datetime.strptime(info["utc_offset"] or "", "%z").tzinfo
                self.clock = start.astimezone(zone)

    def track(self, picked: Sequence[int], fs: float | None) -> Track:
        raw, rate = self._raw, float(self._raw.info["sfreq"])
        marks, skips, seams = [], [], {}
        for one in raw.annotations:
            row, note = (one["onset"] - raw.first_time) * rate, str(one["description"])
            if note.upper() == "BAD_ACQ_SKIP":
                skips.append((round(row), round(row + one["duration"] * rate)))
            elif _SEAM.fullmatch(note):
                seams[round(row)] = math.nan
            elif note != "BAD boundary":
                marks.append((row, note))

        def read(first: int, stop: int) -> Iterator[Block]:
            for start, count in steps(first, stop, len(picked)):
                block = np.array(raw.get_data(list(picked), start, start + count, verbose=False).T)
                for begin, end in skips:
                    block[max(begin - start, 0) : max(end - start, 0)] = np.nan
                yield block

        return in_parts(self, Track(rate, int(raw.n_times), read, marks=marks), seams)
