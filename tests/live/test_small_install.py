"""The bedside install: the packages of tools/bedside.txt, theirs, and no others."""

import json
import os
import subprocess
import sys
import tomllib
from base64 import b64decode
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

PROJECT = Path(__file__).parents[2]
LISTED = [
    Requirement(line)
    for line in (PROJECT / "tools/bedside.txt").read_text().splitlines()
    if not line.startswith("#")
]
# What `python -m venv` puts there: pip and setuptools.
EMPTY_VENV_BYTES = 26e6


@pytest.fixture(scope="module")
def packages():
    """The folders and files that pip would put in site-packages."""
    found, wanted = {}, list(LISTED)
    while wanted:
        asked = wanted.pop()
        if asked.marker is None or asked.marker.evaluate({"extra": ""}):
            package = found[asked.name] = distribution(asked.name)
            wanted += map(Requirement, package.requires or ())
    tops = {(one, path.parts[0]) for one in found.values() for path in one.files}
    return {Path(one.locate_file(top)) for one, top in tops if top not in ("..", "__pycache__")}


def test_it_takes_at_most_450_mb_and_only_what_the_full_install_has(packages):
    files = [path for top in (*packages, PROJECT / "rtaf") for path in (top, *top.rglob("*"))]
    assert EMPTY_VENV_BYTES + sum(path.stat().st_size for path in files) < 450e6
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    assert set(LISTED) < set(map(Requirement, project["dependencies"]))


def test_every_output_runs_on_it_and_a_restart_shows_the_history(packages, rtaf, send, tmp_path):
    import pylsl

    (site := tmp_path / "site").mkdir()
    for path in packages:
        (site / path.name).symlink_to(path)
    # Python's own -S leaves the installed packages out.
    path = os.pathsep.join([str(PROJECT), str(site)])
    small = {"python": [sys.executable, "-S"], "env": {"PYTHONPATH": path}}
    kept = tmp_path / "kept"
    words = ["live", "--record", kept, "--keep-gb", 1, "--publish", "--web", "--web-port", 0]

    def view(live):
        return json.loads(live.ask("/state?span=600")[1])["view"]

    sender, live = send(head_start=30), rtaf(*words, **small)
    live.until(lambda: " Hz (" in "".join(live.out))
    assert pylsl.resolve_byprop("name", "rtaf-bed-frequency", timeout=60)
    assert [live.ask(page)[0] for page in ("/", "/bokeh.js", "/monitor.js")] == [200] * 3
    assert live.ask("/mark", {"bed": "bed", "note": "before"})[0] == 202
    live.stop()
    sender.kill()

    send(scale=0.0)
    live = rtaf(*words, **small)
    shown = live.until(lambda: (one := view(live)) and one["marks"] and one)
    trend = shown["timeline"]["data"]["trend"]["frequency"]
    assert np.isfinite(np.frombuffer(b64decode(trend["base64"]), trend["dtype"])).sum() > 5
    # The history shows before the first samples are posted as recorded.
    live.until(lambda: rtaf("status", kept, **small).wait() == 0)
    assert live.ask("/discharge", {"bed": "bed"})[0] == 202
    live.until(lambda: any(kept.glob("bed_2/*/*.dat")) and not view(live)["marks"])
    live.stop()
    # The panel loads too, and nothing beyond the list does.
    command = [*small["python"], "-c", "import rich.live, rtaf.views.terminal.panel, scipy"]
    tried = subprocess.run(command, env=os.environ | small["env"], capture_output=True, text=True)
    assert "No module named 'scipy'" in tried.stderr
