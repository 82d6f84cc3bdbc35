import json
import subprocess
import sys
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from rtaf.cli.main import main


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (["--web-port", "9000"], "add --web"),
        (["--web", "--web-port", "70000"], "0 to 65535"),
        (["--web", "--web-address", "bedside"], "must be an IP address"),
    ],
)
def test_bad_options(options, remedy, capsys):
    assert main(["demo", "--speed", "max", "--duration", "1", *options]) == 2
    assert remedy in capsys.readouterr().err


def test_a_mark_from_the_monitor_reaches_the_events_and_the_report(tmp_path):
    recording, out = tmp_path / "patient.csv", tmp_path / "out"
    assert main(["simulate", str(recording), "--duration", "20"]) == 0
    options = ["--loop", "--speed", "5", "--jsonl", "--out", out, "--web", "--web-port", "0"]
    command = [sys.executable, "-m", "rtaf", "replay", recording, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as replay:
        try:
            url = next(line for line in replay.stderr if "http://" in line).split()[-1]
            replay.stdout.readline()
            fetch = build_opener(ProxyHandler({})).open
            (bed,) = json.load(fetch(f"{url}state"))["beds"]
            mark = json.dumps({"bed": bed["label"], "note": "drug given"}).encode()
            fetch(Request(f"{url}mark", mark, {"Content-Type": "application/json"})).close()
            event = next(json.loads(line) for line in replay.stdout if '"mark"' in line)
        finally:
            replay.terminate()
            replay.communicate()
    assert replay.returncode == 0
    assert event["note"] == "drug given"
    assert "drug given" in (out / "report.html").read_text("utf-8")
