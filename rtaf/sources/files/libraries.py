"""The libraries that read other formats: a missing one, and a file that makes one fail."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from rtaf.errors import RtafError, RtafWarning
from rtaf.sources.files.detect import open_binary
from rtaf.sources.files.reader import Recording


def library(name: str, recording: Recording) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise recording.error(
            f"this is {recording.format}, which needs the extra for more formats: "
            'pip install "rtaf[formats]"'
        ) from None


def limit_size(recording: Recording, size: int, most: int) -> None:
    """For what is read whole."""
    if size > most:
        raise recording.error(
            f"it holds {size / 2**20:,.0f} MiB, and rtaf reads {most >> 20:,} MiB of "
            f"{recording.format} at most; split it, or export it as EDF"
        )


def whole_file(recording: Recording, most: int) -> bytes:
    """Unpacked, if it is compressed with gzip."""
    limit_size(recording, recording.path.stat().st_size, most)
    with failures_explained(recording), open_binary(recording.path) as file:
        data = b"".join(islice(iter(lambda: file.read(1 << 20), b""), (most >> 20) + 1))
    limit_size(recording, len(data), most)
    return data


@contextmanager
def failures_explained(recording: Recording) -> Iterator[None]:
    """A library can fail in any way on a damaged file, in words that may quote the patient."""
    try:
        yield
    except (RtafError, Warning, PermissionError):
        raise
    except Exception:
        raise recording.error(
            f"damaged, cut short, or a kind of {recording.format} that rtaf cannot read; copy or "
            "export it again"
        ) from None


@contextmanager
def silenced(logger: str) -> Iterator[list[warnings.WarningMessage]]:
    """Keeps a library's warnings and log from the user, for the same reason."""
    log = logging.getLogger(logger)
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        log.setLevel(level)
    for own in (one for one in caught if one.category is RtafWarning):
        warnings.warn(own.message, stacklevel=2)
