"""The figures of Sassi et al. (2007), on the 50 recordings of aftdb that are in the design set."""

import numpy as np
import pytest

from bench import methods_aftdb


@pytest.fixture(scope="module")
def traces(data):
    if not (data / "aftdb").is_dir():
        pytest.skip("needs aftdb")
    return methods_aftdb.included_traces()


@pytest.mark.parametrize(("method", "whole", "most"), [("lomb", False, 0.47), ("issa", True, 0.44)])
def test_tq_methods_agree_with_beat_subtraction(traces, method, whole, most):
    errors = methods_aftdb.errors(traces, method, whole)
    assert len(errors) > 62 and np.isnan(errors).mean() < 0.05
    # A trace that reads noise is several hertz off, and alone moves the mean by a tenth.
    assert np.sum(errors > 3) <= 1 and np.nanmean(errors.clip(max=3)) <= most
