// The Bokeh figures. They start empty, and a page fills them with what `drawing.py` gives.

const BAND_HZ = [2, 12]
// The frequency axis spans at least this, and may leave out this share of the points at each end.
const LEAST_AXIS_HZ = 2, STRAY_SHARE = 0.005
// BokehJS fails on a time axis under 8 s.
const LEAST_SPAN_S = 10
// Stacked figures share a time axis, so their frames must start and end together.
const LEFT_PX = 52, RIGHT_PX = 28
// What a digit takes of an axis's length, and a label of its height.
const DIGIT_PX = 7, TICK_PX = 28
const BANDS = ["readable", "unclear", "unreadable", "af", "flutter", "interference", "gap"]

const field = (name) => ({field: name})
const pen = (name, width) => ({line_color: colour(name), line_width: width, line_join: "round"})
const range = (start, end) => new Bokeh.Range1d({start, end})
const lettering = (prefix) => ({
  [`${prefix}text_color`]: colour("muted"),
  [`${prefix}text_font`]: getComputedStyle(document.body).fontFamily,
  [`${prefix}text_font_size`]: "11px",
  [`${prefix}text_font_style`]: "normal",
})

function emptySources(columnsByName) {
  return Object.fromEntries(Object.entries(columnsByName).map(([name, columns]) => {
    const data = Object.fromEntries(columns.map((column) => [column, []]))
    return [name, new Bokeh.ColumnDataSource({data, name})]
  }))
}

function figure(x_range, y_range, y_axis_label = "") {
  const plot = Bokeh.Plotting.figure({
    x_range, y_range, y_axis_label,
    sizing_mode: "stretch_both", tools: [], toolbar_location: null, lod_threshold: null,
    min_border_left: LEFT_PX, min_border_right: RIGHT_PX, min_border_top: 5, min_border_bottom: 5,
    outline_line_color: colour("rule"),
  })
  plot.grid.grid_line_color = colour("rule")
  plot.yaxis.ticker = plot.ygrid.ticker = new Bokeh.BasicTicker({desired_num_ticks: 3})
  for (const axis of plot.axes) {
    axis.setv({
      axis_line_color: null, major_tick_line_color: null, minor_tick_line_color: null,
      major_tick_out: 0, minor_tick_out: 0, major_label_standoff: 4, axis_label_standoff: 1,
      ...lettering("major_label_"), ...lettering("axis_label_"),
    })
  }
  return plot
}

/** Ticks at round seconds, minutes, hours or days. */
function timeTicker() {
  const tickers = [
    [60, [1, 2, 5, 10, 15, 30], 1, 1800], [24, [1, 2, 3, 6, 12], 3600, 43200],
    [10, [1, 2, 5], 86400, null],
  ].map(([base, mantissas, min_interval, max_interval]) => {
    return new Bokeh.AdaptiveTicker({base, mantissas, min_interval, max_interval})
  })
  return new Bokeh.CompositeTicker({tickers, num_minor_ticks: 0})
}

/** A spectrum under its outline, with a line at the frequency and a dashed one at a second peak. */
class Spectrum {
  sources = emptySources({curve: ["hertz", "power", "outline"], peak: ["hertz"], second: ["hertz"]})

  constructor(holder) {
    const plot = figure(range(...BAND_HZ), range(0, 1.08)), {curve, peak, second} = this.sources
    const x = field("hertz"), y = field("power"), fill_color = colour("atrial")
    this.area = plot.varea({x, y1: 0, y2: y, source: curve, fill_color, fill_alpha: 0.25})
    this.line = plot.line({x, y: field("outline"), source: curve, ...pen("atrial", 1.5)})
    plot.vspan(x, {source: second, ...pen("second", 1.5), line_dash: "dashed"})
    plot.vspan(x, {source: peak, ...pen("frequency", 2)})
    plot.xaxis.ticker = new Bokeh.SingleIntervalTicker({interval: 2})
    plot.xgrid.ticker = new Bokeh.SingleIntervalTicker({interval: 1})
    plot.yaxis.visible = plot.ygrid.visible = false
    plot.setv({min_border_left: 12, min_border_right: 12})
    this.ready = Bokeh.Plotting.show(plot, holder)
  }

  /** A spectrum that is not of f-waves is drawn in grey. */
  show(data, isAtrial = true) {
    for (const [name, columns] of Object.entries(data)) this.sources[name].data = columns
    const shade = colour(isAtrial ? "atrial" : "unreadable")
    this.area.glyph.fill_color = this.line.glyph.line_color = shade
  }
}

/** The trend, in the elements of class `spectrogram`, `band` and `rate` within `holder`.
 *
 * Its methods and callbacks take seconds from the start of the recording. With `onZoom`, a drag
 * zooms; `onPick` is told the time of a click.
 */
