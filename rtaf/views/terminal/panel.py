"""Draws the beds: one in full, several as a table."""

import math
from collections.abc import Sequence

from rich.console import ConsoleOptions, Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rtaf.events import Status, Update
from rtaf.stages.timing import HIGH_HZ, HOP_S, SLOWEST_HZ
from rtaf.views import wording
from rtaf.views.terminal import words
from rtaf.views.terminal.bed import Reading

_WIDEST = 110
_CHART_ROWS = 6
# The chart never zooms in further than this, or a steady frequency would look wild.
_LEAST_SPAN_HZ = 1.5
_ALARM = "bold white on red"
# By the keys of `wording.COLOURS`, in colours that every terminal has. Only "no AF" is green.
_STYLES = {"af": "bright_red", "flutter": "magenta", "unclear": "yellow", "readable": "green"}
_NOT_CURRENT = {
    "waiting": ("waiting", "for the stream", "yellow"),
    "compiling": ("compiling", "the analysis will catch up", "yellow"),
    "stalled": (" STALLED ", "no samples are arriving", _ALARM),
    "failed": (" STOPPED ", "the analysis was cut short", _ALARM),
}


def render(readings: Sequence[Reading], screen: ConsoleOptions) -> RenderableType:
    # The ^C that a terminal echoes must fit on the last line, or it tears the panel.
    width = min(screen.max_width - 2, _WIDEST)
    if len(readings) > 1:
        title, body = f"{len(readings)} beds", _table(readings, width - 4, screen)
    else:
        reading = readings[0] if readings else Reading("")
        title, body = reading.name or "rtaf", _detail(reading, width - 4, screen)
        if reading.info:
            title += f": {words.describe(reading.info)}"
    return Panel(
        body,
        title=Text(title, "bold"),
        title_align="left",
        subtitle=Text("Research software, not a medical device", "dim"),
        subtitle_align="right",
        width=width,
    )


def _headline(reading: Reading) -> tuple[Text, str]:
    """The frequency, or what stands in its place and why. An old number is never shown."""
    if reading.state in _NOT_CURRENT:
        text, why, style = _NOT_CURRENT[reading.state]
        return Text.assemble((text, style)), why
    if reading.update and not reading.fresh:
        return Text("ended" if reading.state == "ended" else "resuming", "yellow"), ""
    status = reading.update.status if reading.update else Status.WARMING_UP
    if reading.update and status == Status.OK:
        style = "dim" if reading.state == "ended" else f"bold {_style(reading.update)}"
        return Text(words.hertz(reading.update.frequency), style), ""
    why = words.as_clause(wording.REASONS[status])
    return Text(status, "bold" if status == Status.NO_AF else "bold yellow"), why


def _style(update: Update) -> str:
    return _STYLES.get(wording.rhythm_look(update).colour, "dim")


def _is_current(reading: Reading) -> bool:
    return reading.fresh and reading.state not in _NOT_CURRENT


def _notes(reading: Reading) -> list[Text]:
    """A recording that has stopped, interference, and a second peak."""
    found = words.notes(reading.update) if reading.update and _is_current(reading) else []
    notes = [Text(note, "yellow") for note in found]
    if fault := reading.recording_fault:
        notes.insert(0, Text.assemble((" NOT RECORDING ", _ALARM), f" {fault}"))
    return notes


def _figures(reading: Reading, screen: ConsoleOptions, bar_cells: int) -> list[Text]:
    """Confidence, rhythm, heart rate and signal quality."""
    update = reading.update
    if update is None or not _is_current(reading):
        return [Text("-")] * 4
    given = update.status == Status.OK
    return [
        _bar(update.confidence, bar_cells, screen) if given else Text("-"),
        Text(wording.rhythm_look(update, reading.assume_af).name, f"bold {_style(update)}"),
        Text(words.heart_rate(update.heart_rate)),
        _bar(update.quality, bar_cells, screen),
    ]


def _detail(reading: Reading, width: int, screen: ConsoleOptions) -> RenderableType:
    headline, why = _headline(reading)
    confidence, rhythm, rate, quality = _figures(reading, screen, 10)
    now = reading.update.time if reading.update else 0
    time = words.clock(now)
    length = reading.info and reading.info.duration
    if length and now <= length:
        time += f" of {words.clock(length)}"
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True, overflow="crop")
    room = max(width - 16, 1)
    grid.add_column(no_wrap=True, overflow="crop", max_width=room)
    fits = len(headline) + 2 + len(why) <= room
    grid.add_row("Frequency", Text.assemble(headline, "  ", (why * fits, "dim")))
    if why and not fits:
        grid.add_row("", Text(why, "dim"))
    for note in _notes(reading):
        grid.add_row("", note)
    if reading.truth is not None:
        grid.add_row("True value", Text(words.truth_text(reading.truth), "cyan"))
    if reading.change and _is_current(reading):
        grid.add_row("Change", Text(reading.change))
    grid.add_row("Confidence", confidence)
    if reading.update and _is_current(reading) and math.isfinite(reading.update.af_probability):
        rhythm = Text.assemble(
            rhythm, (f"  AF probability {reading.update.af_probability:.2f}", "dim")
        )
    grid.add_row("Rhythm", rhythm)
    grid.add_row("Heart rate", rate)
    grid.add_row("Signal quality", quality)
    grid.add_row("Time", time + ", ended" * (reading.state == "ended"))
    grid.add_row("Last event", Text(reading.last_event.strip() or "-"))
    if screen.size.height < grid.row_count + _CHART_ROWS + 5 or width < 30:
        return grid
    return Group(grid, "", *_chart(reading, width, screen))


