from pathlib import Path

import numpy as np
import pytest

from rtaf import EpisodeStart
from rtaf.sources.files.bedside.past import read_past
from rtaf.summary import Summary
from rtaf.views.drawing import rhythm_spans
from rtaf.views.monitor.course import Course

RELEASED = Path(__file__).parents[2] / "released"
# Each release's run lasts 40 s from here, with a mark at 30 s.
NOON = 1_767_268_800


def past(now, release="0.1.0"):
    return read_past("bed", sorted((RELEASED / release / "recording/bed").iterdir()), now)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_course_goes_on_from_a_run_of_each_release(batch, release):
    course, before = Course(summary := Summary()), past(NOON + 100, release)
    summary.add(batch(0, 8, hertz=9, others=[EpisodeStart(0.0)]), 10)
    course.follow(10, [])
    course.go_on_from(before)
    assert [(mark.time, mark.note[:4]) for mark in before.marks] == [(-70, "flec")]
    assert course.gaps == [(-80, -78), (-60, 0)]
    columns = course.columns(120)
    assert columns.edges[[0, -1]].tolist() == [-110, 10]
    times, hertz = columns.edges[1:], columns.frequency()
    assert hertz[times > 0] == pytest.approx([9] * 8, abs=0.01)
    assert np.isnan(hertz[(times > -60) & (times <= 0)]).all()
    assert np.nanmedian(hertz[times <= -60]) == pytest.approx(6, abs=0.4)
    assert rhythm_spans(columns, course.episodes)["af"][-2:, 1].tolist() == [-60, 10]


@pytest.mark.parametrize(("away", "span"), [(60, 120), (3000, 21_600), (80_000, 86_400)])
def test_the_usual_span_reaches_back_to_what_was_recorded(away, span):
    course = Course(Summary())
    course.go_on_from(past(NOON + 40 + away))
    assert course.usual_span == span
    assert np.isfinite(course.columns(span).frequency()).any()


def test_a_clock_that_was_set_back_makes_no_overlap_and_an_old_run_is_left_out():
    assert [mark.time for mark in past(NOON - 5000).marks] == [-10]
    old = past(NOON + 90_000)
    assert (len(old.rows), old.marks, old.end) == (0, [], 40 - 90_000)
