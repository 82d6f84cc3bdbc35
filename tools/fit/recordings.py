"""Real ECG of the design set with its publishers' labels, and the beats that its patients lend."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal

import rtaf
from bench.artefacts import Artefact, resampled
from bench.rhythm_truth import QTDB_AF, QTDB_PACED, read_truth, strips, without_af
from bench.sections import DESIGN
from rtaf.stages import buffers
from rtaf.stages.timing import RATE

# A label is the sum of the states that it may be; 0 is unknown.
SILENT, AF, FLUTTER, OTHER = (
    1 << state for state in (buffers.UNDECIDED, buffers.AF, buffers.FLUTTER, buffers.OTHER)
)
QUIVERING, NEITHER = AF + FLUTTER, OTHER + SILENT

_ANNOTATED = ("mitdb", "cpsc2021", "ltafdb_hour", "vfdb")
_WITHOUT_AF = ("qtdb", "afpdb_paf", "afpdb_test", "svdb_more")
STRIPS = ("cinc2017", "chapman", "chapman_more", "ptbxl", "ptbxl_100hz", "ludb")
_IN_AF = ("aftdb", "cpsc2018", "iafdb")
DATABASES = (*_ANNOTATED, *_WITHOUT_AF, *STRIPS, *_IN_AF, "nstdb")

# The ventricles of these rhythms hide what the atria do, or the label covers several.
_LABELS = {
    **dict.fromkeys(("VT", "VFL", "NOD", "IVR", "P", "SVTA", "ASYS"), NEITHER),
    **{"AFIB": AF, "AFL": QUIVERING, "": 0, "NOISE": NEITHER},
}

BEFORE, AFTER = 64, 104


@dataclass(frozen=True)
class Clip:
    record: Path
    ecg: np.ndarray
    """(samples, leads) in mV."""
    fs: float
    labels: np.ndarray
    """For each second."""
    frequency: np.ndarray | None = None
    """(seconds, peaks): the atrial frequencies, NaN where there is none, if they are known."""
    artefact: Artefact | None = None
    family: str = ""
    """Of the artefact."""
    made_up: bool = False

    def cut(self, start_s, length_s):
        span = slice(round(start_s * self.fs), round((start_s + length_s) * self.fs))
        return replace(self, ecg=self.ecg[span], labels=self.labels[start_s:][: length_s + 2])

    def with_leads(self, leads):
        return replace(self, ecg=self.ecg[:, leads])

    def faster(self, speed):
        seconds = (np.arange(len(self.labels) / speed) * speed).astype(int)
        seconds = np.minimum(np.r_[seconds, seconds[-1]], len(self.labels) - 1)
        frequency = None if self.frequency is None else self.frequency[seconds] * speed
        fs = max(self.fs * speed, 100)
        return replace(self, fs=fs, labels=self.labels[seconds], frequency=frequency)

    @property
    def is_long(self):
        return len(self.labels) > 200

    @property
    def qrs_height(self):
        step = round(1.5 * self.fs)
        pieces = self.ecg[: len(self.ecg) // step * step].reshape(-1, step, self.ecg.shape[1])
        return np.median(np.ptp(pieces, axis=1), axis=0).max()


class Donor(NamedTuple):
    """A median beat in two parts, each (samples, leads) at RATE, with the R peak at BEFORE."""

    clip: Clip
    p_wave: np.ndarray
    """Zeros if the patient was in AF."""
    qrst: np.ndarray
    interval_s: float
    variations: np.ndarray
    """(beats, samples, leads): how single beats differed from it in sinus rhythm; or zeros."""

    def has_clear_p_wave(self):
        return np.ptp(self.p_wave, axis=0).max() > 0.05 * np.ptp(self.qrst, axis=0).max()

    def with_leads(self, leads):
        parts = self.clip.with_leads(leads), self.p_wave[:, leads], self.qrst[:, leads]
        return Donor(*parts, self.interval_s, self.variations[:, :, leads])


def _clip(record, label):
    """`label` is one for the whole record, or a function of the seconds."""
    source = rtaf.open_source(record)
    ecg, fs = np.nan_to_num(source.read()), source.info.fs
    if fs > 256:
        ecg, fs = resampled(ecg, fs, RATE), RATE
    seconds = np.arange(len(ecg) // fs + 2)
    labels = label(seconds) if callable(label) else np.full(len(seconds), label)
    clip = Clip(record, ecg.astype(np.float32), fs, labels)
    # iafdb is not calibrated.
    return replace(clip, ecg=clip.ecg / clip.qrs_height) if record.parent.name == "iafdb" else clip


def _annotated(record):
    truth = read_truth(record)
    # vfdb 423 turns irregular where its labels say noise, and they never name a rhythm again.
    labels = _LABELS | {"NOISE": 0} if truth.has_af_or_flutter else _LABELS
    # ltafdb 01's longest episode is regular, and may be flutter.
    labels = labels | {"AFIB": QUIVERING} if record.parent.name == "ltafdb_hour" else labels
    return lambda seconds: np.array([labels.get(name, OTHER) for name in truth.rhythm_at(seconds)])


def _strip_label(rhythm):
    if "flutter" in rhythm:
        return FLUTTER if rhythm == "flutter" else QUIVERING
    return {"AF": AF, "paced": 0, "SVT": NEITHER, "noise": NEITHER}.get(rhythm, OTHER)


def labelled() -> Iterator[tuple[Path, object]]:
    for record in DESIGN.records(*_ANNOTATED):
        yield record, _annotated(record)
    for record in without_af(DESIGN, *_WITHOUT_AF):
        yield record, OTHER
    for record in DESIGN.records("qtdb"):
        if record.name in (*QTDB_AF, *QTDB_PACED):
            yield record, AF if record.name in QTDB_AF else NEITHER
    for record, rhythm in strips(DESIGN, *STRIPS).items():
        if label := _strip_label(rhythm):
            yield record, label
    for record in DESIGN.records(*_IN_AF):
        yield record, FLUTTER if record.name.startswith(("iaf5", "iaf7")) else AF


def recorded(every: int = 1) -> list[Clip]:
    """Whole records. `every` thins them out."""
    return [_clip(record, label) for record, label in list(labelled())[::every]]


def donor(clip, beats):
    """None unless the clip has enough normal beats that lie far enough apart."""
    label, peaks = clip.labels[0], np.round(beats["time"] * RATE).astype(int)
    if label not in (OTHER, AF) or np.ptp(clip.labels) or len(peaks) < 8:
        return None
    ecg = resampled(clip.ecg, clip.fs, RATE)
    # The next P wave, and the last T wave, must stay out of the cut.
    apart = np.diff(peaks) > (0.7 if label == OTHER else 0.6) * RATE
    wanted = apart[1:] & (apart[:-1] | (label == AF)) & (beats["kind"][1:-1] == "normal")
    chosen = peaks[1:-1][wanted & (peaks[1:-1] > BEFORE) & (peaks[1:-1] < len(ecg) - AFTER)][:40]
    if len(chosen) < 6:
        return None
    lags = np.arange(-BEFORE, AFTER)
    cuts = ecg[chosen[:, None] + lags]
    cuts = cuts - np.median(cuts, axis=1, keepdims=True)
    beat = np.median(cuts, axis=0)
    rests = (
        scipy.signal.detrend(cuts - beat, axis=1)
        * scipy.signal.windows.tukey(len(lags), 0.2)[:, None]
    )
    slope = np.convolve(np.abs(np.gradient(beat, axis=0)).sum(axis=1), np.ones(3), "same")
    onset = BEFORE - 22 + slope[BEFORE - 22 : BEFORE - 8].argmin()
    knots = [0, onset, len(beat) - 1]
    beat -= np.column_stack([np.interp(lags, lags[knots], lead[knots]) for lead in beat.T])
    before = (np.arange(len(beat)) < onset)[:, None]
    interval_s = np.median(np.diff(peaks)) / RATE
    return Donor(
        clip, beat * before * (label == OTHER), beat * ~before, interval_s, rests * (label == OTHER)
    )
