"""Drawn sequences of all that happens on a ward, over real LSL and on a disk that fills up.

`RTAF_MISHAPS=N` draws N sequences in place of one.
"""

import json
import os
import random
import signal
import time

import numpy as np
import pytest

from rtaf.sources.files.bedside import layout
from rtaf.sources.files.bedside.history import History

STEPS = [
    *["mark"] * 5,
    *["by_command", "by_page"] * 2,
    *["amend", "restart_sender", "restart", "kill", "fill_disk", "fill_disk"],
]


class Shift:
    """Does what staff would, and believes only what rtaf confirms. Patient N's level is 100 N."""

    def __init__(self, rtaf, amplifier, disk):
        self.rtaf, self.amplifier, self.disk = rtaf, amplifier, disk
        self.confirmed, self.withdrawn, self.count = set(), set(), 0
        self.start()

    def start(self):
        words = ["live", "--record", self.disk.path, "--web", "--web-port", 0]
        self.live = self.rtaf(*words, within=self.disk.within)
        self.live.until(self.view)

    def view(self):
        return json.loads(self.live.ask("/state?bed=bed")[1])["view"]

    def mark(self, **fields):
        self.count += 1
        note = f"{self.amplifier.level} dose {self.count}"
        is_saved = self.live.ask("/mark", {"bed": "bed", "note": note, **fields})[0] == 202
        self.confirmed |= {note} if is_saved else set()
        return is_saved

    def amend(self):
        self.mark()
        for old in (self.view() or {"marks": []})["marks"][:1]:
            self.confirmed.discard(old["note"])
            if self.mark(replaces=old["key"]):
                self.withdrawn.add(old["note"])

    def change_patient(self, discharge):
        self.amplifier.pause()  # the electrodes come off
        time.sleep(0.3)
        self.amplifier.level += 100 * discharge()
        self.amplifier.resume()

    def by_command(self):
        words = ["discharge", self.disk.path / "bed"]
        self.change_patient(lambda: self.rtaf(*words, within=self.disk.within).wait() == 0)

    def by_page(self):
        self.change_patient(lambda: self.live.ask("/discharge", {"bed": "bed"})[0] == 202)

    def restart_sender(self):
        self.amplifier.restart()

    def restart(self, how=signal.SIGTERM):
        self.live.process.send_signal(how)
        self.live.wait()
        assert "Traceback" not in self.live.said
        self.start()

    def kill(self):
        self.restart(signal.SIGKILL)

    def fill_disk(self):
        """Or make room again."""
        (self.disk.make_room if (self.disk.seen / "filler").exists() else self.disk.fill)()

    def until_recorded(self):
        wanted = self.amplifier.level
        self.live.until(lambda: any(wanted in one[0][:, 0] for one in stored(self.disk.seen)))


def stored(directory):
    """For each folder, every sample in its files, whatever a reader makes of it, and its notes."""
    for runs in layout.runs_by_bed(directory).values():
        history = History(runs)
        blocks = [piece.read(0, piece.count) for run in history.runs for piece in run.pieces]
        samples = np.concatenate([np.empty((0, 2)), *blocks])
        yield samples[np.isfinite(samples[:, 0])], [mark.note for mark in history.marks()]


@pytest.mark.parametrize("seed", range(int(os.environ.get("RTAF_MISHAPS", "1"))))
def test_no_folder_has_two_patients_no_sample_is_twice_and_no_mark_is_lost(
    rtaf, amplifier, small_disk, seed
):
    lot, shift = random.Random(seed), Shift(rtaf, amplifier, small_disk)
    shift.until_recorded()
    for step in lot.sample(STEPS, len(STEPS)):
        print(step, amplifier.level)
        getattr(shift, step)()
        time.sleep(lot.choice([0, 0.3, 1.2]))
    shift.by_command()
    shift.until_recorded()
    shift.live.stop()

    folders = list(stored(small_disk.seen))
    for samples, notes in folders:
        assert len({*samples[:, 0].tolist(), *(int(note.split()[0]) for note in notes)}) <= 1
    numbers = np.concatenate([np.rint(1000 * samples[:, 1]) for samples, _ in folders])
    assert len(set(numbers)) == len(numbers)
    notes = [note for _, own in folders for note in own]
    assert shift.confirmed <= set(notes) - shift.withdrawn and len(set(notes)) == len(notes)
    assert not shift.withdrawn & set(notes)
    assert amplifier.level > 100
