// The tiles of all the beds.

const TILE_PX = {leastWidth: 112, leastHeight: 62}
// A tile reads best when it is this much wider than high.
const TILE_SHAPE = 1.5

class Tiles {
  byLabel = new Map()

  constructor(holder, template) {
    this.holder = holder
    this.template = template
  }

  /** `beds` are in the order in which they are to stand. Gives each one's element. */
  arrange(beds) {
    const before = this.byLabel
    this.byLabel = new Map(beds.map(({label}) => [label, before.get(label) ?? this.make(label)]))
    const tiles = [...this.byLabel.values()], present = this.holder.children
    if (tiles.length !== present.length || tiles.some((tile, at) => tile !== present[at])) {
      this.holder.replaceChildren(...tiles)
    }
    // The first tile takes up what the last row would leave empty.
    const columns = this.columns(tiles.length), spare = (columns - tiles.length % columns) % columns
    this.holder.style.setProperty("--columns", columns)
    this.holder.style.setProperty("--first", 1 + spare)
    beds.forEach(({trend}, at) => this.drawTrend(tiles[at], trend))
    return tiles
  }

  make(label) {
    const tile = this.template.content.firstElementChild.cloneNode(true)
    tile.href = `#${new URLSearchParams({bed: label})}`
    return tile
  }

  /** The count that makes the tiles largest or, where they cannot all fit, the most. */
  columns(count) {
    const {clientWidth: width, clientHeight: height} = this.holder
    const most = Math.max(Math.min(Math.floor(width / TILE_PX.leastWidth), count), 1)
    const size = (columns) => {
      const each = height / Math.ceil(count / columns)
      return each < TILE_PX.leastHeight ? 0 : Math.min(width / columns / TILE_SHAPE, each)
    }
    const choices = Array.from({length: most}, (_, index) => most - index)
    return choices.reduce((best, columns) => size(columns) > size(best) ? columns : best)
  }

  drawTrend(tile, trend) {
    if (!trend || tile.trendVersion === trend.version) return
    tile.trendVersion = trend.version
    const svg = tile.querySelector("svg"), values = trend.hertz.filter(Number.isFinite)
    const middle = (Math.min(...values) + Math.max(...values)) / 2
    const half = Math.max(Math.max(...values) - middle + 0.1, LEAST_AXIS_HZ / 2)
    const low = Math.floor(2 * (middle - half)) / 2, high = Math.ceil(2 * (middle + half)) / 2
    svg.replaceChildren()
    for (const name of BANDS) {
      for (const [from, to] of trend.bands[name] ?? []) {
        const height = name === "interference" ? 5 : 12
        drawn(svg, "rect", {x: from, width: to - from, y: 100 - height, height, fill: colour(name)})
      }
    }
    const dots = [...trend.hertz].map((hertz, at) => {
      return Number.isFinite(hertz) ? `M${trend.x[at]} ${84 * (high - hertz) / (high - low)}v0` : ""
    })
    drawn(svg, "path", {d: dots.join("")})
    const ends = values.length ? [`${high} Hz`, low] : ["", ""]
    tile.querySelectorAll(".scale span").forEach((label, at) => label.textContent = ends[at])
  }
}
