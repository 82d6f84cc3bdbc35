from datetime import datetime, time

import pytest

from rtaf import InputError
from rtaf.views.clock import Clock
from rtaf.views.viewer.typed import typed_times

DAY = 86_400
DATED = Clock(datetime(2026, 3, 9, 8, 30), with_day=True)


@pytest.mark.parametrize(
    ("clock", "text", "times"),
    [
        (Clock(None), " 600 ", [600]),
        (Clock(None), "10:00 to 1:00:00", [600, 3600]),
        (DATED, "90.5 s", [90.5]),
        (DATED, "+10:00", [600]),
        (DATED, "09:00", [DAY + 1800]),
        (DATED, "9 Mar 9:00:05", [1805]),
        (DATED, "9 mar 23:30-0:30", [15 * 3600, 16 * 3600]),
        (Clock(time(8, 30), with_day=True), "day 3, 08:00:00", [2 * DAY - 1800]),
        (Clock(time(8, 30, 0, 400_000), with_day=True), "day 1 8:30", [0]),
    ],
)
def test_a_time_is_read_in_seconds_or_by_the_clock(clock, text, times):
    assert typed_times(text, clock, 2 * DAY, near=DAY) == pytest.approx(times)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("soon", "type seconds"),
        ("-5", "type seconds"),
        ("nan", "type seconds"),
        ("900-600", "end after"),
        ("inf", "runs from"),
        ("7:00", "runs from 9 Mar 08:30:00 to"),
        ("12 Mar 9:00", "runs from"),
    ],
)
def test_any_other_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        typed_times(text, DATED, 3600, near=0)
