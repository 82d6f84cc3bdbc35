"""Looks after the folder of `--record`, on threads that may wait for the disk."""

import logging
import math
import shutil
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from rtaf.live.absent import Absentees
from rtaf.live.status import BedReport, StatusFile, days_left, room_words
from rtaf.sinks.recorder.retention import Retention

_POST_S = 1.0
_ROLL_S = 0.5
_SWEEP_S = 5.0
# Listing a ward's month of files takes a while, and gets this share of the time at most.
_SWEEP_SHARE = 0.01

log = logging.getLogger("rtaf")


class Keeper:
    """Posts the status, says how many days fit, misses absent beds, and deletes old hours."""

    def __init__(
        self,
        directory: Path,
        key: str,
        retention: Retention,
        reports: Callable[[], Sequence[BedReport]],
        absentees: Absentees | None = None,
    ) -> None:
        self._directory, self._retention, self._reports = directory, retention, reports
        self._file = StatusFile(directory, key)
        self._used, self._absentees = 0, absentees
        self._ending = threading.Event()
        jobs = [self._post, self._call_roll] + [self._sweep] * bool(retention)
        self._threads = [threading.Thread(target=job, name="keeper", daemon=True) for job in jobs]

    def __enter__(self) -> "Keeper":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._ending.set()
        for thread in self._threads:
            thread.join(2 * _POST_S)

    def _post(self) -> None:
        told, before = -1.0, 0.0
        while not self._ending.is_set():
            beds = self._reports()
            rate = sum(bed.bytes_per_day for bed in beds)
            most = self._retention.most_bytes(rate)
            growth_left = most - self._used if math.isfinite(most) else None
            self._file.post(beds, growth_left)
            if told < rate == before:  # once beds have stopped coming
                told = rate
                self._say_room(rate, growth_left)
            before = rate
            self._ending.wait(_POST_S)
        self._file.remove()

    def _say_room(self, rate: float, growth_left: float | None) -> None:
        with suppress(OSError):
            free = shutil.disk_usage(self._directory).free
            days = days_left(free, rate, growth_left)
            words = room_words(free, days) + f" at {rate / 1e6:,.0f} MB a day" * (days is not None)
            if rate and days is None:
                words += f", enough for all that is kept; {rate / 1e6:,.0f} MB come in a day"
            log.info("%s has %s.", self._directory, words)

    def _call_roll(self) -> None:
        while self._absentees and not self._ending.is_set():
            with suppress(OSError):
                self._absentees.call_roll({bed.folder for bed in self._reports()})
            self._ending.wait(_ROLL_S)

    def _sweep(self) -> None:
        while not self._ending.is_set():
            began = time.thread_time()
            with suppress(OSError):
                self._used = self._retention.sweep(self._directory)
            self._ending.wait(max(_SWEEP_S, (time.thread_time() - began) / _SWEEP_SHARE))
