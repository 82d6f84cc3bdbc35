"""The contents of NumPy, MATLAB, HDF5 and JSON files. Nothing is ever unpickled."""

import json
import re
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rtaf.sources.files.archive import unpack
from rtaf.sources.files.arrays.entries import (
    MOST_ENTRIES,
    SHORTEST_SIGNAL,
    Key,
    as_numbers,
    flattened,
)
from rtaf.sources.files.libraries import library, limit_size, silenced, whole_file
from rtaf.sources.files.reader import Recording, shrank
from rtaf.sources.files.text.decoding import encoding_of

MOST_BYTES = 2 << 30
MOST_JSON_BYTES = 256 << 20

Found = Iterator[tuple[Key, Any]]

_MOST_WORDS = 10_000
_BOOKKEEPING = ("MATLAB_", "H5", "DIMENSION_LIST", "REFERENCE_LIST")
_SPACE = re.compile(r"[\s,]*")


class _Mapped:
    """A `.npy` file, or a field of it. It is mapped anew for each read, so memory stays flat."""

    def __init__(self, path: Path, field: str | None = None) -> None:
        self._path, self._field = path, field
        whole = self._map()
        self.shape, self.dtype, self.size = whole.shape, whole.dtype, whole.size

    def __getitem__(self, index: Any) -> Any:
        return np.array(self._map()[index])

    def _map(self) -> Any:
        whole = np.load(self._path, mmap_mode="r", allow_pickle=False)
        return whole[self._field] if self._field else whole


def load_npy(file: Recording) -> Found:
    if _is_pickled(file.path):
        raise file.error(
            "it holds pickled objects, which could run code and are never loaded; save plain "
            "arrays with numpy.savez"
        )
    return _npy(file.path, ())


def load_npz(file: Recording) -> Found:
    paths = sorted(unpack(file).rglob("*.npy"))
    if pickled := [path for path in paths if _is_pickled(path)]:
        file.warn(f"pickled objects could run code, and are left out ({len(pickled)})")
    for path in paths:
        yield from () if path in pickled else _npy(path, (path.stem,))


def _is_pickled(path: Path) -> bool:
    with path.open("rb") as file:
        return b"'|O'" in file.read(1 << 14).partition(b"\n")[0]


def _npy(path: Path, key: Key) -> Found:
    if fields := (whole := _Mapped(path)).dtype.names:
        yield from (((*key, field), _Mapped(path, field)) for field in fields)
    else:
        yield key, whole


def matlab_variables(file: Recording) -> dict[str, Any]:
    scipy_io = library("scipy.io", file)
    with file.path.open("rb") as data, silenced("scipy"):
        limit_size(file, file.path.stat().st_size, MOST_BYTES)
        values = sum(np.prod(shape, dtype=float) for _, shape, _ in scipy_io.whosmat(data))
        limit_size(file, int(8 * values), MOST_BYTES)
        tree = scipy_io.loadmat(data, simplify_cells=True)
    # MATLAB's own classes, such as tables, are opaque bytes to SciPy.
    if tree.get("__function_workspace__") is not None:
        file.warn("its tables and other objects cannot be read; save them with table2struct")
    return {name: value for name, value in tree.items() if not name.startswith("__")}


def load_matlab(file: Recording) -> Found:
    return flattened(matlab_variables(file))


