"""The files that make up the monitor's page. Its plots start empty, and the page fills them."""

from functools import cache

from rtaf.views.clock import duration
from rtaf.views.look import bokeh_script, page_script, render
from rtaf.views.monitor.course import SPANS_S
from rtaf.views.web.guards import LONGEST_NOTE

_SCRIPTS = ("monitor-plots.js", "monitor-ward.js", "monitor-marks.js", "monitor.js")


@cache
def page_files() -> dict[str, tuple[str, bytes]]:
    """The content type and the content, by path."""
    spans = [(span, "24 h" if span == 86400 else duration(span)) for span in SPANS_S]
    page = render("monitor.html", spans=spans, longest_note=LONGEST_NOTE)
    return {
        "/": ("text/html", page.encode()),
        "/bokeh.js": ("text/javascript", bokeh_script().encode()),
        "/monitor.js": ("text/javascript", page_script(*_SCRIPTS).encode()),
    }