class Timeline {
  sources = emptySources({
    spectrogram: ["image", "start", "width", "bottom", "height"],
    trend: ["time", "frequency", "second", "heart_rate"],
    beyond: ["time", "frequency", "angle"],
    marks: ["time", "number"],
    numbers: ["time", "text"],
    ...Object.fromEntries(BANDS.map((name) => [name, ["start", "end"]])),
  })
  time = range(0, LEAST_SPAN_S)
  hertz = range(...BAND_HZ)
  rate = range(50, 110)
  labels = new Bokeh.CustomJSTickFormatter({
    code: "return tickLabel(tick, ticks, kind)", args: {kind: "elapsed"},
  })
  ticker = timeTicker()
  markLines = []
  origin = 0

  constructor(holder, {onPick, onZoom} = {}) {
    addEventListener("resize", () => this.spaceTicks())
    const plots = {spectrogram: this.spectrogram(), band: this.band(), rate: this.heartRate()}
    this.spaceTicks()
    for (const plot of Object.values(plots)) {
      if (onPick) plot.on_event("tap", ({x}) => onPick(x - this.origin))
      if (!onZoom) continue
      plot.add_tools(new Bokeh.BoxZoomTool({dimensions: "width"}))
      plot.toolbar.active_drag = plot.toolbar.tools[0]
    }
    this.time.min_interval = LEAST_SPAN_S
    this.time.change.connect(() => {
      this.fit()
      this.pointAt(this.cursor)
      onZoom?.(...this.span)
    })
    this.places = Object.keys(plots).map((name) => holder.querySelector(`.${name}`))
    new ResizeObserver(() => {
      this.numberMarks()
      for (const [at, plot] of Object.values(plots).entries()) {
        const fitting = Math.floor(this.places[at].clientHeight / TICK_PX)
        plot.yaxes[0].ticker.desired_num_ticks = Math.min(Math.max(fitting, at ? 2 : 3), 5)
      }
    }).observe(this.places[0])
    const shared = new Bokeh.Document()
    for (const plot of Object.values(plots)) shared.add_root(plot)
    this.ready = Bokeh.embed.add_document_standalone(shared, document.body, this.places)
  }

  /** Fewer times on a narrow screen, also when a phone is turned. */
  spaceTicks() {
    this.ticker.desired_num_ticks = innerWidth < 600 ? 3 : 7
  }

  get span() {
    return [this.time.start - this.origin, this.time.end - this.origin]
  }

  /** Takes new data, and the span that comes with it if there is one. */
  show({data, span, clock}) {
    for (const [name, columns] of Object.entries(data)) this.sources[name].data = columns
    const shown = span ?? this.span
    this.origin = clock.origin
    if (this.labels.args.kind !== clock.kind) this.labels.args = {kind: clock.kind}
    this.zoom(...shown)
    this.fit()
  }

  zoom(start, end) {
    const stop = Math.max(end, start + LEAST_SPAN_S)
    this.time.setv({start: this.origin + start, end: this.origin + stop})
  }

  /** The cursor lies over the figures, since painting a week of them again would be slow. */
  pointAt(time) {
    const [start, end] = this.span, share = (time - start) / (end - start)
    this.cursor = time
    for (const place of this.places) {
      place.classList.toggle("pointed", share >= 0 && share <= 1)
      const frame = `(100% - ${LEFT_PX + RIGHT_PX}px)`
      place.style.setProperty("--cursor", `calc(${LEFT_PX}px + ${share} * ${frame})`)
    }
  }

  /** Fits both axes to the points in view. A stray frequency becomes an arrow at the edge. */
  fit() {
    const {time, frequency, second, heart_rate} = this.sources.trend.data
    const {start, end} = this.time, rows = [...time.keys()].filter((at) => {
      return time[at] >= start && time[at] <= end
    })
    const sorted = (...columns) => Float64Array.from(
      columns.flatMap((column) => rows.map((at) => column[at])).filter(Number.isFinite)
    ).sort()
    const values = sorted(frequency, second), rates = sorted(heart_rate)
    let [low, high] = BAND_HZ
    if (values.length) {
      const strays = Math.floor(STRAY_SHARE * values.length)
      const least = values[strays], most = values.at(-1 - strays)
      const spare = Math.max((LEAST_AXIS_HZ - most + least) / 2, 0.3)
      low = Math.max(Math.floor(2 * (least - spare)) / 2, low)
      high = Math.min(Math.ceil(2 * (most + spare)) / 2, high + 0.1)
    }
    this.hertz.setv({start: low, end: high})
    const beyond = rows.filter((at) => frequency[at] < low || frequency[at] > high)
    const inset = 0.02 * (high - low)
    this.sources.beyond.data = {
      time: beyond.map((at) => time[at]),
      frequency: beyond.map((at) => frequency[at] < low ? low + inset : high - inset),
      angle: beyond.map((at) => frequency[at] < low ? Math.PI : 0),
    }
    if (rates.length) {
      const [slowest, fastest] = [rates[0], rates.at(-1)].map((rate) => 10 * Math.floor(rate / 10))
      this.rate.setv({start: slowest - 10, end: fastest + 20})
    }
    const size = rows.length < 150 ? 6 : rows.length < 800 ? 4 : 2.5
    for (const points of this.points) points.glyph.size = size
    this.numberMarks()
  }

