// ECG paper, as SVG whose unit is the millimetre, so that boxes are square and print true to size.

const MM_PER_S = 25
const SHEET_S = 10
// Left of the traces stands the calibration pulse; above them the beats, and below them the times.
const MARGIN_MM = 10, EDGE_MM = 5, PULSE_MM = 10
// Under this the small boxes blur, and fewer seconds go on a line.
const LEAST_PX_PER_MM = 2.2
// Rows beyond this height go on another piece of paper, so that each fits a printed page.
const PAGE_MM = 160
const MISSING = -32768

// The usual gain in mm/mV, how far a faint trace may be magnified, and the row's height in mm.
const ROWS = {
  ecg: {gain: 10, boost: 4, least: 20, most: 50},
  residual: {gain: 40, boost: 1, least: 15, most: 25},
  wave: {gain: 40, boost: 1, least: 15, most: 25},
}
// A row's name takes this much of its height, and a time this much of its width.
const NAME_MM = 4, TIME_MM = 19
// No row is squeezed below this, and no letter is wider than this share of its height.
const LEAST_ROW_MM = 7, LETTER_SHARE = 0.62
const FLAG_LETTERS = 40

/** Labels along a line of length `room`, each after its place. Those that would touch become one.
 * `name(first, last)` words the label for a run of the `places`, and `letter` is a letter's width.
 */
function spacedLabels(places, name, letter, room) {
  const labels = [], label = (first, last) => {
    const text = name(first, last), width = letter * (text.length + 1)
    const left = Math.max(Math.min(places[first] + letter / 2, room - width), 0)
    return {first, text, left, right: left + width}
  }
  for (const last of places.keys()) {
    let next = label(last, last)
    while (next.left < labels.at(-1)?.right) next = label(labels.pop().first, last)
    labels.push(next)
  }
  return labels
}

function drawn(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  if (text !== undefined) node.textContent = text
  return parent.appendChild(node)
}

/** The usual gain, unless the trace would then overflow `room` or be too small to read. */
function gainFor({kind, low, high}, room) {
  const {gain: usual, boost} = ROWS[kind], span = high - low
  let gain = usual
  while (span * gain > room) gain /= 2
  while (span > 0 && span * gain < 3 && gain < boost * usual) gain *= 2
  return gain
}

function tracePath({samples, step}, rate, {gain, zero}, first, stop) {
  let path = "", pen = "M"
  for (let at = Math.max(first, 0); at < Math.min(stop, samples.length); at++) {
    if (samples[at] !== MISSING) {
      const y = zero - samples[at] * step * gain
      path += `${pen}${(at * MM_PER_S / rate).toFixed(3)} ${y.toFixed(2)}`
    }
    pen = samples[at] === MISSING ? "M" : "L"
  }
  return path
}

function drawGrid(svg, width, height) {
  const lines = {minor: "", major: ""}
  for (let x = 0; x <= width; x++) lines[x % 5 ? "minor" : "major"] += `M${x} 0V${height}`
  for (let y = 0; y <= height; y++) lines[y % 5 ? "minor" : "major"] += `M0 ${y}H${width}`
  for (const [kind, d] of Object.entries(lines)) drawn(svg, "path", {class: kind, d})
}

/** Adds to each row's size its `top`, and the level of 0 mV. `middle` is the mV at mid-height. */
function stacked(sizes) {
  let bottom = EDGE_MM
  return sizes.map((size) => {
    const top = bottom
    bottom += size.height
    const name = size.isTight ? 0 : NAME_MM
    return {...size, top, zero: top + (size.height + name) / 2 + size.middle * size.gain}
  })
}

function drawRow(traces, place, rate, first, stop) {
  const {row} = place
  // `filled` lists the samples at which an estimate begins and ends.
  const edges = [0, ...(row.filled ?? []), row.samples.length], paths = ["", ""]
  for (let part = 0; part < edges.length - 1; part++) {
    const from = Math.max(edges[part], first), to = Math.min(edges[part + 1], stop) + 1
    paths[part % 2] += tracePath(row, rate, place, from, to)
  }
  drawn(traces, "path", {class: `trace ${row.kind}`, d: paths[0]})
  if (paths[1]) drawn(traces, "path", {class: "trace filled", d: paths[1]})
}

