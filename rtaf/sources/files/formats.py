"""Finds the file that a name means, and the reader for it."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rtaf.errors import SourceError
from rtaf.safe.text import printable
from rtaf.sources.files.arrays import loaders
from rtaf.sources.files.arrays.recording import ArrayFile
from rtaf.sources.files.bedside import is_recording
from rtaf.sources.files.detect import GZIP_MAGIC, detect, head_of
from rtaf.sources.files.devices.acqknowledge import AcqFile
from rtaf.sources.files.devices.brainvision import BrainVisionFile
from rtaf.sources.files.devices.dicom import DicomFile
from rtaf.sources.files.devices.handheld import KardiaFile, WithingsFile
from rtaf.sources.files.devices.labchart import LabChartFile, is_labchart
from rtaf.sources.files.devices.resting import RestingEcg
from rtaf.sources.files.devices.scp import ScpFile
from rtaf.sources.files.edf import EdfFile
from rtaf.sources.files.ishne import IshneFile
from rtaf.sources.files.reader import Recording
from rtaf.sources.files.search import find_recordings
from rtaf.sources.files.tables.parquet import ParquetFile
from rtaf.sources.files.text import text_file
from rtaf.sources.files.text.decoding import encoding_of
from rtaf.sources.files.text.vendors import sidecar
from rtaf.sources.files.text.workbook import Workbook
from rtaf.sources.files.wfdb import WfdbRecord
from rtaf.sources.files.wfdb.header import read_header as read_wfdb_header
from rtaf.sources.files.xdf import XdfFile
from rtaf.sources.files.zipped import ZippedRecording

_LOADERS = {
    "NumPy": loaders.load_npy,
    "NumPy archive": loaders.load_npz,
    "MATLAB": loaders.load_matlab,
    "MATLAB 7.3": loaders.load_hdf5,
    "HDF5": loaders.load_hdf5,
    "JSON": loaders.load_json,
}
_RESTING = ("GE MUSE XML", "Philips XML", "HL7 aECG")
_READERS: dict[str, Callable[[Path], Recording]] = {
    "WFDB": WfdbRecord,
    "EDF": EdfFile,
    "ISHNE": IshneFile,
    "XDF": XdfFile,
    "DICOM": DicomFile,
    "SCP-ECG": ScpFile,
    "Kardia": KardiaFile,
    "Withings": WithingsFile,
    "AcqKnowledge": AcqFile,
    "BrainVision": BrainVisionFile,
    "Parquet": ParquetFile,
    "Excel": Workbook,
    "zip": lambda path: ZippedRecording(path, find_recordings, read_header),
    **{name: partial(RestingEcg, format=name) for name in _RESTING},
    **{name: partial(ArrayFile, format=name, load=load) for name, load in _LOADERS.items()},
}
_FOREIGN = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a document or an old spreadsheet; save it as .xlsx or CSV",
    rb"%PDF": "a PDF, which holds a picture of the ECG; export the samples instead",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "a picture; export the ECG's samples instead",
    rb"RIFF....WAVE|fLaC|OggS|ID3[\x02-\x04]": "a sound file; export its ECG as EDF or CSV",
    rb"\x80[\x02-\x05][\x95c}\]]": "a pickle, which could run code; save it with numpy.savez",
    rb".{,999}\nACQ_TIME_TICS": "a Siemens CMRR log; convert it to BIDS, as bidsphysio does",
    rb".{,999}<unisens\b": "Unisens; convert it to CSV with UnisensViewer or pyunisens",
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z]": (
        "a web page, or XML other than GE MUSE, Philips or HL7 aECG; export it as one of those"
    ),
}


def locate(name: str) -> Path:
    """The file to read, or the folder of a live recording."""
    if name.startswith("physionet:"):
        from rtaf.sources.files.physionet import fetch

        return fetch(name)
    where = printable(name)
    if not name or "\0" in name:
        raise SourceError(f"{name!r} is not a file name; give the path of a recording")
    path, header = Path(name), Path(f"{name}.hea")
    if header.is_file() and not (path.is_file() and detect(path) != "other"):
        return header
    if path.is_file() or (path.is_dir() and is_recording(path)):
        return path
    if path.is_dir():
        raise SourceError(f"{where}: a folder; name a recording in it, or use rtaf batch")
    if path.exists():
        raise SourceError(f"{where}: a pipe or a device; save the recording to a file first")
    if "://" in name:
        raise SourceError(f"{where}: download it first, or name it as physionet:DATABASE/RECORD")
    raise SourceError(f"{where}: no such file or WFDB record; check the path")


def read_header(path: Path) -> Recording:
    """Open a file by its content."""
    where, head = printable(str(path)), head_of(path)
    if not head:
        raise SourceError(f"{where}: the file is empty; copy or export it again")
    kind, encoding = detect(path), encoding_of(path)
    header = path.with_suffix(".hea")
    # A signal file has no signature, and may begin like anything.
    bare = kind == "other" and encoding is None
    if header != path and header.is_file() and (bare or path.suffix in (".dat", ".mat")):
        if path.name in read_wfdb_header(header).parts:
            return WfdbRecord(header)
        if bare:
            raise SourceError(f"{where}: not a signal file; give the record, {header.name}")
    if kind == "ISHNE annotations":
        raise SourceError(f"{where}: ISHNE annotations, with no ECG; give the .ecg file")
    if kind in ("JSON", "other") and (main := _main_file(path)):
        return read_header(main)
    if kind in _READERS:
        with path.open("rb") as file:
            if kind not in ("XDF", "JSON", "Withings") and file.read(len(GZIP_MAGIC)) == GZIP_MAGIC:
                raise SourceError(f"{where}: {kind} compressed with gzip; unpack it first")
        return (LabChartFile if kind == "MATLAB" and is_labchart(path) else _READERS[kind])(path)
    for signature, what in _FOREIGN.items():
        if re.match(signature, head, re.DOTALL):
            raise SourceError(f"{where}: this is {what}")
    if encoding is not None:
        return text_file(path, encoding)
    if path.suffix in (".dat", ".eeg"):
        name = path.with_suffix(".hea" if path.suffix == ".dat" else ".vhdr").name
        raise SourceError(f"{where}: a signal file needs its header, {printable(name)}, beside it")
    raise SourceError(
        f"{where}: damaged, or of an unknown format; export it as EDF, WFDB or CSV, or see "
        "formats.md for the others that rtaf reads"
    )


def _main_file(path: Path) -> Path | None:
    """The file by which a recording of several is opened, if this is another of them."""
    suffix = path.suffix.lower()
    if suffix in (".eeg", ".vmrk", ".dat") and (header := path.with_suffix(".vhdr")).is_file():
        return header
    for ending in {".inf": (".txt", ".TXT"), ".json": (".tsv.gz", ".tsv")}.get(suffix, ()):
        if (table := path.with_suffix(ending)).is_file() and sidecar(table):
            return table
    return None
