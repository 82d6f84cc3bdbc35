import re

import numpy as np
import pytest

from rtaf.cohort import Row
from rtaf.cohort.courses import courses, ticks


def patient(directory, name, mark, conversion=np.nan):
    """At 7 Hz before the mark and 5 Hz after it, until a conversion."""
    (directory / name).mkdir()
    times = 0.625 + 1.25 * np.arange(3000)
    hertz = np.select([times < mark, times > mark + conversion], ["7", ""], "5")
    lines = [f"{time},af,1,{value}\n" for time, value in zip(times, hertz, strict=True)]
    heading = "time,rhythm,af_probability,frequency\n"
    (directory / name / "timeline.csv").write_text("".join([heading, *lines]))
    windows = {"before_start": max(mark - 600, 0), "after_end": mark + 600}
    return Row(name, folder=name, mark_time=mark, conversion=conversion, **windows)


def test_courses_are_aligned_at_their_marks_and_end_at_their_conversions(tmp_path):
    rows = [patient(tmp_path, *one) for one in (("a", 700), ("b", 100, 300), ("c", 2000, 1500))]
    rows += [Row("no mark"), Row("lost", folder="lost", mark_time=0, before_start=0, after_end=9)]
    figure = courses(tmp_path, rows, [row.path for row in rows])
    across, down = np.array(figure["times"]).T, np.array(figure["levels"]).T
    minutes, hertz = (np.polynomial.Polynomial.fit(axis[1], axis[0], 1) for axis in (across, down))
    lines = dict(figure["lines"])
    for path in (lines["a"], lines["b"], lines["c"], figure["median"]):
        x, y = np.array(re.findall(r"([\d.]+) ([\d.]+)", path), float).T
        assert hertz(y) == pytest.approx(np.where(minutes(x) < 0, 7, 5), abs=0.01)
    assert minutes(x[[0, -1]]) == pytest.approx([-100 / 60, 5], abs=0.3)
    dots = [(name, round(minutes(x)), round(hertz(y))) for name, x, y in figure["dots"]]
    assert dots == [("b", 5, 5), ("c", 25, 5)]
    assert (figure["unit"], figure["converted"], figure["marked"]) == ("min", 2, 4)
    assert re.findall(r"V([\d.]+)", figure["steps"]) == ["75.0", "50.0"] and lines["lost"] == ""


@pytest.mark.parametrize(("low", "high"), [(6, 6), (-10, 10), (-0.93, 0), (2.6, 9.1), (-600, 1e5)])
def test_ticks_are_few_and_enclose_the_values(low, high):
    found = ticks(low, high)
    assert found[0] < low <= found[1] + 0.1 and found[-1] > high and len(found) <= 8
