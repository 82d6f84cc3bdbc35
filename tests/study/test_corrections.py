import json
import math

import numpy as np
import pytest

from rtaf import InputError, open_source
from rtaf.study import fingerprint
from rtaf.study.corrections import Corrections

EDITS = Corrections(
    rejected=[(100, 200), (350, 360)],
    added=[(120, 260, "flutter"), (900, math.inf, "af")],
    excluded=[("1:00", "1:10")],
    marks=[(600, "=flecainide, 2 mg/kg")],
    recording="day",
    confirmed=[(0, 50), (400, 500)],
    signal="5:abc",
)


def test_corrections_come_back_as_they_were_saved(tmp_path):
    EDITS.write(tmp_path / "c.json")
    assert Corrections.read(tmp_path / "c.json") == EDITS
    document = json.loads((tmp_path / "c.json").read_text())
    assert (document["format_version"], document["excluded"]) == (2, [{"start": 60, "end": 70}])


def test_episodes_are_rejected_moved_and_cut():
    assert EDITS.episodes([(0, 50, "af"), (100, 200, "af"), (250, 400)]) == [
        (0, 50, "af"),
        (120, 260, "flutter"),
        (260, 350),
        (360, 400),
        (900, math.inf, "af"),
    ]


def test_a_later_start_moves_every_correction():
    later = EDITS.shifted(150)
    assert (later.rejected, later.excluded) == (((0, 50), (200, 210)), ())
    assert (later.added[0], later.marks[0][0]) == ((0, 110, "flutter"), 450)
    assert (later.confirmed, later.signal) == (((250, 350),), "5:abc")


def test_another_signal_of_the_same_name_is_refused(tmp_path):
    header, signal = tmp_path / "day.hea", tmp_path / "day.dat"
    header.write_text("day 1 250\nday.dat 16 20000/mV 16 0 0 0 0 II\n")
    own, other = (np.random.default_rng(seed).bytes(300_000) for seed in (0, 1))
    signal.write_bytes(own)
    made = Corrections(recording="day", signal=fingerprint.of(open_source(header).info.files))

    signal.write_bytes(bytes(256) + own[256:] + other)  # made anonymous, and recorded on
    made.check(open_source(header, start=100, duration=5).info, tmp_path)
    for content in (other, own[:200_000]):
        signal.write_bytes(content)
        with pytest.raises(InputError, match="another signal that is also named day"):
            made.check(open_source(header).info, tmp_path)
    Corrections(recording="day").check(open_source(header).info, tmp_path)


HEAD = '{"format": "rtaf corrections", "format_version": '


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,note", "no file of corrections"),
        ("[" * 100_000, "no file of corrections"),
        (HEAD + "3}", "upgrade rtaf"),
        (HEAD + '1, "rejected": [{"start": 5}]}', "lacks 'end'"),
        (HEAD + '1, "rejected": [{"start": 5, "end": 1}]}', "end after it starts"),
        (HEAD + '1, "marks": 3}', "damaged"),
        (HEAD + '1, "added": [{"start": 1, "end": 5, "rhythm": "vt"}]}', "af or flutter"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_fault(tmp_path, text, cause):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        Corrections.read(tmp_path / "c.json")
