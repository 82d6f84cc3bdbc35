"""Puts the report's words and plots into one page."""

from functools import cache
from typing import Any

import numpy as np
from bokeh.models import BoxZoomTool, PanTool, ResetTool, WheelZoomTool

from rtaf.sinks import Context
from rtaf.summary import Summary
from rtaf.views import drawing
from rtaf.views.clock import Clock
from rtaf.views.look import render
from rtaf.views.plots import Plots, bokeh_script, layout
from rtaf.views.report.examples import STRIP_S
from rtaf.views.report.findings import Findings
from rtaf.views.report.tables import Tables
from rtaf.views.report.words import MOST_MARKS, Words
from rtaf.views.strips import Strip
from rtaf.views.trend import Columns

# The band shows this many of the longest episodes and gaps, which keeps the file small.
_MOST_SPANS = 20_000


def report_page(context: Context, findings: Findings) -> str:
    summary = context.summary
    clock = Clock(context.info.clock, with_day=summary.duration > 12 * 3600)
    words, columns = Words(context, findings, clock), findings.trend.columns()
    examples = [
        (title, one, one.strip)
        for title, one in findings.examples.chosen(summary.frequency)
        if one.strip
    ]
    contents = {
        "trend": _trend_content(summary, columns, clock),
        "strips": [_strip_content(strip) for *_, strip in examples],
    }
    return render(
        "report.html",
        words=words,
        tables=Tables(summary, findings, clock),
        strips=[
            (title, words.caption(example), np.isfinite(strip.atrial).any())
            for title, example, strip in examples
        ],
        has_plots=len(columns.sums) > 0,
        column_s=columns.width,
        contents=drawing.as_json(contents),
        trend_layout=_trend_layout(),
        strip_layout=_strip_layout(),
        bokeh=bokeh_script(),
    )


def _trend_content(summary: Summary, columns: Columns, clock: Clock) -> dict[str, Any]:
    origin, length = clock.origin, max(summary.duration, STRIP_S)
    spans = {
        "af": _longest([episode[:2] for episode in summary.episodes]),
        "gap": _longest([(gap.time, gap.time + gap.duration) for gap in summary.gaps]),
    }
    return {
        "data": {
            **drawing.trend_data(columns, origin),
            **drawing.band_data(origin, **drawing.signal_spans(columns), **spans),
            **drawing.mark_data(summary.marks[:MOST_MARKS], origin),
        },
        "limits": {**drawing.trend_limits(columns), "trend": (origin, origin + length)},
        "clock_kind": clock.kind,
    }


def _strip_content(strip: Strip) -> dict[str, Any]:
    return {
        "data": drawing.strip_data(strip, strip.start),
        "limits": {**drawing.strip_limits(strip), "strip": (0, STRIP_S)},
    }


@cache
def _trend_layout() -> str:
    plots = Plots()
    spectrogram, rate = plots.spectrogram(), plots.heart_rate()
    zoom = BoxZoomTool(dimensions="width")
    spectrogram.add_tools(
        zoom,
        PanTool(dimensions="width"),
        WheelZoomTool(dimensions="width", maintain_focus=False),
        ResetTool(),
    )
    spectrogram.toolbar_location = "above"
    spectrogram.toolbar.update(
        logo=None, active_drag=zoom, stylesheets=["@media print { :host { opacity: 0 } }"]
    )
    rate.add_tools(BoxZoomTool(dimensions="width"))
    return layout(spectrogram=spectrogram, band=plots.band(), rate=rate)


@cache
def _strip_layout() -> str:
    plots = Plots()
    ecg, atrial = plots.ecg(), plots.atrial()
    # As lines rather than pixels, so that they print sharply.
    ecg.output_backend = atrial.output_backend = "svg"
    return layout(ecg=ecg, atrial=atrial)


def _longest(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return sorted(spans, key=lambda span: span[0] - span[1])[:_MOST_SPANS]
