"""Tells one patient's signal file from another's, at a cost that does not grow with the file."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

# A block is read from each part but the first, where a header may be made anonymous later.
_PARTS, _BLOCK_BYTES = 16, 4096


def of(files: Sequence[Path]) -> str:
    """`SIZE:DIGEST` of the largest of a recording's files; empty if there is none."""
    sizes = {path: path.stat().st_size for path in files if path.is_file()}
    return _of(*max(sizes.items(), key=lambda pair: pair[1])) if sizes else ""


def matches(fingerprint: str, files: Sequence[Path]) -> bool:
    """Whether one of the files has it. A file may have grown since, as one being recorded does."""
    size = fingerprint.partition(":")[0][:20]
    return size.isdecimal() and any(
        path.is_file() and path.stat().st_size >= int(size) and _of(path, int(size)) == fingerprint
        for path in files
    )


def _of(path: Path, size: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for part in range(1, _PARTS):
            start = file.seek(size * part // _PARTS)
            digest.update(file.read(min(_BLOCK_BYTES, size - start)))
    return f"{size}:{digest.hexdigest()[:32]}"
