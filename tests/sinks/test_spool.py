import os
import threading

from rtaf.sinks import spool
from rtaf.sinks.spool import SpooledText


def test_a_slow_reader_misses_whole_lines_and_the_count_is_told(monkeypatch):
    monkeypatch.setattr(spool, "_TEXT_BYTES", 50_000)
    told, read = [], []
    out, into = os.pipe()
    with os.fdopen(out) as source:
        reader = threading.Thread(target=lambda: read.extend(source))
        with os.fdopen(into, "w") as pipe, SpooledText(pipe, told.append) as text:
            for number in range(2000):
                text.write(f"{number:999}\n")
            reader.start()
        reader.join()
    numbers = [int(line) for line in read]
    assert numbers == sorted(set(numbers)) and {len(line) for line in read} == {1000}
    assert told == [1, 2000 - len(read)]


def test_closing_gives_up_on_a_reader_that_never_reads(monkeypatch, caplog):
    monkeypatch.setattr(spool, "_PATIENCE_S", 0.1)
    out, into = os.pipe()
    with os.fdopen(into, "w") as pipe, os.fdopen(out):
        with SpooledText(pipe) as text:
            text.write("x" * 1_000_000)
        assert "stopped reading" in caplog.text
