const PRINTED_PX = 690

// Plots cannot be redrawn in time for printing, so the page keeps its width and is scaled to fit.
function fitToPaper() {
  const width = document.querySelector("main").offsetWidth
  document.body.style.setProperty("--printed-width", `${width}px`)
  document.body.style.setProperty("--printed-zoom", PRINTED_PX / width)
}

async function drawReport() {
  const {trend, strips} = JSON.parse(document.getElementById("contents").textContent, unpack)
  const timeline = new Plots("trend-layout"), [start, end] = trend.limits.trend
  timeline.fill(trend)
  timeline.model("trend range").setv({bounds: [start, end], min_interval: 10})
  const points = trend.data.trend.time.length
  timeline.model("frequency").glyph.size = points < 150 ? 6 : points < 800 ? 4 : 2.5
  await timeline.draw(document.getElementById("trend"))
  for (const [index, holder] of document.querySelectorAll("#strips figure").entries()) {
    const plots = new Plots("strip-layout")
    plots.fill(strips[index])
    await plots.draw(holder)
  }
  document.body.classList.add("drawn")
}

addEventListener("beforeprint", fitToPaper)
drawReport()
