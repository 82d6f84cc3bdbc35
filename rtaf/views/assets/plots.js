"use strict"

const ARRAYS = {uint8: Uint8Array, float32: Float32Array, float64: Float64Array}

/** Turns packed arrays back into typed ones. For `JSON.parse`. */
function unpack(key, value) {
  if (!value?.dtype) return value
  const text = atob(value.base64), bytes = new Uint8Array(text.length)
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index)
  const array = new ARRAYS[value.dtype](bytes.buffer)
  if (value.shape.length < 2) return array
  return Bokeh.require("core/util/ndarray").ndarray(array, {dtype: value.dtype, shape: value.shape})
}

/** One set of figures, from the layout that the page carries in the element of this id. */
class Plots {
  constructor(id) {
    const layout = JSON.parse(document.getElementById(id).textContent)
    this.document = Bokeh.require("document").Document.from_json(layout)
  }

  model(name) {
    return this.document.get_model_by_name(name)
  }

  fill({data, limits, clock_kind}) {
    for (const [name, columns] of Object.entries(data)) this.model(name).data = columns
    for (const [name, [start, end]] of Object.entries(limits)) {
      this.model(`${name} range`).setv({start, end, reset_start: start, reset_end: end})
    }
    if (clock_kind) this.model("time labels").args = {kind: clock_kind}
  }

  /** Draws each figure in the element of `holder` that has its name as classes, if there is one. */
  async draw(holder) {
    const target = (plot) => holder.querySelector(`.${plot.name.replace(" ", ".")}`)
    const unwanted = this.document.roots().filter((plot) => !target(plot))
    for (const plot of unwanted) this.document.remove_root(plot)
    const targets = this.document.roots().map(target)
    await Bokeh.embed.add_document_standalone(this.document, document.body, targets)
  }
}
