"use strict"

/** Draws the figures that the page carries into their elements, and gives their document. */
async function drawPlots() {
  const plots = JSON.parse(document.getElementById("plots").textContent)
  const drawn = Bokeh.require("document").Document.from_json(plots.document)
  const targets = plots.targets.map((id) => document.getElementById(id))
  await Bokeh.embed.add_document_standalone(drawn, document.body, targets)
  return drawn
}
