import math
from dataclasses import astuple

import numpy as np

from rtaf.batch import Batch, update_dtype
from rtaf.events import Interference, Rhythm, Status, Update
from rtaf.sinks import outlets
from rtaf.views.wording import interference_words


def test_everything_has_a_code():
    assert set(outlets._RHYTHMS) == set(Rhythm)
    assert set(outlets._STATUSES) == set(Status)
    assert set(outlets._INTERFERENCES) == set(Interference)


def test_rhythm_and_interference_follow_the_first_five_channels_and_are_marked():
    import pylsl

    sink, inlets = outlets.Outlets("coded", "id", lambda time: 100 + time, interference_words), []
    for part in ("frequency", "markers"):
        (found,) = pylsl.resolve_byprop("name", f"rtaf-coded-{part}", timeout=60)
        inlets.append(pylsl.StreamInlet(found))
        inlets[-1].open_stream(60)
    nan, rest = math.nan, (0.05, 0.5, 90.0, "II", True, 1.0, True)
    updates = [
        Update(10.0, 2.5, 0.75, "ok", *rest, "flutter", 6.5, af_probability=0.9),
        Update(11.25, nan, 0, "interference", *rest, "flutter", nan, "mains", 8.0),
        Update(12.5, nan, 0, "rhythm unclear", *rest, "unclear"),
    ]
    sink.write(Batch(updates=np.array([astuple(one) for one in updates], update_dtype(2))))
    expected = [
        [2.5, 150, 0.75, 0.05, 90, 2, 0, 6.5, 0, nan, 0.9],
        [nan, nan, 0, 0.05, 90, 2, 7, nan, 1, 8, nan],
        [nan, nan, 0, 0.05, 90, 0, 6, nan, 0, nan, nan],
    ]
    np.testing.assert_allclose([inlets[0].pull_sample(60)[0] for _ in updates], expected, 1e-6)
    assert [inlets[1].pull_sample(60) for _ in range(4)] == [
        (["rhythm: flutter"], 110),
        (["interference: a steady 8.0 Hz line, probably mains"], 111.25),
        (["rhythm: unclear"], 112.5),
        (["interference: none"], 112.5),
    ]
