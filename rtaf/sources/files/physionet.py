"""Fetches PhysioNet records by name into a cache. No other file reading touches the network."""

import errno
import hashlib
import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from rtaf import __version__
from rtaf.errors import SettingsError, SourceError
from rtaf.safe.files import atomic, open_draft
from rtaf.safe.text import printable
from rtaf.sources.files.wfdb.header import read_header

PREFIX = "physionet:"

_DEFAULT_URL = "https://physionet.org"
_TIMEOUT_S = 30
_SUMS = "SHA256SUMS.txt"
_FIRST_VERSION = "1.0.0"
_VERSION = r"\d+\.\d+(?:\.\d+)?"
_PLAIN_NAME = re.compile(r"\w[-\w.+]{0,150}", re.ASCII)
_SINGLE_FILES = (".edf", ".bdf", ".ecg", ".xdf", ".csv", ".txt")

_log = logging.getLogger("rtaf")


def cache_folder() -> Path:
    if chosen := os.environ.get("RTAF_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rtaf")


def fetch(name: str) -> Path:
    """The local header of `physionet:DATABASE[/VERSION]/RECORD`, downloaded if it is not cached."""
    parts = name.removeprefix(PREFIX).strip("/").split("/")
    if len(parts) < 2 or not all(_PLAIN_NAME.fullmatch(part) for part in parts):
        raise SourceError(
            f"{printable(name)}: not a record's name; write it like {PREFIX}aftdb/learning-set/n01"
        )
    if not parts[-1].lower().endswith((".hea", *_SINGLE_FILES)):
        parts[-1] += ".hea"
    path = cache_folder().joinpath("physionet", *parts)
    if path.is_file():
        return path
    site = (os.environ.get("RTAF_PHYSIONET_URL") or _DEFAULT_URL).rstrip("/")
    if not site.startswith(("http://", "https://")):
        raise SettingsError("RTAF_PHYSIONET_URL must begin with https:// or http://")
    try:
        if not re.fullmatch(_VERSION, parts[1]):
            parts.insert(1, _latest_version(site, parts[0]))
        with _checksums(site, parts[0], parts[1]) as published:
            sums = read_checksums(published, "/".join([*parts[2:-1], ""]))
            _download("/".join([site, "files", *parts[:-1]]), path, sums, depth=2)
    except HTTPError as error:
        remedy = {
            401: "it needs a login, so download it yourself",
            403: "it needs a login, so download it yourself",
            404: "check the name, with its folders",
        }.get(error.code, "try again later")
        error.close()
        raise SourceError(f"{name}: {error.url} answered {error.code}; {remedy}") from None
    except (OSError, HTTPException) as error:
        if isinstance(error, OSError) and error.filename:
            raise SourceError(
                f"{name}: cannot write {error.filename}: {error.strerror}; make room, or set "
                "RTAF_CACHE to another folder"
            ) from None
        cause = printable(str(getattr(error, "reason", error)))
        raise SourceError(f"{name}: the download failed ({cause}); check the connection") from None
    return path


def _latest_version(site: str, database: str) -> str:
    """A database's page leads to its latest version, and names it."""
    with _unless_missing(), _get(f"{site}/content/{database}/") as page:
        text = page.read(1 << 20).decode("utf-8", "replace")
        found = re.search(rf"/({_VERSION})/?$", page.url)
        if found := found or re.search(rf"Version:\s*({_VERSION})", text):
            return found[1]
    return _FIRST_VERSION


def read_checksums(path: Path, folder: str = "") -> dict[str, str]:
    """The SHA-256 of each file in a `SHA256SUMS.txt`, by its path within `folder/`."""
    line = re.compile(rf"([0-9a-fA-F]{{64}})[ *]+(?:\./)?{re.escape(folder)}(.+?)\s*")
    with path.open(encoding="utf-8", errors="replace") as file:
        return {found[2]: found[1].lower() for found in map(line.fullmatch, file) if found}


@contextmanager
def _checksums(site: str, database: str, version: str) -> Iterator[Path]:
    """The list can be many times as large as a record, so it is kept once it has proved right."""
    path = cache_folder().joinpath("physionet", database, version, _SUMS)
    if path.is_file() and path.stat().st_size:
        yield path
        return
    with atomic(path) as draft:
        with _unless_missing():
            _save(f"{site}/files/{database}/{version}/{_SUMS}", draft)
        yield draft


@contextmanager
def _unless_missing() -> Iterator[None]:
    try:
        yield
    except HTTPError as error:
        if error.code != 404:
            raise
        error.close()


def _save(url: str, draft: Path) -> None:
    name = url.rpartition("/")[2]
    with _get(url) as response, open_draft(draft) as file:
        if (size := response.length) and size > shutil.disk_usage(draft.parent).free:
            raise OSError(errno.ENOSPC, f"its {size / 1e6:.0f} MB are more than is free", draft)
        _log.info("downloading %s%s", name, f" ({size / 1e6:.1f} MB)" if size else "")
        shutil.copyfileobj(response, file)
        if size is not None and file.tell() < size:
            raise ConnectionError(f"{name} ended after {file.tell()} of {size} bytes")


def _download(folder_url: str, path: Path, sums: dict[str, str], depth: int) -> None:
    """A header gets its name after all that it names, so a cached header means a whole record."""
    with atomic(path) as draft:
        _save(url := f"{folder_url}/{path.name}", draft)
        with draft.open("rb") as file:
            if path.name not in sums:
                _log.warning("%s has no published checksum, and is not checked", path.name)
            elif hashlib.file_digest(file, "sha256").hexdigest() != sums[path.name]:
                raise SourceError(f"{url} does not match its published checksum; try again")
        if path.suffix != ".hea" or not depth:
            return
        try:
            parts = read_header(draft).parts
        except SourceError:
            raise SourceError(f"{url} is not a WFDB header") from None
        for part in parts:
            if not _PLAIN_NAME.fullmatch(part):
                raise SourceError(f"{url} names a file outside its folder")
            if not path.with_name(part).is_file():
                _download(folder_url, path.with_name(part), sums, depth - 1)


def _get(url: str) -> HTTPResponse:
    request = Request(url, headers={"User-Agent": f"rtaf/{__version__}"})
    response: HTTPResponse = urlopen(request, timeout=_TIMEOUT_S)
    return response
