"""The fitted weights, and the one runtime that uses them. `python -m tools.fit` makes the weights.

Every model is a small network: two rectified layers and a linear one. MODEL_CARD.md says what the
shipped ones were fitted to.
"""

from rtaf.models.inputs import input_names, named_inputs
from rtaf.models.network import Network, compress, respond, room_for, softmax
from rtaf.models.weights import Model

__all__ = [
    "Model",
    "Network",
    "compress",
    "input_names",
    "named_inputs",
    "respond",
    "room_for",
    "softmax",
]
