"""`cfastica`: one FastICA source, drawn to the atrial band (Llinares and Igual 2009, eq. 11)."""

from rtaf.methods.constraint import band_matrix, centre_frequency, iterate
from rtaf.methods.fastica import fixed_point_step
from rtaf.methods.segment import Atrial, Segment
from rtaf.methods.separation import as_atrial, whiten

_PRIOR_WEIGHT = 4


def extract(segment: Segment) -> Atrial:
    white = whiten(segment.ecg)
    prior = _PRIOR_WEIGHT * band_matrix(white.signals, centre_frequency(segment))
    vector, converged = iterate(lambda w: fixed_point_step(w, white.signals) + prior @ w, prior)
    return as_atrial(segment, vector @ white.unmixing, converged)
