"""The fast parser of long files, against the careful one."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.usefixtures("small_blocks")


@pytest.mark.parametrize(
    "odd",
    [
        *("", ",,", "#{t},1,2", "Total,1,2", "{t},1", "{t},1,2,3", "{t},,", "{t},NaN,nan", "{t}"),
        *("{t},1x,2", "{t},1.2.3,2", "{t},-,2", "{t},1e,2", "{t},1e999,2", '{t},"1",2', "{t},1,2,"),
        *("{t},1 2,3", "{t},.,2", "{t},nab,2", ",1,2", "{t},\u22121,2"),
    ],
)
def test_a_long_file_reads_as_a_short_one_does(read, ecg, monkeypatch, odd):
    rows = [f"{at / 128},{a},{b}" for at, (a, b) in enumerate(ecg[:1200])]
    rows[700] = odd.format(t=700 / 128)
    results = []
    for long_bytes in (1 << 30, 0):
        monkeypatch.setattr("rtaf.sources.files.text.rows.LONG_BYTES", long_bytes)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = read("\n".join(["time,II,V1", *rows, ""]))[1]
        results.append((found, [str(one.message) for one in caught]))
    assert_array_equal(results[0][0], results[1][0])
    assert results[0][1] == results[1][1]
    assert np.isfinite(results[1][0]).all(axis=1).sum() >= 1199
