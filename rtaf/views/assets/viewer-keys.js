// What the reader can do in the viewer, by key or by button.

const STEP_S = 5, STRIDE_S = 60, NUDGE_S = 0.2

function stepThrough(times, forward) {
  const ordered = Float64Array.from(times).sort(), now = wanted.pointer
  const found = forward ? ordered.find((time) => time > now) : ordered.findLast((time) => time < now)
  if (found !== undefined) centreOn(found)
}

function nudge(seconds) {
  const pointer = rounded(wanted.pointer + seconds), end = wanted.ends[wanted.side]
  const isInSight = end - SHEET_S + 1 < pointer && pointer < end - 1
  slideTo(isInSight ? end : pointer + SHEET_S / 2, pointer)
}

function step(sign, far) {
  slideTo(wanted.ends[wanted.side] + sign * (far ? STRIDE_S : STEP_S))
}

function otherSheet() {
  const {item} = shown, side = 1 - wanted.side
  if (wanted.item && item) go({...wanted, side, pointer: side ? item.end : item.start})
}

function stepReview(forward) {
  const next = review.beside(wanted.item, forward, wanted.pointer)
  tell(next ? "" : `There is none ${forward ? "after" : "before"} this.`)
  if (next) open(next)
}

/** Opens the next that is not read. */
function resume(after) {
  const next = review.unread(after)
  if (next) return open(next)
  // With another queue or order and all of it read, the item on the screen may not belong.
  if (!after) return go({...wanted, ends: [wanted.ends[wanted.side]], side: 0, item: null})
}

/** `needless` are the reviews to which the action would add nothing. */
function judge(action, ...needless) {
  const {item, place} = shown, then = () => place.item && resume(item)
  if ([...needless, "left out"].includes(item.review)) {
    tell(`It is ${item.review} already.`)
    return then()
  }
  corrections.send({action, span: [item.start, item.end]}, then)
}

function correctSpan(request) {
  const [start, end] = [anchor, shown.pointer].sort((a, b) => a - b)
  corrections.send({...request, start, end}, () => select(null))
}

function select(time) {
  anchor = time
  tell(time === null ? "" : "Go to its other end. Then add it as AF or flutter, or leave it out.")
  go(wanted)
}

function call(rhythm) {
  const {item, place} = shown
  if (anchor !== null) return correctSpan({action: "add", rhythm})
  const then = () => place.item && resume(item)
  corrections.send({action: "add", span: [item.start, item.end], rhythm}, then)
}

function move(edge) {
  const {start, end} = toMove(edge), {pointer} = shown
  if (pointer === (edge ? end : start)) return tell("Move the pointer first.")
  corrections.send({action: "move", span: [start, end], start, end, [edge ? "end" : "start"]: pointer})
}

function goBack(place) {
  if (place.item) element("queue").value = place.item.queue
  go(place)
}

function cycle(id) {
  const menu = element(id)
  menu.selectedIndex = (menu.selectedIndex + 1) % menu.length
  menu.dispatchEvent(new Event("change"))
}

function saveReport() {
  ask("report", {}, {}).then(() => refresh(), (error) => tell(error.message, true))
}

