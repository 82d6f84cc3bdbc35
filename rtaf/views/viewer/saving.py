"""Save report: runs `rtaf analyze --corrections`, so that the folder is that command's own."""

import os
import shlex
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from rtaf.safe.text import printable


class Saving:
    """`arguments` are those of `rtaf`, up to the corrections and the folder."""

    def __init__(self, arguments: Sequence[str], corrections: Path, folder: Path) -> None:
        self.arguments, self._corrections, self.folder = arguments, corrections, folder
        self._process: subprocess.Popen[bytes] | None = None
        self._token, self._fault, self.is_running = 0, "", False

    @property
    def command(self) -> str:
        return shlex.join(["rtaf", *self._words()])

    @property
    def is_saved(self) -> bool:
        return self._process is not None and not self.is_running and not self._fault

    def _words(self) -> list[str]:
        corrections = ["--corrections", str(self._corrections)] * self._corrections.exists()
        return [*self.arguments, *corrections, "--out", str(self.folder)]

    def start(self, token: int) -> None:
        """`token` is that of the corrections now. Nothing more is begun while one is running."""
        if self.is_running:
            return
        self._process = subprocess.Popen(
            # It imports what this process does, and nothing from the folder that it stands in.
            [sys.executable, "-P", "-m", "rtaf", *self._words()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        self._token, self.is_running = token, True
        threading.Thread(target=self._wait, args=(self._process,), daemon=True).start()

    def _wait(self, process: "subprocess.Popen[bytes]") -> None:
        said = process.communicate()[1].decode(errors="replace").splitlines() or ["it was stopped"]
        self._fault = said[-1] if process.returncode else ""
        self.is_running = False

    def words(self, token: int) -> str:
        if self._process is None or self.is_running:
            return "Saving the report…" * self.is_running
        if self._fault:
            return printable(f"The report was not saved: {self._fault}")
        if token != self._token:
            return "The saved report lacks the latest corrections."
        return printable(f"The report is in {self.folder}")

    def stop(self) -> None:
        if self._process and self.is_running:
            self._process.terminate()
            self._process.wait()
