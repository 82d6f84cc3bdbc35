// The viewer's page: what it shows, and how it keeps in step with the server.

const POLL_MS = 600
// The layout of viewer.css in which nothing scrolls.
const FITTED = "screen and (min-width: 1001px) and (min-height: 561px)"
// A sheet at an episode's edge shows this much outside it.
const OUTSIDE_S = 4
const HALF_ROW_S = 0.625
// With more leads than this, the residuals take turns with them, and two sheets stand side by side.
const FEW_LEADS = 3

/** Runs one request at a time, and after it only the latest of those that came meanwhile.
 * Gives whether that went well.
 */
function latestOnly(work) {
  let running = null, again = false
  async function run() {
    let isWell
    do {
      again = false
      isWell = await work().then(() => true, (error) => complain(error.message))
    } while (again)
    running = null
    return isWell
  }
  return () => {
    again = true
    return running ??= run()
  }
}

/** What was on the screen may be of another moment or another file, so it is hidden. */
function complain(text) {
  element("problem").textContent = text
  document.body.classList.toggle("lost", Boolean(text))
}

let state = null, moment = null
/** Where the reader wants to be: the `ends` of one sheet, or of two with the `item` under review;
 * the `side` that is in use; and the `pointer` on it, at which corrections are made.
 */
let wanted = {ends: [SHEET_S], side: 0, pointer: SHEET_S / 2, item: null}
/** What is on the screen: that `place`, its `state`, its `moments`, and the `item` to correct. */
let shown = {}
/** Where a selected span begins. The pointer is its other end. */
let anchor = null

const papers = [...document.querySelectorAll(".paper")].map((holder, side) => {
  return new FittedPaper(holder, (time) => go({...wanted, side, pointer: rounded(time)}), FITTED)
})
const spectrum = new Spectrum(document.querySelector(".spectrum"))
const review = new Review()
const corrections = new Corrections({onChange: refresh, onPick: centreOn})
const timeline = new Timeline(element("trend"), {
  onPick: (time) => centreOn(rounded(time)), onZoom: () => loadTrend(),
})

let drawnTrend = ""
const loadTrend = latestOnly(async () => {
  const [start, end] = timeline.span, name = [start, end, state.stamp].join()
  if (name === drawnTrend) return
  const trend = await ask("trend", {start, end})
  drawnTrend = name
  timeline.show(trend)
})

const loadState = latestOnly(async () => {
  const answer = await ask("state", {stamp: state?.stamp ?? ""})
  if (!answer) return
  const isFirst = !state
  state = answer
  review.take(state.queues)
  if (isFirst) timeline.zoom(0, state.duration)
})

const loadPlace = latestOnly(async () => {
  const place = wanted, known = state, isSame = known === shown.state
  if (isSame && place === shown.place) return
  const moments = await Promise.all(place.ends.map((time, side) => {
    const isKept = isSame && side !== place.side && time === shown.place.ends[side]
    return isKept ? shown.moments[side] : ask("moment", {time, at: insideEdge(place)})
  }))
  if (!moments[0]) return
  // The pointer is never out of sight, so that a correction is made where the reader looks.
  const {start} = moments[place.side].sheet
  const pointer = Math.min(Math.max(place.pointer, start), start + SHEET_S)
  const item = place.item ? review.now(place.item) : review.at(pointer)
  // Another tab may just have changed it, and then the next state will say how.
  const about = item && await ask("about", {start: item.start, end: item.end})
  shown = {place, state: known, moments, pointer, item: about && item}
  moment = moments[place.side]
  showState(known)
  showReview(about)
  showVerdict()
  showPapers()
  corrections.show(known, place)
  history.replaceState(null, "", place.item ? location.pathname : `#${moment.time}`)
  document.body.dataset.time = moment.time
  // The trend and the lists are slow to draw, and the paper should not wait for them.
  requestAnimationFrame(() => setTimeout(() => {
    follow()
    showMenus(shown.state)
    corrections.list(shown.state)
  }))
})

