"""The manual as a site that can be searched: sphinx-build -W -c docs/site . build/site

The source is the whole project, so that the links of the plain Markdown pages hold as they are.
"""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer

import rtaf

project, release = "rtaf", rtaf.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]

root_doc = "README"
include_patterns = ["README.md", "docs/**", "rtaf/models/MODEL_CARD.md"]
exclude_patterns = [".*", "build", "data"]
myst_heading_anchors = 3
default_role = "literal"
# Quotation marks and dashes would turn --out into something that cannot be typed.
smartquotes = False

autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"rtaf {release}"
html_show_copyright = html_show_sphinx = html_copy_source = False

_SECTION = re.compile(r"^\| (\w[\w ]*) \| (\[.*\]\(docs/.*) \|$", re.MULTILINE)


def _add_menu(app, name, source):
    """The README's table of pages is the menu."""
    if name != root_doc:
        return
    sections = {
        caption: re.findall(r"\]\(([\w/-]+)\.md\)", links)
        for caption, links in _SECTION.findall(source[0])
    }
    sections["Reference"] = ["docs/site/commands", "docs/site/api", "rtaf/models/MODEL_CARD"]
    for caption, pages in sections.items():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def _add_index(app, error):
    """Web servers look for index.html."""
    if not error and app.builder.format == "html":
        page = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
        Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_menu)
    app.connect("build-finished", _add_index)
