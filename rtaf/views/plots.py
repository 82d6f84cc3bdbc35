"""The Bokeh figures of the monitor and the report. Importing this loads Bokeh."""

from functools import cache
from typing import Any

from bokeh.document import Document
from bokeh.models import (
    AdaptiveTicker,
    BasicTicker,
    ColumnDataSource,
    CompositeTicker,
    CustomJSTickFormatter,
    FixedTicker,
    Image,
    LinearColorMapper,
    Range1d,
    SingleIntervalTicker,
)
from bokeh.palettes import Blues256
from bokeh.plotting import figure
from bokeh.resources import Resources

from rtaf.stages.timing import HIGH_HZ, LOW_HZ, STEP_HZ
from rtaf.views.drawing import as_json
from rtaf.views.look import COLOURS, FONT

# Plots that are stacked share a time axis, so their frames must start and end together.
_LEFT_PX, _RIGHT_PX = 58, 22

# White to a blue that is still light enough for the frequency to show on it.
_SHADES = [Blues256[255 - round(0.82 * shade)] for shade in range(255)]

_AXIS_STYLE = {
    "axis_line_color": None,
    "major_tick_line_color": None,
    "minor_tick_line_color": None,
    "major_tick_out": 0,
    "minor_tick_out": 0,
    "major_label_standoff": 4,
    "major_label_text_color": COLOURS["muted"],
    "major_label_text_font": FONT,
    "major_label_text_font_size": "11px",
    "axis_label_standoff": 1,
    "axis_label_text_color": COLOURS["muted"],
    "axis_label_text_font": FONT,
    "axis_label_text_font_size": "11px",
    "axis_label_text_font_style": "normal",
}

_TELL_TIME = """
const two = (number) => String(number).padStart(2, "0")
const whole = Math.round(tick), step = ticks.length > 1 ? ticks[1] - ticks[0] : 60
const minutes = two(Math.floor(whole / 60) % 60), seconds = two(whole % 60)
if (kind === "elapsed") {
  if (whole < 0) return ""
  return step < 3600 ? `${Math.floor(whole / 3600)}:${minutes}:${seconds}` : `${whole / 3600} h`
}
const moment = new Date(1000 * whole).toUTCString()
if (whole % 86400) return moment.slice(17, step < 60 ? 25 : 22)
return kind === "dated" ? moment.slice(5, 11).replace(/^0/, "") : `day ${whole / 86400 + 1}`
"""


_SOURCES = {
    "traces": ("time", "ecg", "measured", "filled"),
    "beats": ("time", "letter"),
    "spectrum": ("hertz", "power"),
    "peak": ("hertz",),
    "spectrogram": ("image", "start", "width"),
    "trend": ("time", "frequency", "heart_rate"),
    "marks": ("time", "number"),
    **dict.fromkeys(("readable", "unreadable", "af", "gap"), ("start", "end")),
}
_RANGES = ("strip", "ecg", "atrial", "trend", "heart_rate")


@cache
def bokeh_script() -> str:
    """BokehJS, from the installed package."""
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


