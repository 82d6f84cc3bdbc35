"""Measures rtaf on the test set, and fills in the manual's tables: python -m bench.validation

Each section is the function `validation` of one module in bench/ (see bench/sections.py). It runs
on the recordings that tools/download_data.py brings, and names what it had to skip.
"""

import argparse
import re
import sys
import warnings
from importlib import import_module
from pathlib import Path

from bench.common import markdown
from bench.sections import DESIGN, TEST, Headline, MissingDataError, Side
from rtaf import RtafWarning

# In the order of their headlines.
SECTIONS = (
    *("rhythm", "interference", "course", "frequency", "change", "beats", "measures"),
    *("bedside", "timeline", "termination", "recorder", "impostors", "typical"),
)
# The rows of the summary that the README repeats: the harder condition, where there are two.
HEADLINES = (
    "False episodes of 30 s or more a day",
    "Time in AF or flutter: sensitivity",
    "Interference of a kind not fitted to: sinus rhythm called AF or flutter",
    "Modelled flutter of 60 µV after AF: updates within 0.25 Hz",
    "Frequency: mean error, Hz",
    "Beats: sensitivity",
    "Beats: positive predictive value",
)

_PROJECT = Path(__file__).parents[1]
_MARKED = re.compile(r"(<!-- table: ([\w/-]+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
_SUMMARY_HEADER = ("Figure", "Value", "95% interval", "Test set")


def measure(section: str, side: Side) -> tuple[dict[str, str], list[Headline], str]:
    """A section's tables by their markers' names, its headlines, and why it stopped early."""
    tables, headlines = {}, []
    try:
        for found in import_module(f"bench.{section}").validation(side):
            if isinstance(found, Headline):
                headlines.append(found)
            else:
                tables[f"{section}/{found.name}"] = markdown(found.header, found.rows)
    except MissingDataError as error:
        return tables, headlines, str(error)
    except ModuleNotFoundError as error:
        return tables, headlines, f"the package {error.name} is not installed"
    return tables, headlines, ""


def filled(
    page: str, section: str, tables: dict[str, str], headlines: list[Headline], skipped: str
) -> str:
    """The page with one section's figures renewed. One that was not measured does not stay."""

    def renewed(marked: re.Match[str]) -> str:
        opening, name, text, closing = marked.groups()
        if name == "summary":
            text = _summary(text, section, headlines)
        elif name == "headlines":
            text = _summary(text, section, [one for one in headlines if one.figure in HEADLINES])
        elif name.startswith(f"{section}/"):
            text = tables.get(name, f"Not measured: {skipped or 'no such table'}.\n")
        return f"{opening}\n{text.strip()}\n\n{closing}"

    return _MARKED.sub(renewed, page)


def _summary(old: str, section: str, headlines: list[Headline]) -> str:
    """Each row carries its section's name in a comment, so that the others can stay."""
    rows = [(*one[:-1], f"{one.test_set} <!-- {section} -->") for one in headlines]
    header, rule, *new = markdown(_SUMMARY_HEADER, rows).splitlines()
    lines = [line for line in old.splitlines() if f"<!-- {section} -->" not in line] + new
    ordered = [line for name in SECTIONS for line in lines if f"<!-- {name} -->" in line]
    return "\n".join([header, rule, *ordered])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"some of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--design", action="store_true", help="print the design set's figures")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"no section is called {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", RtafWarning)
    pages = [] if args.design else [_PROJECT / "README.md", *(_PROJECT / "docs").glob("*.md")]
    notes = []
    for section in args.sections or SECTIONS:
        tables, headlines, skipped = measure(section, DESIGN if args.design else TEST)
        for name, text in tables.items():
            print(f"{name}\n\n{text}", flush=True)
        if headlines:
            print(markdown(_SUMMARY_HEADER, headlines), flush=True)
        if skipped:
            notes.append(f"Skipped {'part of ' * bool(tables or headlines)}{section}: {skipped}")
        placed = set()
        for path in pages:
            page = path.read_text(encoding="utf-8")
            placed |= {marked[2] for marked in _MARKED.finditer(page)}
            if (new := filled(page, section, tables, headlines, skipped)) != page:
                path.write_text(new, encoding="utf-8")
        notes += [f"No page has a place for {name}" for name in tables.keys() - placed if pages]
    print("\n".join(notes) or "Nothing was skipped.", file=sys.stderr)


if __name__ == "__main__":
    main()
