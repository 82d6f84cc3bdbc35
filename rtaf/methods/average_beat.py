"""`abs`: average beat subtraction (Llinares and Igual 2009, section 3.2)."""

from rtaf.methods.cancellation import cancel
from rtaf.methods.segment import Atrial, Segment, best_lead


def extract(segment: Segment) -> Atrial:
    return best_lead(*cancel(segment, lambda stack: stack.average[:, None]))
