from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from rtaf import SettingsError, open_source
from rtaf.sinks.signal_file import write_signal


@pytest.mark.parametrize("peak", [0.05, 30, 1e7])
def test_a_signal_of_any_size_comes_back_with_its_holes(tmp_path, peak):
    signal = np.random.default_rng(0).uniform(-peak, peak, (20_000, 2))
    signal[:3], signal[900:950, 1] = np.nan, np.nan
    start, close = datetime(2024, 3, 4, 5, 6, 7), {"atol": peak / 5000}
    for name in ("x.csv", "x"):
        blocks = np.array_split(signal, 3)
        path, *_ = write_signal(tmp_path / name, blocks, 130.24, ["I", "V 1"], start_time=start)
        source = open_source(path)
        assert (source.info.fs, source.info.leads) == (pytest.approx(130.24), ("I", "V 1"))
        assert_allclose(source.read(), signal, **close)
    assert_allclose(wfdb.rdrecord(str(tmp_path / "x")).p_signal, signal, **close)
    record = wfdb.rdrecord(str(tmp_path / "x"), physical=False)
    assert record.base_datetime == start
    assert [total % 65536 for total in record.checksum] == record.calc_checksum()


@pytest.mark.parametrize("name", ["x.csv", "x.hea"])
def test_a_failure_leaves_nothing(tmp_path, name):
    def blocks():
        yield np.zeros(99)
        raise RuntimeError

    with pytest.raises(RuntimeError):
        write_signal(tmp_path / name, blocks(), 128, ["I"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [("link.csv", "overwrite"), ("x.hea", "overwrite"), ("x.edf", "end the"), ("a b", "a_b")],
)
def test_inputs_and_unusable_names_are_refused(tmp_path, name, message):
    (recording := tmp_path / "x.dat").write_text("ECG")
    (tmp_path / "link.csv").symlink_to(recording)
    with pytest.raises(SettingsError, match=message):
        write_signal(tmp_path / name, np.zeros(9), 128, ["I"], inputs=[recording])
    assert recording.read_text() == "ECG"
