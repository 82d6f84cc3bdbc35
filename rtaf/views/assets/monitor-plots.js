const element = (id) => document.getElementById(id)

function write(target, text) {
  if (target.textContent !== text) target.textContent = text
}

const HOP_S = 1.25
// The traces never trail the newest sample by more than this; the server sends 16 s.
const MOST_BEHIND_S = 5

/** Turns a signal that arrives in steps into a time that moves evenly, a little behind it. */
class Playhead {
  constructor(end, now) {
    this.time = end - HOP_S
    this.moved = now
    this.arrivals = [{end, now}]
  }

  arrive(end, now) {
    const last = this.arrivals.at(-1)
    if (end === last.end) return
    // After a stall, the earlier arrivals say nothing of the pace.
    if (now - last.now > 3 * HOP_S / Math.min(this.speed, 1)) this.arrivals = []
    this.arrivals = [...this.arrivals.slice(-11), {end, now}]
  }

  get speed() {
    const first = this.arrivals[0], last = this.arrivals.at(-1)
    const known = this.arrivals.length > 3 || last.now - first.now > 3 * HOP_S
    return known ? (last.end - first.end) / (last.now - first.now) : 1
  }

  advance(now) {
    const last = this.arrivals.at(-1), speed = this.speed, step = Math.min(now - this.moved, 1)
    // Aim to have 0.7 s in hand when the next step is due, since steps come unevenly.
    const aim = last.end - HOP_S + speed * (now - last.now - 0.7)
    const pace = Math.max(speed + 0.4 * (aim - this.time), 0)
    this.time = Math.min(Math.max(this.time + pace * step, last.end - MOST_BEHIND_S), last.end)
    this.moved = now
    return this.time
  }
}

/** The trend, with the baseline of the latest mark as a line in a band. */
class BaselineTimeline extends Timeline {
  spectrogram() {
    const plot = super.spectrogram(), [start, end, y] = ["start", "end", "hertz"].map(field)
    const {baseline: source} = emptySources({baseline: ["start", "end", "hertz", "low", "high"]})
    plot.quad({
      left: start, right: end, bottom: field("low"), top: field("high"), source,
      fill_color: colour("mark"), fill_alpha: 0.14, line_color: null,
    })
    plot.segment({x0: start, x1: end, y0: y, y1: y, source, ...pen("mark", 1), line_dash: "dashed"})
    this.sources.baseline = source
    return plot
  }
}

/** The plots of the full view. The paper moves with the signal, unless it is paused. */
class BedPlots {
  /** The time at the right edge of the paper while it is paused, and null while it moves. */
  pausedAt = null
  /** The reading that goes with the paper while it is paused. */
  moment = null
  /** Whether the reader has asked for ECG that is no longer held. */
  tooFar = false

  /** `onMove` is called when the reader has chosen another moment. */
  constructor(holder, onMove) {
    const paper = holder.querySelector(".paper")
    this.onMove = onMove
    this.paper = new MovingPaper(paper)
    this.spectrum = new Spectrum(holder.querySelector(".spectrum"))
    this.timeline = new BaselineTimeline(holder, {onPick: (time) => this.pause(time)})
    this.ready = Promise.all([this.spectrum.ready, this.timeline.ready])
    let held = null
    paper.addEventListener("pointerdown", (event) => {
      held = {x: event.clientX, time: this.paper.end}
      paper.setPointerCapture(event.pointerId)
    })
    paper.addEventListener("pointermove", ({clientX}) => {
      if (!held || Math.abs(clientX - held.x) < 4) return
      const perPixel = (this.paper.seconds + MARGIN_MM / MM_PER_S) / paper.clientWidth
      this.pause(held.time - (clientX - held.x) * perPixel)
    })
    paper.addEventListener("lostpointercapture", () => held = null)
  }

  show(view, now) {
    if (view.stay !== this.view?.stay) {
      this.playhead = new Playhead(view.end, now)
      this.resume()
    }
    this.view = view
    // What is being read stays on the page, even when the server has let go of it.
    const wanted = `${view.at} ${view.lead}`
    const kept = view.at !== null && view.at < view.oldest + SHEET_S
    if ((view.at === null) === (this.pausedAt === null) && !(kept && wanted === this.drawn)) {
      this.paper.show(view.sheet)
      this.spectrum.show(view.spectrum)
      this.drawn = wanted
      this.moment = view.at === null ? null : view.moment
    }
    this.timeline.show(view.timeline)
    this.playhead.arrive(view.end, now)
    this.scroll(now)
  }

  pause(time = this.paper.end) {
    const {oldest, end} = this.view, earliest = Math.min(oldest + this.paper.seconds, end)
    this.tooFar = time < oldest || (oldest > 0 && time < earliest)
    this.pausedAt = Math.round(100 * Math.min(Math.max(time, earliest), end)) / 100
    this.timeline.pointAt(this.pausedAt)
    this.onMove()
  }

  /** Half a sheet back or forth. */
  step(direction) {
    this.pause((this.pausedAt ?? this.paper.end) + direction * this.paper.seconds / 2)
  }

  resume() {
    this.pausedAt = this.moment = null
    this.tooFar = false
    this.timeline.pointAt(NaN)
  }

  scroll(now) {
    if (!this.playhead) return
    const live = this.playhead.advance(now)
    this.paper.scrollTo(this.pausedAt ?? live)
  }
}