  /** Marks that stand too close for a number each share a label, such as 3–7. */
  numberMarks() {
    const {time, number} = this.sources.marks.data, {start, end} = this.time
    const room = Math.max(this.places[0].clientWidth - LEFT_PX - RIGHT_PX, 1)
    const seen = [...time.keys()].filter((at) => time[at] >= start && time[at] <= end)
    const name = (first, last) => [...new Set([first, last])].map((at) => number[seen[at]]).join("–")
    const places = seen.map((at) => room * (time[at] - start) / (end - start))
    const labels = spacedLabels(places, name, DIGIT_PX, room)
    // A crowd of marks must not hide the trend.
    for (const {glyph} of this.markLines) glyph.line_alpha = seen.length > room / 30 ? 0.3 : 1
    if (!labels.length && !this.sources.numbers.data.time.length) return
    this.sources.numbers.data = {
      time: labels.map(({left}) => start + left * (end - start) / room),
      text: labels.map(({text}) => text),
    }
  }

  spectrogram() {
    const plot = this.figure(this.hertz, "Hz"), {spectrogram, trend, beyond, numbers} = this.sources
    // Clear where there is no spectrum; then from white to a blue on which the frequency shows.
    const shades = Array.from({length: 255}, (_, shade) => {
      const [red, green, blue] = [215, 140, 65].map((fall) => Math.round(252 - fall * shade / 254))
      return `rgb(${red}, ${green}, ${blue})`
    })
    const palette = ["rgba(0, 0, 0, 0)", ...shades], x = field("time"), y = field("frequency")
    plot.image({
      image: field("image"), x: field("start"), y: field("bottom"), dw: field("width"),
      dh: field("height"), source: spectrogram, level: "image",
      color_mapper: new Bokeh.LinearColorMapper({palette, low: 0, high: 255}),
    })
    const dots = {fill_color: colour("frequency"), line_color: null}
    this.points = [
      plot.scatter({x, y: field("second"), source: trend, marker: "x", ...pen("second", 1)}),
      plot.scatter({x, y, source: trend, ...dots}),
    ]
    plot.scatter({x, y, source: beyond, marker: "triangle", angle: field("angle"), size: 7, ...dots})
    plot.extra_y_ranges = {frame: range(0, 1)}
    plot.text({
      x, y: 1, text: field("text"), source: numbers, y_range_name: "frame", ...lettering(""),
      text_color: colour("mark"), text_font_style: "bold", text_baseline: "top", y_offset: 3,
      background_fill_color: "white",
    })
    for (const grid of plot.grids) grid.setv({level: "glyph", grid_line_alpha: 0.5})
    return plot
  }

  band() {
    const plot = this.figure(range(0, 1))
    for (const name of BANDS) {
      // The outline keeps a short episode or gap in sight on an axis of days.
      const outline = ["af", "flutter", "gap"].includes(name) ? pen(name, 0.5) : {line_color: null}
      plot.quad({
        left: field("start"), right: field("end"), bottom: 0, top: name === "interference" ? 0.4 : 1,
        source: this.sources[name], level: "underlay", fill_color: colour(name), ...outline,
      })
    }
    plot.yaxis.visible = plot.grid.visible = false
    plot.setv({min_border_top: 1, min_border_bottom: 1})
    return plot
  }

  heartRate() {
    const plot = this.figure(this.rate, "bpm"), source = this.sources.trend
    plot.line({x: field("time"), y: field("heart_rate"), source, ...pen("rate", 1.2)})
    plot.xaxis.visible = true
    plot.xaxis.formatter = this.labels
    return plot
  }

  figure(y_range, unit) {
    const plot = figure(this.time, y_range, unit), {marks} = this.sources
    plot.xaxis.ticker = plot.xgrid.ticker = this.ticker
    plot.xaxis.visible = false
    this.markLines.push(plot.vspan(field("time"), {source: marks, ...pen("mark", 1.5)}))
    return plot
  }
}
