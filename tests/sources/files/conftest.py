import warnings

import numpy as np
import pytest

from rtaf import RtafWarning, open_source


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RtafWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(scope="session")
def ecg():
    """20 s of two leads at 128 Hz, in whole microvolts, with no two stretches alike."""
    waves = np.sin(np.arange(2560)[:, None] / [9.0, 14.0])
    return np.round(waves + np.random.default_rng(0).normal(0, 0.2, waves.shape), 3)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "x.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        source = open_source(tmp_path / "x.csv", **options)
        return source.info, source.read()

    return read


@pytest.fixture(scope="session")
def waves():
    """As `ecg`, but smooth, as a real ECG is from one sample to the next."""
    slow = np.sin(np.arange(2560)[:, None] / [9.0, 14.0] + [0, 1])
    return np.round(slow + np.random.default_rng(1).normal(0, 0.02, slow.shape), 3)


@pytest.fixture
def small_blocks(monkeypatch):
    """Puts the edges of blocks and of text chunks everywhere in a short file."""
    monkeypatch.setattr("rtaf.sources.base.BLOCK_VALUES", 1001)
    monkeypatch.setattr("rtaf.sources.files.source.BLOCK_VALUES", 1001)
    monkeypatch.setattr("rtaf.sources.files.arrays.recording.BLOCK_VALUES", 1001)
    monkeypatch.setattr("rtaf.sources.files.wfdb.storage.BLOCK_VALUES", 1001)
    monkeypatch.setattr("rtaf.sources.files.tables.order._BATCH_ROWS", 1001)
    monkeypatch.setattr("rtaf.sources.files.text.decoding.CHUNK_CHARS", 9001)
    monkeypatch.setattr("rtaf.sources.files.xdf._BATCH_BYTES", 5000)
