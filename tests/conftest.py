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


@pytest.fixture(scope="session", autouse=True)
def all_recordings():
    """Takes the whole folder out of the tests' reach, since it holds the test set."""
    with pytest.MonkeyPatch.context() as patch:
        folder = os.environ.get("RTAF_DATA")
        patch.delenv("RTAF_DATA", raising=False)
        yield folder


@pytest.fixture(scope="session")
def data(all_recordings, tmp_path_factory):
    """A folder of the real recordings of the design set alone. RTAF_DATA names it too."""
    from tests.design_set import link_design_set

    if not all_recordings or not Path(all_recordings).is_dir():
        pytest.skip("needs real recordings: set RTAF_DATA to their folder")
    folder = tmp_path_factory.mktemp("design").resolve()
    link_design_set(Path(all_recordings).resolve(), folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RTAF_DATA", str(folder))
        yield folder
