import math
from dataclasses import replace

import numpy as np
import pytest

from rtaf.events import Update
from rtaf.stages.timing import WIDE_FREQUENCIES
from rtaf.views.viewer.verdict import verdict

FLUTTER = Update(20, 5.0, 0.9, "ok", 0.05, 0.5, 86, "II", True, 1.0, True, "flutter")


def peaks(*hertz):
    return sum(np.exp(-(((WIDE_FREQUENCIES - one) / 0.2) ** 2)) for one in hertz)


@pytest.mark.parametrize(
    ("other", "second", "words"),
    [
        (10.0, math.nan, "10.0 Hz, a harmonic, 100% as high"),
        (8.0, math.nan, "8.0 Hz, 100% as high"),
        (10.0, 10.0, "10.0 Hz, 100% as high"),
    ],
)
def test_a_rival_that_is_a_harmonic_is_called_one(other, second, words):
    update = replace(FLUTTER, second_frequency=second)
    assert dict(verdict(update, peaks(5.0, other))["facts"])["Rival peak"] == words


def test_only_flutter_comes_with_a_caution_about_the_residual():
    af = replace(FLUTTER, rhythm="af")
    assert "judge them in the ECG" in verdict(FLUTTER, peaks(5.0))["notes"][0]
    assert verdict(af, peaks(5.0))["notes"] == []
