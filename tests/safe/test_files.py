import errno
import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from rtaf.safe.files import atomic, open_draft
from rtaf.safe.text import file_name


@pytest.fixture
def small_disk():
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill(file):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            file.write(bytes(1 << 20))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return fill


def test_a_failed_write_names_its_file_and_keeps_the_old_one(tmp_path, small_disk):
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(OSError, match="large") as caught, atomic(path) as draft:  # noqa: SIM117
        with draft.open("wb") as file:
            small_disk(file)
    assert caught.value.filename == str(path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]


def test_among_several_drafts_the_one_that_failed_is_named(tmp_path, small_disk):
    with pytest.raises(OSError, match="large") as caught, ExitStack() as stack:
        drafts = [stack.enter_context(atomic(tmp_path / name)) for name in "abc"]
        small_disk([stack.enter_context(open_draft(draft)) for draft in drafts][1])
    assert caught.value.filename == str(tmp_path / "b")


def test_a_file_that_another_program_holds_is_named(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "Access is denied", os.fspath(source), None, target)

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError, match=r"close it.*a\.csv'$"), atomic(tmp_path / "a.csv"):
        pass


def test_a_failure_of_something_else_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(ConnectionResetError) as caught, atomic(tmp_path / "a"):
        raise ConnectionResetError(errno.ECONNRESET, "reset")
    assert caught.value.filename is None


def test_names_that_windows_reserves_are_avoided():
    names = ["AUX", "con", " Nul.", "COM1", "lpt9", "AUX1", "console"]
    expected = ["AUX_", "con_", "Nul_", "COM1_", "lpt9_", "AUX1", "console"]
    assert list(map(file_name, names)) == expected
    assert file_name("printer", 3) == "pri"
    assert file_name("auxiliary", 3) == "aux_"
