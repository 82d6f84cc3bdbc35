"""The files that make up the monitor's page. Its plots start empty, and the page fills them."""

import math

from rtaf.views import drawing
from rtaf.views.clock import duration
from rtaf.views.look import asset, render
from rtaf.views.monitor.bed import SPANS_S
from rtaf.views.monitor.server import LONGEST_NOTE
from rtaf.views.plots import Plots, as_json, bokeh_script
from rtaf.views.strips import Tail
from rtaf.views.trend import RecentTrend

_SCRIPTS = ("plots.js", "monitor-plots.js", "monitor.js")


def page_files() -> dict[str, tuple[str, bytes]]:
    """The content type and the content, by path."""
    spans = [(span, "24 h" if span == 86400 else duration(span)) for span in SPANS_S]
    page = render("monitor.html", plots=_empty_plots(), spans=spans, longest_note=LONGEST_NOTE)
    return {
        "/": ("text/html", page.encode()),
        "/bokeh.js": ("text/javascript", bokeh_script().encode()),
        "/monitor.js": ("text/javascript", "\n".join(map(asset, _SCRIPTS)).encode()),
    }


def _empty_plots() -> str:
    strip, columns = Tail(("",), 0).cut(0, 0.1), RecentTrend(1, 1).columns()
    plots = Plots(
        {
            **drawing.strip_data(strip),
            **drawing.spectrum_data(None, math.nan),
            **drawing.trend_data(columns, 0),
            **drawing.band_data(0, readable=[], unreadable=[], af=[], gap=[]),
            **drawing.mark_data([], 0),
        },
        {
            **drawing.strip_limits(strip),
            **drawing.trend_limits(columns),
            "strip": (-10, 0),
            "trend": (0, SPANS_S[0]),
        },
    )
    return as_json(
        {
            "ecg": plots.ecg(),
            "atrial": plots.atrial(),
            "spectrum": plots.spectrum(),
            "spectrogram": plots.spectrogram(dot_px=3.5),
            "band": plots.band(),
            "heart-rate": plots.heart_rate("elapsed"),
        }
    )
