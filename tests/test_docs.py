"""The manual's examples run as written, and its links lead somewhere.

A page's `sh` and `python` blocks run in order, in a folder that holds the README's sample
recording. A comment on the line above a block changes that: `<!-- not run -->` has it only parsed,
and `<!-- file: NAME -->` saves it under that name. The tutorial on real Holters gets its download
from the design set.
"""

import re
import shlex
import shutil
from contextlib import chdir
from itertools import takewhile
from pathlib import Path
from unittest.mock import create_autospec

import pytest

from rtaf import SettingsError, load
from rtaf.cli.main import build_parsers, main

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
HOLTERS = PROJECT / "docs" / "holters.md"
SAMPLE = "rtaf simulate patient --course --duration 30:00"
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These reach outside the folder, or never end.
NOT_OFFLINE = re.compile(
    r"physionet:|LslSource|Cluster|rtaf (live|streams|view)|--(as-device|loop|scheduler|web)"
)


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def commands(code):
    """The words of each command in a shell block, up to any pipe or redirection."""
    for line in code.replace("\\\n", " ").splitlines():
        for command in line.split("&&"):
            words = shlex.split(command, comments=True)
            if words := list(takewhile(lambda word: not re.match(r"\d?[|&<>]", word), words)):
                yield words


def run_examples(text, name):
    names = {}
    for note, language, code in BLOCK.findall(text):
        if language in ("python", "sh") and note != "not run":
            assert not NOT_OFFLINE.search(code), f"mark this block as not run: {code}"
        if note.startswith("file: "):
            path = Path(note.removeprefix("file: "))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code, encoding="utf-8")
        elif language == "python":
            program = compile(code, name, "exec")
            if note != "not run":
                exec(program, names)
        elif language == "sh":
            for program, *words in commands(code):
                if note != "not run":
                    assert program == "rtaf", f"mark the block with {program} as not run"
                    assert main(words) == 0, shlex.join(words)
                elif Path(program).name == "rtaf":
                    build_parsers()[0].parse_args(words)
        else:
            assert language, f"name the language of {code}"
    return names


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link within the project: as written, the file that it names, and its anchor."""
    for link in re.findall(r"\]\(([^)\s]+)\)", BLOCK.sub("", read(page))):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    assert SAMPLE in read(PAGES[0])
    folder = tmp_path_factory.mktemp("sample")
    with chdir(folder):
        assert main(SAMPLE.split()[1:]) == 0
    return folder


@each_of([page for page in PAGES if page != HOLTERS])
def test_examples_run(page, sample, tmp_path, monkeypatch):
    shutil.copytree(sample, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_examples(read(page), page.name)


def test_the_tutorial_on_real_holters_runs(data, tmp_path, monkeypatch):
    import wfdb

    def download(database, folder, records, annotators):
        Path(folder).mkdir()
        for record in records:
            for ending in ("hea", "dat", *annotators):
                shutil.copy(data / database / f"{record}.{ending}", folder)

    monkeypatch.setattr(
        wfdb, "dl_database", create_autospec(wfdb.dl_database, side_effect=download)
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = run_examples(read(HOLTERS), HOLTERS.name)
    assert "confirmed" in set(names["ended"]["review"])
    assert "201.corrections.json" in load("reviewed/201").methods()
    assert Path("201.png").exists()


@each_of(PAGES)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {target for _, target, _ in links(PAGES[0])} == set()


def test_usage_lists_every_command():
    listed = set(re.findall(r"`rtaf (\w+)", read(PROJECT / "docs" / "usage.md")))
    assert set(build_parsers()[1]) - listed == set()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```sh\nrtaf info missing.edf\n```", AssertionError),
        ("```python\nimport rtaf\n```\n\n```python\nrtaf.analyse\n```", AttributeError),
        ("<!-- not run -->\n```sh\ncd x && bin/rtaf live --recor x | head\n```", SettingsError),
    ],
)
def test_a_wrong_example_is_caught(text, fault):
    with pytest.raises(fault):
        run_examples(text, "page")


def test_a_wrong_link_is_caught(tmp_path):
    (page := tmp_path / "a.md").write_text("# One `x`, two\n[](#one-x-two) [](a.md#y) [](b.md)")
    assert broken_links(page) == ["a.md#y", "b.md"]