function drawLegend(svg, {row, top, height, gain, isTight}, letterMm, above) {
  const short = (number) => Number(number.toPrecision(3)), foot = top + (height + PULSE_MM) / 2
  const x = isTight ? 0.5 : MARGIN_MM + 1, base = 5 * Math.round(foot / 5)
  const name = drawn(svg, "text", {class: "name", x, y: top + letterMm + 0.2})
  drawn(name, "tspan", {class: "lead"}, row.name)
  // A squeezed row has no room for the pulse, and states its gain only where that changes.
  if (isTight) return gain === above?.gain || drawn(name, "tspan", {dx: 2}, `${short(gain)} mm/mV`)
  drawn(svg, "path", {class: "pulse", d: `M0.5 ${base}h2v${-PULSE_MM}h5v${PULSE_MM}h2`})
  const speed = top === EDGE_MM ? `${MM_PER_S} mm/s, ` : ""
  drawn(name, "tspan", {dx: 2}, `${speed}${short(gain)} mm/mV, pulse ${short(PULSE_MM / gain)} mV`)
}

/** The beats' letters, the times, and `flags`: moments to point out, as `[time, text]`. */
function drawTimes(traces, {start, beats, clock, flags = []}, height, from, to, letterMm) {
  const x = (time) => (time - start) * MM_PER_S, inside = ([time]) => time >= from && time <= to
  for (const [time, letter] of beats.filter(inside)) {
    drawn(traces, "text", {class: "beat", x: x(time), y: EDGE_MM - 1.3}, letter)
  }
  for (let tick = 2 * Math.ceil((clock.origin + from) / 2); tick < clock.origin + to; tick += 2) {
    const at = x(tick - clock.origin)
    drawn(traces, "path", {class: "tick", d: `M${at} ${height}v${1 - EDGE_MM}`})
    // A time that the edge has cut short would read as another.
    if (x(to) - at < TIME_MM) continue
    drawn(traces, "text", {x: at + 1, y: height - 1.3}, timeOfDay(tick, clock.kind))
  }
  const seen = flags.filter(inside).sort(([one], [other]) => one - other)
  for (const [time] of seen) {
    drawn(traces, "path", {class: "flag", d: `M${x(time)} ${EDGE_MM}V${height - EDGE_MM}`})
  }
  const name = (first, last) => {
    const texts = seen.slice(first, last + 1).map(([, text]) => text), all = texts.join("; ")
    // The longest text says most.
    const longest = texts.reduce((one, other) => other.length > one.length ? other : one)
    return all.length <= FLAG_LETTERS ? all : `${longest}, ${last - first} more`
  }
  const letter = LETTER_SHARE * letterMm, places = seen.map(([time]) => x(time) - x(from))
  for (const {text, left} of spacedLabels(places, name, letter, x(to) - x(from))) {
    drawn(traces, "text", {class: "flag", x: x(from) + left, y: height - EDGE_MM - 1}, text)
  }
}

/** Draws the sheets of `drawing.py` in an element, 10 s wide and as tall as the traces need.
 * `onPick` is told the time of a click.
 */
class Paper {
  constructor(holder, onPick) {
    Object.assign(this, {holder, onPick})
    holder.classList.add("paper")
    new ResizeObserver(() => {
      // Drawing changes the size that is being watched, and so must wait for the next frame.
      if (this.sheet && this.shape() !== this.drawnShape) requestAnimationFrame(() => this.draw())
    }).observe(holder)
  }

  show(sheet) {
    this.sheet = sheet
    this.draw()
  }

  /** The seconds that fit on a line. An element that is out of sight gets a whole sheet. */
  get seconds() {
    const fitting = (this.holder.clientWidth / LEAST_PX_PER_MM - MARGIN_MM) / MM_PER_S
    return this.holder.clientWidth && fitting < SHEET_S ? SHEET_S / 2 : SHEET_S
  }

  shape() {
    return this.seconds
  }

  /** The rows of each piece of paper, with their gains and heights. */
  pages() {
    const pages = [[]]
    for (const row of this.sheet.rows) {
      const {least, most} = ROWS[row.kind], gain = gainFor(row, most - NAME_MM)
      const needed = 5 * Math.ceil(((row.high - row.low) * gain + NAME_MM + 1) / 5)
      const height = Math.min(Math.max(needed, least), most)
      const isFull = pages.at(-1).reduce((sum, size) => sum + size.height, height) > PAGE_MM
      const startsBlock = pages.length > 1 && pages.at(-1).at(-1).row.kind !== row.kind
      if (isFull || startsBlock) pages.push([])
      pages.at(-1).push({row, gain, height, middle: (row.low + row.high) / 2})
    }
    return pages
  }

  draw() {
    const {start} = this.sheet, seconds = this.seconds, pages = this.pages()
    this.holder.replaceChildren()
    for (const page of pages) {
      for (let from = start; from < start + SHEET_S - 0.01; from += seconds) {
        this.slide(this.line(stacked(page), from, from + seconds), from)
      }
    }
    this.pointAt(this.pointer)
    this.drawnShape = this.shape()
  }

