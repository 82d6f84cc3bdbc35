"""A model's inputs: a record with a name for each, which is also one vector."""

from typing import Any

import numpy as np


def named_inputs(*fields: str | tuple[str, int]) -> np.dtype[np.void]:
    """A record type of single-precision fields, each a name or a name and a length.

    One more field, `values`, lies over them all. A kernel writes by name, and passes that on.
    """
    shapes = [(one, "f4") if isinstance(one, str) else (one[0], "f4", one[1]) for one in fields]
    packed = np.dtype(shapes)
    places: Any = {name: place[:2] for name, place in (packed.fields or {}).items()}
    return np.dtype(places | {"values": (("f4", (packed.itemsize // 4,)), 0)}, align=True)


def input_names(inputs: np.dtype[np.void]) -> list[str]:
    """The name of each of the `values`; those of a field with a length are numbered."""
    return [
        f"{name}[{index}]" if inputs[name].shape else name
        for name in inputs.names or ()
        for index in range(inputs[name].itemsize // 4 * (name != "values"))
    ]
