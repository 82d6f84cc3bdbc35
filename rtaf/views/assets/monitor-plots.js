const ARRAYS = {uint8: Uint8Array, float32: Float32Array, float64: Float64Array}
const SHOWN_S = 10
const HOP_S = 1.25
// The traces never trail the newest sample by more than this; the server sends 16 s.
const MOST_BEHIND_S = 5

/** Undoes the server's packing of arrays. For `JSON.parse`. */
function unpack(key, value) {
  if (!value?.dtype) return value
  const text = atob(value.base64), bytes = new Uint8Array(text.length)
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index)
  const array = new ARRAYS[value.dtype](bytes.buffer)
  if (value.shape.length < 2) return array
  return Bokeh.require("core/util/ndarray").ndarray(array, {dtype: value.dtype, shape: value.shape})
}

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

/** The plots of the full view. */
class BedPlots {
  constructor(drawn) {
    this.model = (name) => drawn.get_model_by_name(name)
    this.strip = this.model("strip range")
    this.stay = null
  }

  show(view, now) {
    const isNew = view.stay !== this.stay
    for (const [name, columns] of Object.entries(view.data)) this.model(name).data = columns
    for (const [name, [start, end]] of Object.entries(view.limits)) {
      this.model(`${name} range`).setv({start, end})
    }
    for (const [name, [start, end]] of Object.entries(view.scales)) {
      // A gain that followed every beat would make the trace breathe.
      const range = this.model(`${name} range`), slack = 0.08 * (end - start)
      const fits = start > range.start - slack && end < range.end + slack
      const fills = end - start > 0.6 * (range.end - range.start)
      if (isNew || view.lead !== this.lead || !fits || !fills) range.setv({start, end})
    }
    if (isNew) {
      this.model("time labels").args = {kind: view.clock_kind}
      this.playhead = new Playhead(view.end, now)
    }
    this.playhead.arrive(view.end, now)
    this.stay = view.stay
    this.lead = view.lead
    this.scroll(now)
  }

  scroll(now) {
    const end = this.playhead?.advance(now) ?? 0
    if (end !== this.strip.end) this.strip.setv({start: end - SHOWN_S, end})
  }
}