class Plots:
    """Makes empty figures, which a page fills with what `rtaf.views.drawing` gives.

    Building a figure is slow, and so a cohort's reports can all use the same ones.
    """

    def __init__(self) -> None:
        self._sources = {
            name: ColumnDataSource({column: [] for column in columns}, name=name)
            for name, columns in _SOURCES.items()
        }
        self._ranges = {name: Range1d(start=0, end=10, name=f"{name} range") for name in _RANGES}

    def ecg(self) -> figure:
        plot = self._paper("ecg")
        plot.line("time", "ecg", source=self._sources["traces"], **_pen("ink", 1.2))
        self._heading(plot, "beats", "letter", "muted")
        return plot

    def atrial(self) -> figure:
        plot = self._paper("atrial")
        plot.line("time", "filled", source=self._sources["traces"], **_pen("filled", 1.2))
        plot.line("time", "measured", source=self._sources["traces"], **_pen("atrial", 1.3))
        return plot

    def spectrum(self) -> figure:
        plot = _figure(Range1d(start=LOW_HZ, end=HIGH_HZ), Range1d(start=0, end=1.08))
        source = self._sources["spectrum"]
        plot.varea("hertz", 0, "power", source=source, color=COLOURS["atrial"], alpha=0.18)
        plot.line("hertz", "power", source=source, **_pen("atrial", 1.5))
        plot.vspan("hertz", source=self._sources["peak"], **_pen("frequency", 2))
        plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=list(range(LOW_HZ, HIGH_HZ + 1)))
        plot.yaxis.visible = plot.ygrid.visible = False
        plot.min_border_left = plot.min_border_right = 12
        return plot

    def spectrogram(self) -> figure:
        low, height = LOW_HZ - STEP_HZ / 2, HIGH_HZ - LOW_HZ + STEP_HZ
        plot = self._timeline(Range1d(start=low, end=low + height), "Hz")
        shades = LinearColorMapper(palette=("#00000000", *_SHADES), low=0, high=255)
        source = self._sources["spectrogram"]
        image = Image(image="image", x="start", y=low, dw="width", dh=height, color_mapper=shades)
        plot.add_glyph(source, image, level="image")
        plot.scatter(
            "time",
            "frequency",
            source=self._sources["trend"],
            name="frequency",
            size=3.5,
            color=COLOURS["frequency"],
            line_color=None,
        )
        self._heading(plot, "marks", "number", "mark", x_offset=4, text_align="left")
        plot.yaxis.ticker = plot.ygrid.ticker = SingleIntervalTicker(interval=2, num_minor_ticks=0)
        plot.grid.level = "glyph"
        plot.grid.grid_line_alpha = 0.5
        return plot

    def band(self) -> figure:
        plot = self._timeline(Range1d(start=0, end=1), "")
        for name in ("readable", "unreadable", "af", "gap"):
            # The outline keeps a short episode or gap in sight on an axis of days.
            outline = _pen(name, 0.5 if name in ("af", "gap") else 0)
            source = self._sources[name]
            plot.quad("start", "end", 1, 0, source=source, fill_color=COLOURS[name], **outline)
        plot.yaxis.visible = plot.grid.visible = False
        plot.min_border_top = plot.min_border_bottom = 1
        return plot

    def heart_rate(self) -> figure:
        plot = self._timeline(self._ranges["heart_rate"], "bpm")
        plot.line("time", "heart_rate", source=self._sources["trend"], **_pen("rate", 1.2))
        plot.xaxis.visible = True
        plot.xaxis.formatter = CustomJSTickFormatter(
            code=_TELL_TIME, args={"kind": "elapsed"}, name="time labels"
        )
        return plot

    def _paper(self, name: str) -> figure:
        """ECG paper: a fine line every 0.2 s, and a strong one every second."""
        plot = _figure(self._ranges["strip"], self._ranges[name], "mV")
        plot.xaxis.visible = False
        plot.xgrid.ticker = SingleIntervalTicker(interval=1, num_minor_ticks=5)
        plot.grid.grid_line_color = plot.outline_line_color = COLOURS["paper-major"]
        plot.xgrid.minor_grid_line_color = COLOURS["paper-minor"]
        return plot

    def _timeline(self, y_range: Range1d, unit: str) -> figure:
        plot = _figure(self._ranges["trend"], y_range, unit)
        plot.xaxis.ticker = plot.xgrid.ticker = _time_ticker()
        plot.xaxis.visible = False
        plot.vspan("time", source=self._sources["marks"], level="annotation", **_pen("mark", 1.5))
        return plot

    def _heading(self, plot: figure, source: str, text: str, colour: str, **style: Any) -> None:
        """Short labels along the top edge, whatever the plot's own range."""
        plot.extra_y_ranges = {"frame": Range1d(start=0, end=1)}
        style = {"text_align": "center", "text_baseline": "top", "y_offset": 3, **style}
        plot.text(
            "time",
            1,
            text,
            source=self._sources[source],
            y_range_name="frame",
            text_color=COLOURS[colour],
            text_font={"value": FONT},
            text_font_size="11px",
            text_font_style="bold",
            **style,
        )


def layout(**figures: figure) -> str:
    """The figures as JSON for `drawPlots` in `assets/plots.js`, each under its name."""
    document = Document()
    with document.models.freeze():
        for name, plot in figures.items():
            plot.name = f"{name} plot"
            document.add_root(plot)
    return as_json(document.to_json(deferred=False))


def _figure(x_range: Range1d, y_range: Range1d, unit: str = "") -> figure:
    plot = figure(
        x_range=x_range,
        y_range=y_range,
        sizing_mode="stretch_both",
        tools=[],
        toolbar_location=None,
        min_border_left=_LEFT_PX,
        min_border_right=_RIGHT_PX,
        min_border_top=5,
        min_border_bottom=5,
        outline_line_color=COLOURS["rule"],
        lod_threshold=None,
    )
    plot.grid.grid_line_color = COLOURS["rule"]
    plot.yaxis.ticker = plot.ygrid.ticker = BasicTicker(desired_num_ticks=3, num_minor_ticks=0)
    plot.yaxis.axis_label = unit or None
    for axis in plot.axis:
        axis.update(**_AXIS_STYLE)
    return plot


def _pen(colour: str, width: float) -> dict[str, Any]:
    return {"line_color": COLOURS[colour], "line_width": width, "line_join": "round"}


def _time_ticker() -> CompositeTicker:
    """Ticks at round seconds, minutes, hours or days. BokehJS fails on a range under 8 s."""
    steps = (
        (60, [1, 2, 5, 10, 15, 30], 1, 1800),
        (24, [1, 2, 3, 6, 12], 3600, 43200),
        (10, [1, 2, 5], 86400, None),
    )
    return CompositeTicker(
        tickers=[
            AdaptiveTicker(base=base, mantissas=mantissas, min_interval=low, max_interval=high)
            for base, mantissas, low, high in steps
        ],
        desired_num_ticks=7,
        num_minor_ticks=0,
    )
