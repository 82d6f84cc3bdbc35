"""Keeps LSL on this computer, and apart from any other run, for benchmarks and tests."""

import os
import uuid
from pathlib import Path

_SETTINGS = """\
[ports]
IPv6 = disable
PortRange = {ports}
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
AddressesOverride = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = {log_level}
"""


def keep_lsl_on_loopback(folder: Path, ports: int = 32, log_level: int = -2) -> None:
    """Call before liblsl's first use, when it reads its settings; it broadcasts unless told not to.

    Without multicast it finds only as many outlets as it has `ports`.
    """
    path = folder / "lsl_api.cfg"
    path.write_text(_SETTINGS.format(ports=ports, log_level=log_level, session=uuid.uuid4().hex))
    os.environ["LSLAPICFG"] = str(path)
