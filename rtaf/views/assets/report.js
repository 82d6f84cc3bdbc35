const PRINTED_PX = 690

// Plots cannot be redrawn in time for printing, so the page keeps its width and is scaled to fit.
function fitToPaper() {
  const width = document.querySelector("main").offsetWidth
  document.body.style.setProperty("--printed-width", `${width}px`)
  document.body.style.setProperty("--printed-zoom", PRINTED_PX / width)
}

addEventListener("beforeprint", fitToPaper)
drawPlots().then(() => document.body.classList.add("drawn"))
