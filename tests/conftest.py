import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

LSL_ON_LOOPBACK = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
AddressesOverride = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""


@pytest.fixture(scope="session", autouse=True)
def lsl_on_loopback(tmp_path_factory):
    """liblsl broadcasts unless told not to, and reads its settings once, at first use."""
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(LSL_ON_LOOPBACK.format(session=uuid.uuid4().hex))
    os.environ["LSLAPICFG"] = str(path)
    return path


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("RTAF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set RTAF_DATA to their folder")
    return Path(folder).resolve()