/** By key: what it does, given whether Shift is held, and its words in the list of keys. */
const KEYS = {
  c: [() => judge("confirm", "confirmed", "added"), "Confirm, and go to the next that is not read"],
  r: [() => judge("reject", "rejected"), "Reject, and go to the next that is not read"],
  a: [() => call("af"), "It is AF; with a span, add that as AF"],
  f: [() => call("flutter"), "It is flutter; with a span, add that as flutter"],
  n: [(back) => stepReview(!back), "The next to review; with Shift, the one before"],
  q: [() => cycle("queue"), "Review episodes, or stretches of unclear rhythm"],
  o: [() => cycle("order"), "In order of time, the longest first, or the least sure first"],
  u: [(redo) => corrections.revert(redo ? "redo" : "undo", goBack), "Undo; with Shift, redo"],
  w: [saveReport, "Save the report"],
  v: [otherSheet, "Put the pointer on the other sheet"],
  ",": [() => nudge(-NUDGE_S), `Move the pointer ${NUDGE_S} s earlier`],
  ".": [() => nudge(NUDGE_S), `Move the pointer ${NUDGE_S} s later`],
  b: [() => move(0), "The episode begins at the pointer"],
  d: [() => move(1), "The episode ends at the pointer"],
  s: [() => select(anchor === null ? shown.pointer : null), "Begin a span here, or cancel it"],
  l: [() => correctSpan({action: "leave out"}), "Leave the span out"],
  k: [() => element("note").focus(), "Type a mark for the pointer"],
  ArrowLeft: [(far) => step(-1, far), "5 s earlier; with Shift, a minute"],
  ArrowRight: [(far) => step(1, far), "5 s later; with Shift, a minute"],
  Home: [() => centreOn(0), "The start of the recording"],
  End: [() => centreOn(state.duration), "Its end"],
  e: [
    (back) => stepThrough([...state.starts, ...state.ends], !back),
    "The next start or end of an episode; with Shift, the one before",
  ],
  m: [
    (back) => stepThrough(state.marks.map(([time]) => time), !back),
    "The next mark; with Shift, the one before",
  ],
  g: [() => element("time").select(), "Type a time to go to, or a span to zoom to"],
  "+": [() => zoom(1 / 4), "Zoom in on the trend"],
  "-": [() => zoom(4), "Zoom out; 0 shows all of it"],
  0: [() => zoom(Infinity)],
  t: [() => cycle("rows"), "Show the ECG, the residual, or both"],
  "?": [() => element("help")[element("help").open ? "close" : "showModal"](), "These keys"],
}

/** Whether a correction may be made: only on what the reader has been able to see. */
function isSettled() {
  const isReady = !corrections.isBusy && shown.place === wanted
  if (!isReady && !corrections.isBusy) tell("Nothing was done: the page was still moving.", true)
  return isReady
}

function press(key, shift, isHeld = false) {
  const button = document.querySelector(`aside [data-key="${key}"]:not([data-free])`)
  if (element("help").open && key !== "?") return
  if (button && (isHeld || !isSettled() || (button.disabled && key !== "u"))) return
  KEYS[key][0](shift)
}

function onKey(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key
  if (key === "Escape") return event.target.matches("input") ? event.target.blur() : select(null)
  if (event.target.matches("input, select") || event.altKey) return
  const meant = event.ctrlKey || event.metaKey ? {z: "u", y: "u"}[key] : key
  if (!Object.hasOwn(KEYS, meant)) return
  event.preventDefault()
  press(meant, event.shiftKey || key === "y", event.repeat)
}

async function goToTyped() {
  const [start, end] = await ask("time", {text: element("time").value, near: wanted.pointer})
  element("time").blur()
  tell("")
  if (end === undefined) return centreOn(start)
  await centreOn((start + end) / 2)
  timeline.zoom(start, end)
}

function listen() {
  addEventListener("keydown", onKey)
  addEventListener("hashchange", () => centreOn((Number(location.hash.slice(1)) || 0) - SHEET_S / 2))
  for (const button of document.querySelectorAll("[data-key]")) {
    button.addEventListener("click", (event) => {
      button.blur()
      press(button.dataset.key, "shift" in button.dataset || (event.shiftKey && button.id !== "undo"))
    })
  }
  const menus = {
    rows: showPapers,
    queue: () => (review.remember(), resume()),
    order: () => (review.remember(), resume()),
    marks: (time) => centreOn(Number(time)),
    episodes: (time) => {
      element("queue").value = "episodes"
      open(review.at(Number(time)))
    },
  }
  for (const [id, choose] of Object.entries(menus)) {
    element(id).addEventListener("change", ({target}) => {
      target.blur()
      if (target.value) choose(target.value)
      if (target.closest(".jump")) target.value = ""
    })
  }
  element("go").addEventListener("submit", (event) => {
    event.preventDefault()
    goToTyped().catch((error) => tell(error.message, true))
  })
  element("mark").addEventListener("submit", async (event) => {
    event.preventDefault()
    const note = element("note"), time = shown.pointer
    document.activeElement.blur()
    if (isSettled() && await corrections.send({action: "mark", time, note: note.value})) note.value = ""
  })
  const names = {ArrowLeft: "←", ArrowRight: "→", Home: "Home", End: "End"}
  const keys = Object.entries(KEYS).map(([key, [, words]]) => [names[key] ?? key.toUpperCase(), words])
  showFacts(element("key-list"), keys.filter(([, words]) => words))
}

start()
