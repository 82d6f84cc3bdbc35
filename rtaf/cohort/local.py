"""Runs tasks in local processes.

`ProcessPoolExecutor` fails every task when one process dies, and runs the caller's script again in
each process. Here each process has one thread that feeds it, and a crash touches one recording.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import SimpleQueue

from rtaf.cohort.table import Row
from rtaf.cohort.task import Task, load_modules

# One crash may be bad luck, such as a shortage of memory; two are the recording's doing.
_ATTEMPTS = 2
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SERVE = "from rtaf.cohort.local import serve; serve()"


def run_locally(tasks: Sequence[Task], workers: int | None) -> Generator[Row, None, None]:
    """One row for each task, as they finish."""
    if not tasks:
        return
    team = [_Worker() for _ in range(min(workers or _cores(), len(tasks)))]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    threads = ThreadPoolExecutor(len(team))

    def run(task: Task) -> Row:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    try:
        for worker in team:
            worker.start()
            idle.put(worker)
        if len(team) > 1:
            from rtaf.session import warm_up

            # With a cold cache this compiles once for all, while the workers are still starting.
            warm_up(tasks[0].settings)
        for future in as_completed([threads.submit(run, task) for task in tasks]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in team:
            worker.dismiss()
        threads.shutdown()
        for worker in team:
            worker.reap()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    """A process that takes pickled tasks and gives pickled rows. It is replaced if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._dismissed = False

    def start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._dismissed:
                raise InterruptedError
            if self._process is None:
                environment = dict.fromkeys(_THREAD_LIMITS, "1") | dict(os.environ)
                environment["PYTHONPATH"] = os.pathsep.join(map(str, sys.path))
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _SERVE],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment,
                    # Ctrl-C is for the parent, which then ends the workers.
                    process_group=0 if os.name == "posix" else None,
                )
            return self._process

    def run(self, task: Task) -> Row:
        for _ in range(_ATTEMPTS):
            process = self.start()
            assert process.stdin and process.stdout
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                row: Row = pickle.load(process.stdout)
                return row
            except (EOFError, OSError, pickle.UnpicklingError):
                status = self.reap()
            if self._dismissed:
                break
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return task.failed(f"its worker crashed ({cause}); try `rtaf analyze` on it alone")

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def reap(self) -> int:
        """Wait for the process to end, and return its status."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(OSError), process:
            pass
        return process.wait()


def serve() -> None:
    """A worker's life: it ends when its parent closes the pipe, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not mix with the rows.
    rows = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    load_modules()

    with suppress(EOFError, BrokenPipeError), rows:
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer).run(), rows)
            rows.flush()