/** The time whose reading is shown: the pointer's or, on an item's edge, that of its first row. */
function insideEdge({item, pointer}) {
  return pointer + HALF_ROW_S * ((pointer === item?.start) - (pointer === item?.end))
}

/** Catches up with the server. `then` may choose a new place before anything is drawn. */
async function refresh(then) {
  if (!await loadState()) return
  if (!moment) showState(state)
  then?.()
  if (await loadPlace()) complain("")
}

function rounded(time) {
  return Math.round(100 * time) / 100
}

function within(time) {
  return Math.min(Math.max(time, 0), state.duration)
}

function go({ends, pointer, ...rest}) {
  wanted = {...rest, ends: ends.map((end) => Math.max(within(end), SHEET_S)), pointer: within(pointer)}
  return loadPlace()
}

/** Moves the sheet that is in use. */
function slideTo(end, pointer = end - SHEET_S / 2) {
  return go({...wanted, ends: wanted.ends.with(wanted.side, end), pointer})
}

/** A time outside the item under review leaves the review. */
function centreOn(time) {
  const {item} = wanted, end = time + SHEET_S / 2
  if (item && item.start <= time && time <= item.end) return slideTo(end, time)
  return go({ends: [end], side: 0, pointer: time, item: null})
}

function edgeSheets({start, end}) {
  return [start - OUTSIDE_S + SHEET_S, end + OUTSIDE_S]
}

async function open(item) {
  anchor = null
  await go({ends: edgeSheets(item), side: 0, pointer: item.start, item})
  // rtaf keeps the sheets that it made last, so the next are ready when they are wanted.
  const next = review.unread(item)
  for (const time of next ? edgeSheets(next) : []) ask("moment", {time}).catch(() => {})
}

let followed = null
/** Keeps the pointer in view on the trend, and zooms to an item when its review begins. */
function follow() {
  const {place: {item}, pointer} = shown, [start, end] = timeline.span
  timeline.pointAt(pointer)
  if (item && item !== followed) {
    const spare = Math.max((item.end - item.start) / 4, 120)
    timeline.zoom(within(item.start - spare), within(item.end + spare))
  } else if (pointer < start || pointer > end) zoom(1)
  followed = item
  loadTrend()
}

function zoom(factor) {
  const [from, to] = timeline.span
  const length = Math.min(Math.max(factor * (to - from), 3 * LEAST_SPAN_S), state.duration)
  const start = Math.min(Math.max(wanted.pointer - length / 2, 0), state.duration - length)
  timeline.zoom(start, start + length)
}

function showState(known) {
  const share = Math.floor(100 * known.done / known.duration)
  const progress = known.done ? `Analysing: ${share}%` : "Starting; the first run compiles for a minute"
  element("progress").textContent = known.is_whole ? known.figures : progress
  element("report").textContent = known.report.words
  element("open-report").hidden = !known.report.is_saved
  element("save").disabled = !known.is_whole || known.report.is_running
  element("command").textContent = known.report.command
}

let listed = null
function showMenus(known) {
  if (known === listed) return
  listed = known
  for (const [id, count] of [["episodes", known.starts.length], ["marks", known.marks.length]]) {
    const rows = known[id], cut = rows.length < count ? `; the ${rows.length} longest:` : ""
    const heading = `${count || "No"} ${count === 1 ? id.slice(0, -1) : id}${cut}`
    const options = rows.map(([time, text]) => new Option(text, time))
    element(id).replaceChildren(new Option(heading, ""), ...options)
  }
}

function showFacts(list, facts) {
  list.replaceChildren(...facts.map(([name, value]) => {
    const fact = made("div")
    fact.append(made("dt", {textContent: name}), made("dd", {textContent: value}))
    return fact
  }))
}

