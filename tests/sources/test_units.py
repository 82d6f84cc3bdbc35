import numpy as np
import pytest
from numpy.testing import assert_allclose

from rtaf import Engine, SettingsError
from rtaf.sources.simulator import simulate


def test_the_engine_takes_other_units_and_answers_in_millivolts():
    counts = np.rint(1000 * simulate(30, 128).ecg).astype(np.int16)
    expected, found = (
        Engine(128, 2, assume_af=True, **options).feed(samples).updates["amplitude"]
        for samples, options in ((counts / 1000, {}), (counts, {"units": "µV"}))
    )
    assert np.isfinite(expected).any()
    assert_allclose(found, expected, rtol=1e-4)
    with pytest.raises(SettingsError, match="unknown unit 'kg'"):
        Engine(128, units="kg")
