"""The files that hold the weights, each with the names of the inputs that it was fitted to."""

import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaf.errors import SettingsError
from rtaf.kernels.jit import aligned
from rtaf.models.inputs import input_names
from rtaf.models.network import WIDTH, Network

FOLDER_VARIABLE = "RTAF_MODELS"
"""Names a folder that `tools.fit` wrote, to be used in place of the shipped weights."""

_VERSION = 2
_LAYERS = ("first", "second", "last")


def folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or Path(__file__).parent)


class Model(NamedTuple):
    """What a stage asks of a network."""

    name: str
    inputs: np.dtype[np.void]
    """From `named_inputs`."""
    outputs: int

    def load(self) -> Network:
        path = folder() / f"{self.name}.npz"
        try:
            return _read(self, path, path.stat().st_mtime_ns)
        except FileNotFoundError:
            raise SettingsError(f"{path} is missing; check {FOLDER_VARIABLE}, if set") from None

    def stored(self, name: str) -> NDArray[Any]:
        """One of the further arrays that were saved with the layers."""
        with np.load(folder() / f"{self.name}.npz") as stored:
            return stored[name]

    def save(self, into: Path, layers: Sequence[NDArray[Any]], **more: NDArray[Any]) -> None:
        """Each of the three layers has a row for each input, and a last row for the bias."""
        stored: dict[str, Any] = dict(zip(_LAYERS, layers, strict=True)) | more
        names = input_names(self.inputs)
        np.savez_compressed(into / f"{self.name}.npz", version=_VERSION, inputs=names, **stored)
        _read.cache_clear()


@lru_cache(maxsize=32)
def _read(model: Model, path: Path, _changed: int) -> Network:
    with np.load(path) as stored:
        if stored["version"] != _VERSION:
            raise SettingsError(f"{path} is from another version of rtaf; fit it again")
        fitted, given = stored["inputs"].tolist(), input_names(model.inputs)
        layers = [stored[name].astype(np.float32) for name in _LAYERS]
    if fitted != given or layers[-1].shape[1] != model.outputs:
        differing = ", ".join(sorted({*fitted} ^ {*given})) or "their order, or the outputs"
        raise SettingsError(f"{path} was fitted to other inputs ({differing}); fit it again")
    first, second, last = (
        aligned(np.pad(layer, ((0, 0), (0, -layer.shape[1] % WIDTH)))) for layer in layers
    )
    return first, second, last
