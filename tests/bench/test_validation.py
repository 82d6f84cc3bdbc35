"""How measured tables get into the manual, on a made-up section."""

import sys
from types import SimpleNamespace

import pytest

from bench import validation
from bench.sections import Headline, Table, ratio

PAGE = """Before.

<!-- table: summary -->
| Other | 1 | | A set <!-- other --> |
| Old | 2 | | A set <!-- made_up --> |
<!-- end -->

<!-- table: made_up/first -->
<!-- end -->

<!-- table: made_up/second -->
| stale |
<!-- end -->

<!-- table: other/kept -->
| kept |
<!-- end -->
"""


def section(side):
    yield Table("first", ["Side"], [[side.name]])
    yield Headline("New", "3", "", "A set")
    yield Table("second", ["Records"], [[len(side.records("absent"))]])


@pytest.fixture
def run(tmp_path, monkeypatch):
    (page := tmp_path / "README.md").write_text(PAGE)
    monkeypatch.setenv("RTAF_DATA", str(tmp_path))
    monkeypatch.setattr(validation, "_PROJECT", tmp_path)
    monkeypatch.setattr(validation, "SECTIONS", ("made_up", "other"))
    monkeypatch.setitem(sys.modules, "bench.made_up", SimpleNamespace(validation=section))

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["validation", *words])
        validation.main()
        return page.read_text()

    return run


def test_a_section_renews_its_own_figures_and_says_what_it_skipped(run, capsys):
    page = run("made_up")
    assert "| test |" in page and "| kept |" in page
    assert page.index("| New |") < page.index("| Other |")
    assert "Old" not in page and "stale" not in page
    assert "Not measured: there are no records of absent" in page
    assert "Skipped part of made_up: there are no records of absent" in capsys.readouterr().err
    assert run("made_up") == page


def test_the_design_set_is_printed_and_never_written(run, capsys):
    assert run("made_up", "--design") == PAGE
    assert "| design |" in capsys.readouterr().out


def test_a_ratio_is_pooled_and_a_share_of_patients_has_the_exact_interval():
    assert ratio("", [(9, 10), (0, 90)], "{:.0%}", "")[1:3] == ("9%", "0% to 90%")
    assert ratio("", [(1, 1)] * 10, "{:.0%}", "")[1:3] == ("100%", "69% to 100%")


def test_the_readme_takes_only_the_chosen_headlines():
    page = "<!-- table: headlines -->\n<!-- end -->"
    found = [Headline(validation.HEADLINES[0], "0.5", "", "A set"), Headline("New", "3", "", "")]
    text = validation.filled(page, "rhythm", {}, found, "")
    assert f"| {validation.HEADLINES[0]} | 0.5 |" in text
    assert "New" not in text