function showReview(about) {
  const {item, pointer} = shown, {is_whole} = shown.state, {clock} = moment.sheet
  const told = (time) => timeOfDay(Math.floor(clock.origin + time), clock.kind)
  element("reviewed").textContent = is_whole ? review.progress : ""
  element("subject").textContent = about?.title ?? "No episode here"
  element("review-state").textContent = element("review-state").className = item?.review ?? ""
  showFacts(element("about"), about?.facts ?? [])
  const isUnclear = item?.queue === "unclear", isSpan = anchor !== null
  const words = {
    "confirm": [isUnclear ? "Leave unclear" : "Confirm", item],
    "reject": [isUnclear ? "No AF" : "Reject", item],
    "af": [isSpan ? "Add as AF" : "It is AF", isSpan || item],
    "flutter": [isSpan ? "Add as flutter" : "It is flutter", isSpan || item],
    "move-start": [`Start episode ${toMove(0)?.number ?? ""} here`, toMove(0)],
    "move-end": [`End episode ${toMove(1)?.number ?? ""} here`, toMove(1)],
    "select": [isSpan ? `Cancel span from ${told(anchor)}` : "Span from here", true],
    "leave-out": ["Leave span out", isSpan],
  }
  for (const [id, [text, isPossible]] of Object.entries(words)) {
    element(id).firstElementChild.textContent = text
    element(id).disabled = !isPossible || !is_whole
  }
  element("when").textContent = `At ${told(pointer)}`
}

/** The episode whose start (0) or end (1) can go to the pointer: that under review, or a near one. */
function toMove(edge) {
  const {place, item, pointer} = shown
  const episodes = (place.item ? [item] : review.queues.episodes).filter((one) => one?.number)
  if (edge) return episodes.findLast(({start}) => start < pointer)
  return episodes.find(({end}) => end > pointer)
}

function showPapers() {
  const {moments, place, pointer} = shown, kind = element("rows").value
  const leads = moment.sheet.rows.filter((row) => row.kind === "ecg").length
  element("sheets").className = moments.length < 2 ? "" : leads > FEW_LEADS ? "beside" : "above"
  papers.forEach(({holder}, side) => {
    holder.hidden = side >= moments.length
    holder.classList.toggle("in-use", side === place.side)
  })
  moments.forEach(({sheet}, side) => {
    const paper = papers[side], chosen = sheet.rows.filter((row) => row.kind === kind)
    const flags = anchor === null ? sheet.flags : [...sheet.flags, [anchor, "span from here"]]
    paper.pointer = side === place.side ? pointer : undefined
    paper.show({...sheet, flags, rows: chosen.length ? chosen : sheet.rows})
  })
}

function showVerdict() {
  for (const id of ["hertz", "title", "change"]) element(id).textContent = moment[id]
  element("hertz").parentElement.hidden = !moment.hertz
  element("notes").textContent = moment.notes.join(" ")
  const [rhythm, shade] = moment.rhythm
  Object.assign(element("rhythm"), {textContent: rhythm, hidden: !rhythm})
  element("rhythm").style.setProperty("--colour", `var(--${shade})`)
  showFacts(element("facts"), moment.facts)
  element("why").hidden = !moment.chances.length
  element("chances").textContent = moment.chances.join(", ")
  element("clues").replaceChildren(...moment.clues.map((clue) => made("li", {textContent: clue})))
  spectrum.show(moment.spectrum, Boolean(moment.hertz))
}

async function start() {
  const pause = () => new Promise((resume) => setTimeout(resume, POLL_MS))
  const end = Number(location.hash.slice(1))
  if (end) wanted = {...wanted, ends: [end], pointer: end - SHEET_S / 2}
  if (Number(document.body.dataset.leads) > FEW_LEADS) element("rows").value = "ecg"
  const first = wanted
  await Promise.all([timeline.ready, spectrum.ready])
  for (await refresh(); !moment; await refresh()) await pause()
  listen()
  while (!state.is_whole) await pause().then(() => refresh())
  // A review goes on where it stopped, unless the reader has gone elsewhere meanwhile.
  if (!end && wanted === first && review.unread()) await open(review.unread())
  document.body.classList.add("analysed")
  document.addEventListener("visibilitychange", () => refresh())
  for (;;) await pause().then(() => corrections.isBusy || refresh())
}
