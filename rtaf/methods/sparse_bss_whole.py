"""`sparse-bss-whole`: sparse separation with one matrix for the whole signal."""

from rtaf.methods.segment import Atrial, Segment
from rtaf.methods.sparse_bss import separate


def extract(segment: Segment) -> Atrial:
    return separate(segment, blocks=1)
