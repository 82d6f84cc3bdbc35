import os
from pathlib import Path

import pytest
from hypothesis import settings

from bench.loopback import keep_lsl_on_loopback

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def lsl_on_loopback(tmp_path_factory):
    keep_lsl_on_loopback(tmp_path_factory.mktemp("lsl"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("RTAF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set RTAF_DATA to their folder")
    return Path(folder).resolve()
