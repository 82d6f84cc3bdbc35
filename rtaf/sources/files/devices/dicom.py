"""DICOM waveforms (PS3.3, C.10.9), through pydicom. The patient's fields are not even parsed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaf.sources.channels import Channel, is_lead_name
from rtaf.sources.files.libraries import failures_explained, library, limit_size, silenced
from rtaf.sources.files.parts import Strip, Strips

MOST_BYTES = 512 << 20

_TAGS = ["WaveformSequence", "Modality", "AcquisitionDateTime", "TimezoneOffsetFromUTC"]
_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8"}
_AVERAGED = re.compile(r"median|averag|represent|template", re.IGNORECASE)
_LONGEST_BEAT_S = 2.0


class DicomFile(Strips):
    format = "DICOM"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        limit_size(self, self.path.stat().st_size, MOST_BYTES)
        pydicom = library("pydicom", self)
        with failures_explained(self), silenced("pydicom"):
            dataset = pydicom.dcmread(self.path, specific_tags=_TAGS, force=True)
            groups = [list(self._strips_of(dataset, one)) for one in self._rhythm_groups(dataset)]
            with suppress(ValueError):
                stamp = str(dataset.get("AcquisitionDateTime") or "")
                zone = "" if re.search("[-+]", stamp) else dataset.get("TimezoneOffsetFromUTC")
                if start := pydicom.valuerep.DT(stamp and stamp + (zone or "")):
                    self.clock = datetime.combine(start.date(), start.timetz())
        parts: list[list[Strip]] = [[]]
        seen: set[object] = set()
        for group in sorted(groups, key=lambda group: group[0].start):
            names = tuple(strip.channel.name for strip in group)
            # The same leads cannot be recorded twice at once, so this group's time is not stated.
            if (names, group[0].start) in seen and any(map(is_lead_name, names)):
                parts.append([])
                seen.clear()
            seen.add((names, group[0].start))
            parts[-1] += group
        self.set_parts(parts)

    def _rhythm_groups(self, dataset: Any) -> Sequence[Any]:
        """A median beat is no strip, and a derived strip counts only for leads that are new."""
        if not (groups := dataset.get("WaveformSequence")):
            raise self.error("DICOM with no waveform, such as a picture; export the ECG's samples")
        groups = [
            one for one in groups if not _AVERAGED.search(one.get("MultiplexGroupLabel") or "")
        ]
        kept = [one for one in groups if one.get("WaveformOriginality") != "DERIVED"]
        known = {_name(about) for one in kept for about in one.ChannelDefinitionSequence}
        kept += [
            one
            for one in groups
            if not known.issuperset(map(_name, one.ChannelDefinitionSequence))
            and one.NumberOfWaveformSamples > _LONGEST_BEAT_S * one.SamplingFrequency
        ]
        if not kept:
            raise self.error("it holds a median beat and no rhythm strip; export the strip")
        return kept

    def _strips_of(self, dataset: Any, group: Any) -> Iterator[Strip]:
        order = ">" if dataset.original_encoding[1] is False else "<"
        dtype = np.dtype(order + _TYPES[group.WaveformSampleInterpretation])
        width, stated = group.NumberOfWaveformChannels, group.NumberOfWaveformSamples
        held = min(len(group.WaveformData) // dtype.itemsize // width, stated)
        if held < stated:
            self.warn(f"cut short: it states {stated} samples, and holds {held}; reading those")
        counts = np.frombuffer(group.WaveformData, dtype, held * width).reshape(held, width)
        padding, fs = group.get("WaveformPaddingValue"), float(group.SamplingFrequency)
        start = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
        kind = "ECG" if dataset.get("Modality") == "ECG" else ""
        for lead, about in zip(counts.T, group.ChannelDefinitionSequence, strict=True):
            units = about.get("ChannelSensitivityUnitsSequence")
            status = str(about.get("ChannelStatus"))
            if doubt := re.search("QUESTIONABLE|UNCALIBRATED", status):
                self.warn(f"a channel is marked {doubt[0]}; check it")
            fault = ", ".join(re.findall("TEST DATA|DISCONNECTED|INVALID", status))
            channel = Channel(_name(about), units[0].CodeValue if units else "", kind, fs, fault)
            scale = float(about.get("ChannelSensitivity") or 1)
            scale *= float(about.get("ChannelSensitivityCorrectionFactor") or 1)
            samples = lead * scale + float(about.get("ChannelBaseline") or 0)
            if padding:
                samples[_padded(lead, np.frombuffer(padding, dtype, 1)[0], fs)] = np.nan
            yield Strip(channel, samples, start + float(about.get("ChannelOffset") or 0))


def _padded(counts: NDArray[Any], padding: int, fs: float) -> NDArray[np.bool_]:
    """Many carts pad with 0, which an ECG crosses all the time, but never holds for a second."""
    padded: NDArray[np.bool_] = counts == padding
    if padding == 0:
        lengths = np.diff(np.flatnonzero(np.diff(padded, prepend=2, append=2)))
        padded &= np.repeat(lengths >= fs, lengths)
    return padded


def _name(about: Any) -> str:
    """`Lead I (Einthoven)` is I."""
    source = about.get("ChannelSourceSequence")
    meaning = re.sub(
        r"^Lead | \(.*|,.*", "", str(source[0].get("CodeMeaning", "")) if source else ""
    )
    return meaning if is_lead_name(meaning) else str(about.get("ChannelLabel") or meaning)