def load_hdf5(file: Recording) -> Found:
    """MATLAB 7.3 too. Links to other files are not followed."""
    h5py = library("h5py", file)
    try:
        root = h5py.File(file.path, "r", locking=False)
    except OSError:
        # A notebook may have it open already, and then the two must agree on locking.
        root = h5py.File(file.path, "r")
    weakref.finalize(file, root.close)
    nodes = [("", root)]

    def visit(name: str, node: Any) -> bool | None:
        nodes.append((name, node))
        return len(nodes) > MOST_ENTRIES or None

    root.visititems(visit)
    if "pandas_type" in {name for _, node in nodes[:9] for name in node.attrs}:
        raise file.error("a table in pandas' own layout of HDF5; save it with to_parquet or to_csv")
    for name, node in nodes:
        key = tuple(filter(None, name.split("/")))
        # Of an OpenSignals device, all but the raw channels are summaries, counters or switches.
        opensignals = len(key) > 1 and "macaddress" in root[key[0]].attrs
        if name.startswith("#") or (opensignals and (key[1] != "raw" or key[-1] == "nSeq")):
            continue
        attributes = (one for one in node.attrs if not one.startswith(_BOOKKEEPING))
        yield from flattened({one: _text(node.attrs[one]) for one in attributes}, key)
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
            continue
        if node.dtype.names:
            yield from (((*key, field), _Dataset(file, node, field)) for field in node.dtype.names)
        elif node.dtype.kind in "fiu" and node.attrs.get("MATLAB_class") != b"char":
            if "not a netCDF variable" not in str(node.attrs.get("NAME")):
                yield key, _Dataset(file, node)
        elif node.size <= _MOST_WORDS:
            yield from flattened(_words(node, h5py), key)


class _Dataset:
    """An array in HDF5, or a column of a table. The library gives zeros for what a file lost."""

    def __init__(self, file: Recording, node: Any, field: str | None = None) -> None:
        self._values = node.fields(field) if field else node
        self.dtype = node.dtype[field] if field else node.dtype
        self.shape, self.size = node.shape, node.size
        self._path, self._bytes = file.path, file.path.stat().st_size
        self.chunks = node.chunks if node.id.get_create_plist().get_nfilters() else None
        if self.chunks:
            share = min(self.chunks[node.shape.index(max(node.shape))] / max(node.shape), 1)
            limit_size(file, int(share * node.nbytes), MOST_BYTES)

    def __getitem__(self, index: Any) -> Any:
        try:
            return self._values[index]
        finally:
            if self._path.stat().st_size < self._bytes:
                raise shrank(self._path)


def _words(node: Any, h5py: Any, nested: bool = False) -> Any:
    """Text, or a MATLAB cell of texts or arrays."""
    if node.attrs.get("MATLAB_class") == b"char":
        return ["".join(map(chr, row)) for row in node[()].T.tolist()]
    if h5py.check_ref_dtype(node.dtype) and not nested:
        cells = [
            _words(node.file[ref], h5py, True)
            for ref in node[()].ravel()
            if isinstance(node.file[ref], h5py.Dataset)
        ]
        return [one[0] if isinstance(one, list) else one for one in cells]
    return _text(node[()]) if node.dtype.kind in "OS" else node


def _text(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        return [_text(one) for one in value.ravel().tolist()]
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value


def load_json(file: Recording) -> Found:
    """One value, or one after another, as in JSON Lines."""
    text = whole_file(file, MOST_JSON_BYTES).decode(encoding_of(file.path) or "utf-8", "replace")
    decoder, at = json.JSONDecoder(object_hook=_compact), 0
    values: list[Any] = []
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if len(values) < 2 or "\n" in text[at:].rstrip():
                raise file.error(
                    f"its JSON is broken or cut short at line {error.lineno}, column "
                    f"{error.colno}; mend it, or export it again"
                ) from None
            file.warn("cut short, or still being written; reading the whole lines")
            break
        values.append(value)
    return flattened(values[0] if len(values) == 1 else values)


def _compact(item: dict[str, Any]) -> Any:
    """As an array, a list of numbers takes a quarter of the memory."""
    # pandas writes a column as an object, with the rows' numbers as its keys.
    if len(item) >= SHORTEST_SIGNAL and all(key == str(at) for at, key in enumerate(item)):
        return values if (numbers := as_numbers(values := [*item.values()])) is None else numbers
    for name, value in item.items():
        if isinstance(value, list) and (numbers := as_numbers(value)) is not None:
            item[name] = numbers
        elif isinstance(value, list) and value and isinstance(value[0], str):
            with suppress(ValueError, TypeError, OverflowError):
                item[name] = np.array(value, float)
    return item
