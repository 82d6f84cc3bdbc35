from pathlib import Path

import numpy as np
import pytest

from rtaf import EpisodeStart
from rtaf.sources.files.bedside.history import History
from rtaf.views.drawing import rhythm_spans
from rtaf.views.monitor.course import Course, read_course

RELEASED = Path(__file__).parents[2] / "released/0.1.0/recording/bed"
# That run lasts 40 s from here, with a mark at 30 s.
NOON = 1_767_268_800


def past(now, runs=None):
    return History(runs or sorted(RELEASED.iterdir())).count_from(now)


def test_a_course_goes_on_from_a_run_of_the_first_release(batch):
    course = Course()
    course.add(batch(0, 8, hertz=9, others=[EpisodeStart(0.0)]))
    course.go_on_from(read_course(past(NOON + 100)))
    assert [(mark.time, mark.note[:4]) for mark in past(NOON + 100).marks()] == [(-70, "flec")]
    assert list(course.gaps) == [(-80, -78), (-60, 0)]
    columns = course.columns(120)
    assert columns.edges[[0, -1]].tolist() == [-110, 10]
    times, hertz = columns.edges[1:], columns.frequency()
    assert hertz[times > 0].tolist() == [9] * 8
    assert np.isnan(hertz[(times > -60) & (times <= 0)]).all()
    assert np.nanmedian(hertz[times <= -60]) == pytest.approx(6, abs=0.4)
    assert rhythm_spans(columns, course.episodes(10))["af"][-2:, 1].tolist() == [-60, 10]


@pytest.mark.parametrize(("away", "span"), [(60, 120), (3000, 21_600), (80_000, 86_400)])
def test_the_usual_span_reaches_back_to_what_was_recorded(away, span):
    course = Course()
    course.go_on_from(read_course(past(NOON + 40 + away)))
    assert course.usual_span == span
    assert np.isfinite(course.columns(span).frequency()).any()


def test_a_clock_that_was_set_back_makes_no_overlap_and_an_old_run_is_left_out():
    assert [mark.time for mark in past(NOON - 5000).marks()] == [-10]
    assert read_course(past(NOON + 90_000)) is None
