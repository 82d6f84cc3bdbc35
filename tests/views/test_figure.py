import re
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import rtaf
from rtaf.sources.simulator import Simulator


@pytest.mark.parametrize("count", [2, 40, 3000])
def test_no_label_covers_another_and_every_mark_is_counted(count):
    times = [0, 300, *np.random.default_rng(count).uniform(0, 300, count - 2)]
    marks = [
        (time, f"{number} flecainide, 2 mg/kg in ten minutes") for number, time in enumerate(times)
    ]
    figure = rtaf.analyze(Simulator(300).read(), 250, marks=marks).plot()
    FigureCanvasAgg(figure).draw()
    axis = figure.axes[0]
    boxes = [text.get_window_extent() for text in axis.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(axis.bbox.contains(*corner) for box in boxes for corner in box.corners())
    shared = [re.search(r"(?:, (\d+) more)?$", text.get_text())[1] for text in axis.texts]
    assert sum(1 + int(more or 0) for more in shared) == count
