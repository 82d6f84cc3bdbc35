"""Puts the report's words and plots into one page."""

import numpy as np
from bokeh.models import BoxZoomTool, HoverTool, PanTool, ResetTool, WheelZoomTool
from bokeh.models.renderers import DataRenderer
from bokeh.plotting import figure

from rtaf.sinks import Context
from rtaf.summary import Summary
from rtaf.views import drawing
from rtaf.views.clock import Clock
from rtaf.views.look import render
from rtaf.views.plots import Plots, as_json, bokeh_script
from rtaf.views.report.examples import STRIP_S
from rtaf.views.report.findings import Findings
from rtaf.views.report.tables import Tables
from rtaf.views.report.words import MOST_MARKS, Words
from rtaf.views.strips import Strip

# The band shows this many of the longest episodes and gaps, which keeps the file small.
_MOST_SPANS = 20_000


def report_page(context: Context, findings: Findings) -> str:
    clock = Clock(context.info.clock, with_day=context.summary.duration > 12 * 3600)
    words = Words(context, findings, clock)
    figures = _trend(context.summary, findings, clock) if context.summary.statuses else {}
    strips = []
    for number, (title, example) in enumerate(findings.examples.chosen(context.summary.frequency)):
        assert example.strip is not None
        ecg, atrial = _strip(example.strip)
        figures |= {f"ecg-{number}": ecg, **({f"atrial-{number}": atrial} if atrial else {})}
        strips.append((number, title, words.caption(example), atrial is not None))
    return render(
        "report.html",
        words=words,
        tables=Tables(context.summary, findings, clock),
        strips=strips,
        column=findings.trend.columns().width,
        plots=as_json(figures) if figures else "",
        bokeh=bokeh_script() if figures else "",
    )


def _trend(summary: Summary, findings: Findings, clock: Clock) -> dict[str, figure]:
    columns = findings.trend.columns()
    whole = (clock.origin, clock.origin + summary.duration)
    plots = Plots(
        {
            **drawing.trend_data(columns, clock.origin),
            **drawing.band_data(
                clock.origin,
                **drawing.signal_spans(columns),
                af=_longest([episode[:2] for episode in summary.episodes]),
                gap=_longest([(gap.time, gap.time + gap.duration) for gap in summary.gaps]),
            ),
            **drawing.mark_data(summary.marks[:MOST_MARKS], clock.origin),
        },
        {**drawing.trend_limits(columns), "trend": whole},
    )
    plots.ranges["trend"].update(bounds=whole, min_interval=min(STRIP_S, summary.duration))
    spectrogram = plots.spectrogram(dot_px=3.5 if len(columns.sums) < 800 else 2)
    heart_rate = plots.heart_rate(clock.kind)
    zoom = BoxZoomTool(dimensions="width")
    dots = [part for part in spectrogram.select(name="frequency") if isinstance(part, DataRenderer)]
    spectrogram.add_tools(
        zoom,
        PanTool(dimensions="width"),
        WheelZoomTool(dimensions="width", maintain_focus=False),
        ResetTool(),
        HoverTool(tooltips="@frequency{0.0} Hz", renderers=dots, visible=False, limit=1),
    )
    spectrogram.toolbar_location = "above"
    spectrogram.toolbar.update(
        logo=None, active_drag=zoom, stylesheets=["@media print { :host { opacity: 0 } }"]
    )
    heart_rate.add_tools(BoxZoomTool(dimensions="width"))
    return {"spectrogram": spectrogram, "band": plots.band(), "heart-rate": heart_rate}


def _strip(strip: Strip) -> tuple[figure, figure | None]:
    limits = {**drawing.strip_limits(strip), "strip": (0, STRIP_S)}
    plots = Plots(drawing.strip_data(strip, strip.start), limits)
    ecg = plots.ecg()
    atrial = plots.atrial() if np.isfinite(strip.atrial).any() else None
    for plot in filter(None, (ecg, atrial)):
        # As lines rather than pixels, so that they print sharply.
        plot.output_backend = "svg"
    return ecg, atrial


def _longest(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return sorted(spans, key=lambda span: span[0] - span[1])[:_MOST_SPANS]