  /** One line of paper with the signal between two times. Returns the part that can slide. */
  line(places, from, to) {
    const {rate, start} = this.sheet, last = places.at(-1)
    const width = MARGIN_MM + this.seconds * MM_PER_S, height = last.top + last.height + EDGE_MM
    const letterMm = parseFloat(getComputedStyle(this.holder).getPropertyValue("--lettering")) || 3
    const svg = drawn(this.holder, "svg", {
      viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "ECG paper",
    })
    svg.style.setProperty("--true-width", `${width}mm`)
    svg.addEventListener("click", ({clientX}) => {
      const box = svg.getBoundingClientRect(), x = (clientX - box.left) * width / box.width
      this.onPick?.(from + Math.max(x - MARGIN_MM, 0) / MM_PER_S)
    })
    drawGrid(svg, width, height)
    const frame = drawn(svg, "svg", {x: MARGIN_MM, width: width - MARGIN_MM, height})
    const traces = drawn(frame, "g", {})
    const [first, stop] = [from, to].map((time) => Math.round((time - start) * rate))
    for (const [at, place] of places.entries()) {
      drawRow(traces, place, rate, first, stop)
      drawLegend(svg, place, letterMm, places[at - 1])
    }
    drawTimes(traces, this.sheet, height, from, to, letterMm)
    if (this.onPick) drawn(traces, "path", {class: "pointer"})
    return traces
  }

  slide(traces, from) {
    traces.setAttribute("transform", `translate(${(this.sheet.start - from) * MM_PER_S} 0)`)
  }

  pointAt(time) {
    this.pointer = time
    const d = time === undefined ? "" : `M${(time - this.sheet.start) * MM_PER_S} 0v${2 * PAGE_MM}`
    for (const line of this.holder.querySelectorAll(".pointer")) line.setAttribute("d", d)
  }
}

/** Paper whose rows are squeezed into the height of its element, while a media `query` holds. */
class FittedPaper extends Paper {
  constructor(holder, onPick, query) {
    super(holder, onPick)
    this.fitted = matchMedia(query)
    this.fitted.addEventListener("change", () => this.sheet && this.draw())
  }

  get seconds() {
    return this.fitted.matches ? SHEET_S : super.seconds
  }

  shape() {
    const {offsetWidth, offsetHeight} = this.holder
    return this.fitted.matches ? `${offsetWidth} ${offsetHeight}` : super.shape()
  }

  pages() {
    const pages = super.pages(), sizes = pages.flat(), {offsetWidth, offsetHeight} = this.holder
    if (!this.fitted.matches || !offsetWidth) return pages
    const room = (offsetHeight - 1) * (MARGIN_MM + SHEET_S * MM_PER_S) / offsetWidth - 2 * EDGE_MM
    const total = (height) => sizes.reduce((sum, size) => sum + height(size), 0)
    if (total((size) => size.height) <= room) return [sizes]
    const least = ({row}) => ROWS[row.kind].least, share = room / total(least)
    return [sizes.map((size) => {
      const height = Math.max(share * least(size), LEAST_ROW_MM)
      // As on a printed ECG, a tall beat may reach into the next row.
      return {...size, height, gain: gainFor(size.row, 1.3 * height), isTight: true}
    })]
  }
}

/** Paper that fills an element of fixed size, and scrolls over a sheet of any length. */
class MovingPaper extends Paper {
  places = []
  /** The time at the right edge. */
  end = 0

  shape() {
    return `${this.holder.clientWidth} ${this.holder.clientHeight}`
  }

  draw() {
    const {clientWidth, clientHeight} = this.holder, {rows, rate, start} = this.sheet
    this.drawnShape = this.shape()
    if (!clientWidth) return
    const room = clientHeight * (MARGIN_MM + this.seconds * MM_PER_S) / clientWidth - 2 * EDGE_MM
    const total = rows.reduce((sum, row) => sum + ROWS[row.kind].most, 0)
    this.places = stacked(rows.map((row, index) => {
      const height = Math.max(room * ROWS[row.kind].most / total, NAME_MM + 2)
      return {...this.steady(row, height - NAME_MM, this.places[index]), height, row}
    }))
    this.holder.replaceChildren()
    this.traces = this.line(this.places, start, start + rows[0].samples.length / rate)
    this.slide(this.traces, this.end - this.seconds)
  }

  /** A gain and a level that followed every beat would make the trace breathe. */
  steady(row, room, before) {
    const gain = gainFor(row, room), middle = (row.low + row.high) / 2
    if (before?.row.name !== row.name) return {gain, middle}
    const near = [0.8, 1, 1.2].some((slack) => gainFor(row, slack * room) === before.gain)
    const level = Math.abs(middle - before.middle) * before.gain < 0.15 * room
    return near && level ? {gain: before.gain, middle: before.middle} : {gain, middle}
  }

  scrollTo(end) {
    if (end === this.end) return
    this.end = end
    if (this.traces) this.slide(this.traces, end - this.seconds)
  }
}
