import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pytest

# Long enough to compile every kernel on a busy machine.
DEADLINE_S = 240


class Child:
    """A process whose lines are collected as they come."""

    def __init__(self, command, env=None, read_output=True, **options):
        self.process = subprocess.Popen(
            [str(word) for word in command],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, **(env or {})},
            **options,
        )
        self.out, self.err = [], []
        pipes = [(self.process.stderr, self.err), (self.process.stdout, self.out)][
            : 1 + read_output
        ]
        self._readers = [threading.Thread(target=_collect, args=pair) for pair in pipes]
        for reader in self._readers:
            reader.start()

    @property
    def said(self):
        return "".join(self.err)

    def events(self, kind, stream=None):
        events = map(json.loads, list(self.out))
        return [e for e in events if e["type"] == kind and stream in (None, e.get("stream"))]

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while not (result := condition()):
            if self.process.poll() is not None:
                self.wait()
                deadline = min(deadline, time.monotonic() + 0.1)
            assert time.monotonic() < deadline, f"gave up waiting:\n{self.said}"
            time.sleep(0.03)
        return result

    def until_said(self, text):
        self.until(lambda: text in self.said)

    def until_time(self, seconds, stream=None):
        self.until(lambda: any(e["time"] >= seconds for e in self.events("update", stream)))

    def ask(self, path, body=None):
        """The status and the text of its monitor's answer. With a body, that is a POST."""
        port = int(self.until(lambda: re.search(r"http://127\.0\.0\.1:(\d+)", self.said))[1])
        with closing(HTTPConnection("127.0.0.1", port, timeout=DEADLINE_S)) as browser:
            sent = body and json.dumps(body)
            browser.request(
                "POST" if body else "GET", path, sent, {"Content-Type": "application/json"}
            )
            answer = browser.getresponse()
            return answer.status, answer.read().decode()

    def wait(self):
        status = self.process.wait(DEADLINE_S)
        for reader in self._readers:
            reader.join()
        return status

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        assert self.wait() == 0, self.said
        assert "Traceback" not in self.said

    def kill(self):
        self.process.kill()
        self.wait()


class Sender(Child):
    def _line(self, word):
        return self.until(lambda: [line for line in self.out if line.startswith(word)])[0]

    @property
    def origin(self):
        """The stamp of its first sample."""
        return float(self._line("first").split()[1])

    def until_up(self):
        self._line("up")
        return self


def _collect(pipe, lines):
    for line in pipe:
        lines.append(line)


@pytest.fixture
def children():
    started = []
    yield started
    for child in started:
        child.kill()
        child.process.stdout.close()
        child.process.stderr.close()


@pytest.fixture
def rtaf(children):
    """Starts the program."""

    def start(*words, within=(), python=(sys.executable,), **options):
        children.append(Child([*within, *python, "-m", "rtaf", *words], **options))
        return children[-1]

    return start


@pytest.fixture
def send(children):
    """Starts an amplifier; see sender.py for the options."""

    def start(within=(), **options):
        script = Path(__file__).with_name("sender.py")
        children.append(Sender([*within, sys.executable, script, json.dumps(options)]))
        return children[-1]

    return start


class Amplifier:
    """A sender that a test can steer. One lead is its `level`, and the other counts the samples."""

    FS = 250

    def __init__(self):
        import pylsl

        self.level, self._pylsl, self._origin = 100, pylsl, pylsl.local_clock()
        self._lock, self._paused, self._over = threading.Lock(), False, threading.Event()
        self.restart()
        self._thread = threading.Thread(target=self._send)
        self._thread.start()

    def restart(self):
        info = self._pylsl.StreamInfo("bed", "ECG", 2, self.FS, "float32", "serial-1")
        with self._lock:
            self._outlet = None
            self._outlet = self._pylsl.StreamOutlet(info)

    def pause(self):
        with self._lock:
            self._paused = True

    def resume(self):
        self._paused = False

    def close(self):
        self._over.set()
        self._thread.join()
        self._outlet = None

    def _send(self):
        done = 0
        while not self._over.wait(0.04):
            with self._lock:
                numbers = np.arange(done, int((self._pylsl.local_clock() - self._origin) * self.FS))
                done += len(numbers)
                if len(numbers) and not self._paused:
                    samples = np.c_[np.full(len(numbers), self.level), numbers / 1000]
                    stamps = self._origin + numbers / self.FS
                    self._outlet.push_chunk(samples.astype(np.float32), stamps.tolist())


@pytest.fixture
def amplifier():
    with closing(Amplifier()) as running:
        yield running


@pytest.fixture
def unshared():
    """The words that run a command in namespaces of its own."""

    def words(*flags):
        command = ["unshare", *["--map-root-user"] * bool(os.geteuid()), *flags]
        if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
            pytest.skip(f"needs `{' '.join(command)}`, which is not allowed here")
        return command

    if sys.platform != "linux":
        pytest.skip("needs Linux's namespaces")
    return words


class SmallDisk:
    """A file system that commands run `within` it have at `path`, and the test at `seen`."""

    def __init__(self, path, pid):
        self.path, self.seen = path, Path(f"/proc/{pid}/root{path}")
        user = ["--user", "--preserve-credentials"] * bool(os.geteuid())
        self.within = ["nsenter", f"--target={pid}", *user, "--mount", f"--wd={Path.cwd()}"]

    def fill(self):
        with (self.seen / "filler").open("ab", buffering=0) as file, pytest.raises(OSError):
            while True:
                file.write(bytes(4096))

    def make_room(self):
        (self.seen / "filler").unlink()


@pytest.fixture
def small_disk(tmp_path, children, unshared):
    path = tmp_path / "disk"
    path.mkdir()
    script = 'mount -t tmpfs -o size=4m tmpfs "$0" && echo mounted && exec sleep 900'
    children.append(holder := Child([*unshared("--mount"), "sh", "-c", script, path]))
    holder.until(lambda: holder.out or holder.err)
    if not holder.out:
        pytest.skip(f"cannot mount a tmpfs here: {holder.said}")
    return SmallDisk(path, holder.process.pid)