def _table(readings: Sequence[Reading], width: int, screen: ConsoleOptions) -> RenderableType:
    table = Table(box=None, pad_edge=False, header_style="dim")
    sizes = {"Bed": 12, "Frequency": 20, "Conf.": 5, "Rhythm": 7, "Heart": 7, "Qual.": 5}
    if any(reading.assume_af for reading in readings):
        sizes["Rhythm"] = 10
    spare = max(width - sum(sizes.values()) - 2 * len(sizes), 0)
    longest = max(len(reading.name) for reading in readings)
    extra = min(max(longest - sizes["Bed"], 0), spare)
    sizes["Bed"] += extra
    if (cells := spare - extra) >= 5:
        sizes["Trend"] = cells
    for heading, size in sizes.items():
        table.add_column(heading, width=size, no_wrap=True, overflow="crop")
    notes = [
        Text.assemble(f"{reading.name}: ", note, no_wrap=True, overflow="crop")
        for reading in sorted(readings, key=lambda reading: not reading.recording_fault)
        for note in _notes(reading)
    ][: max(screen.size.height - 5 - len(readings), screen.size.height // 5)]
    room = max(screen.size.height - 5 - len(notes), 1)
    # Where not all fit, the beds that need someone come first.
    if len(readings) > room:
        readings = sorted(
            readings, key=lambda one: not (one.state in _NOT_CURRENT or one.recording_fault)
        )
    for reading in readings[:room]:
        row = [Text(reading.name), _headline(reading)[0], *_figures(reading, screen, 0)]
        row[3].plain = row[3].plain.removeprefix("rhythm ")
        if "Trend" in sizes:
            row.append(_sparkline(reading, cells, screen))
        table.add_row(*row)
    return Group(table, *[f"and {len(readings) - room} more"] * (len(readings) > room), *notes)


def _bar(share: float, cells: int, screen: ConsoleOptions) -> Text:
    if not math.isfinite(share):
        return Text("-")
    full, empty = "#." if screen.ascii_only else "█░"
    filled = round(share * cells)
    colour = "green" if share >= 0.7 else "yellow" if share >= 0.4 else "red"
    return Text(f"{share:.2f} {full * filled}{empty * (cells - filled)}".strip(), colour)


def _scale(trend: Sequence[float]) -> tuple[float, float]:
    """Bounds on whole half hertz, so that the chart seldom jumps."""
    given = [value for value in trend if math.isfinite(value)]
    if not given:
        return SLOWEST_HZ, HIGH_HZ
    low, high = math.floor(2 * min(given)) / 2, math.ceil(2 * max(given)) / 2
    while high - low < _LEAST_SPAN_HZ:
        low, high = (low - 0.5, high) if min(given) - low < high - max(given) else (low, high + 0.5)
    return low, high


def _levels(trend: Sequence[float], count: int) -> list[int]:
    """Each value as one of `count` heights, or -1 where there is none."""
    low, high = _scale(trend)
    steps = [(value - low) / (high - low) * (count - 1) for value in trend]
    return [round(step) if math.isfinite(step) else -1 for step in steps]


def _coloured(marks: str, colours: Sequence[str]) -> Text:
    """Each mark in the colour of its rhythm."""
    pairs = zip(marks, colours, strict=True)
    return Text.assemble(*((mark, _STYLES.get(colour, "dim")) for mark, colour in pairs))


def _chart(reading: Reading, width: int, screen: ConsoleOptions) -> list[Text]:
    cells = width - 9
    trend, colours = reading.trend[-cells:], reading.colours[-cells:]
    margin = " " * (cells - len(trend))
    low, high = _scale(trend)
    levels = _levels(trend, 2 * _CHART_ROWS)
    lower, upper, axis = ".'|" if screen.ascii_only else "▄▀│"
    labels = {0: f"{low:.1f} Hz", _CHART_ROWS - 1: f"{high:.1f} Hz"}
    lines = []
    for row in reversed(range(_CHART_ROWS)):
        marks = {2 * row: lower, 2 * row + 1: upper}
        line = "".join(marks.get(level, " ") for level in levels)
        lines.append(
            Text.assemble(
                (f"{labels.get(row, ''):>7} {axis}", "dim"), margin, _coloured(line, colours)
            )
        )
    since = f"{cells * HOP_S:.0f} s ago"
    return [*lines, Text(f"{'':9}{since}{'now':>{cells - len(since)}}", "dim")]


def _sparkline(reading: Reading, cells: int, screen: ConsoleOptions) -> Text:
    marks = "_.-~' " if screen.ascii_only else "▁▂▃▄▅▆▇█ "
    levels = _levels(reading.trend[-cells:], len(marks) - 1)
    return _coloured("".join(marks[level] for level in levels), reading.colours[-cells:])
