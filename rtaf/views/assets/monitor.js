const POLL_MS = 250
const REPLY_TIMEOUT_MS = 5000
const FRAME_S = 0.03
// Under this confidence the frequency loses its colour.
const DOUBTFUL = 0.5
// With no reply for this long, the connection counts as lost.
const SILENCE_S = 2.5
// The server waits 8 s for the disk.
const COMMAND_TIMEOUT_MS = 12000
// A bed counts as in trouble once it has been unreadable for this long, so that tiles seldom jump.
const UNREADABLE_S = 10

// "Bed 2" comes before "Bed 10".
const byName = new Intl.Collator("en", {numeric: true}).compare
const seconds = () => performance.now() / 1000

/** What the server last said, and when it was asked. Everything shown follows from this. */
const known = {beds: [], view: null, patience: 0, asked: null, askedByDate: 0, problem: ""}
const tiles = new Tiles(element("ward"), element("tile"))
const plots = new BedPlots(element("bed"), refresh)
const marks = new MarkForm(command)

/** Seconds since the last answered request. One clock stops in sleep, and one can be set back. */
function silence() {
  return Math.max(seconds() - known.asked, (Date.now() - known.askedByDate) / 1000)
}

function chosenLabel() {
  return new URLSearchParams(location.hash.slice(1)).get("bed") ?? ""
}

function shownBed() {
  const label = chosenLabel()
  if (!label && known.beds.length === 1) return known.beds[0]
  return known.beds.find((bed) => bed.label === label)
}

function ago(time) {
  if (time < 120) return `${Math.round(time)} s`
  return time < 7200 ? `${Math.round(time / 60)} min` : `${Math.round(time / 3600)} h`
}

/** Why nothing that the server said can be taken as current; null if it can. */
function lostConnection() {
  if (known.asked !== null && !known.problem && silence() < SILENCE_S) return null
  const reason = known.problem || "rtaf does not answer. Trying again."
  return {state: "stale", title: "Connection lost", reason}
}

/** Why a bed's last update is not current, `now` or else at the last reply; null if it is. */
function interruption(bed, now = true) {
  const age = bed.age + (now ? silence() : 0)
  if (bed.link === "ended") return {state: "over", title: "Ended", reason: "This stream is over."}
  if (bed.link === "failed") {
    return {state: "stale", title: "Stopped", reason: "The analysis was cut short."}
  }
  if (now && lostConnection()) return lostConnection()
  if (bed.link === "receiving" && age <= known.patience) return null
  if (bed.link === "compiling") {
    return {state: "busy", title: "Compiling", reason: "The ECG is arriving. Its analysis will catch up."}
  }
  const since = `since ${bed.heard}`
  if (bed.time === 0 && bed.heard && bed.link !== "receiving") {
    return {state: "stale", title: "Silent", reason: `No ECG ${since}.`, since}
  }
  if (bed.link === "waiting" || bed.time === 0) {
    return {state: "stale", title: "Waiting", reason: "No ECG is arriving yet."}
  }
  return {state: "stale", title: "Stalled", reason: `Nothing new for ${ago(age)}, ${since}.`, since}
}

/** How soon a bed needs someone: 0 at once, 1 soon, 2 not, and 3 if it is over. */
function urgency(bed, now = true) {
  const state = interruption(bed, now)?.state
  if (state === "over") return 3
  return state === "stale" || bed.recording_fault ? 0 : bed.unreadable_for >= UNREADABLE_S ? 1 : 2
}

function recordingFault(bed) {
  return bed?.recording_fault && bed.link !== "ended" ? `NOT RECORDING: ${bed.recording_fault}` : ""
}

/** The words for a bed. One that is not current gets no figures at all. */
function describe(bed) {
  const [faultTitle, faultWhy] = recordingFault(bed).split(/(:.*)/)
  return {...interruption(bed) ?? inWords(bed), faultTitle, faultWhy}
}

function inWords(bed) {
  const rate = bed.heart_rate === null ? null : `${Math.round(bed.heart_rate)} bpm`
  const words = {
    rate,
    rhythm: bed.rhythm.replace("Rhythm unclear", "Unclear"),
    colour: bed.rhythm && bed.colour,
    lasting: bed.lasting && `episode of ${bed.lasting}`,
    remarks: bed.remarks,
    ...bed.change,
  }
  if (bed.frequency === null) {
    const title = bed.status[0].toUpperCase() + bed.status.slice(1)
    return {...words, state: "withheld", title, reason: bed.reason}
  }
  const fpm = Math.round(60 * bed.frequency), confidence = `${Math.round(100 * bed.confidence)}%`
  return {
    ...words,
    state: "given",
    doubtful: bed.confidence < DOUBTFUL,
    hertz: bed.frequency.toFixed(1),
    fpm: String(fpm),
    confidence,
    amplitude: bed.amplitude === null ? null : `${Math.round(1000 * bed.amplitude)} µV`,
    detail: `${fpm} fpm · confidence ${confidence}`,
  }
}

function fill(holder, words) {
  holder.dataset.state = words.state
  holder.style.setProperty("--rhythm", words.colour ? `var(--${words.colour})` : "transparent")
  holder.classList.toggle("doubtful", Boolean(words.doubtful))
  holder.querySelector(".reading").classList.toggle("long", words.hertz?.length > 3)
  for (const slot of holder.querySelectorAll("[data-show]")) {
    write(slot, words[slot.dataset.show] || (slot.tagName === "DD" ? "–" : ""))
  }
}

function showTiles() {
  // A lost connection is the same trouble for all, and leaves them in their places.
  const beds = [...known.beds].sort((one, other) => {
    return urgency(one, false) - urgency(other, false) || byName(one.label, other.label)
  })
  tiles.arrange(beds).forEach((tile, at) => {
    const words = describe(beds[at]), plain = words.state === "withheld" && words.title === "No AF"
    fill(tile, {...words, label: beds[at].label, ...plain && {reason: "", rhythm: ""}})
    tile.dataset.urgency = urgency(beds[at])
  })
}

function showBed(bed) {
  const {lead} = plots.moment ?? bed, source = lead === "separated" ? "all leads" : `lead ${lead}`
  const words = describe(bed)
  fill(element("headline"), words)
  element("change").hidden = !words.changeSince
  write(element("source"), known.view.has_atrial ? lead && `f-wave from ${source}` : "")
  const over = ["ended", "failed"].includes(bed.link)
  element("save").disabled = over
  element("discharge").hidden = over || !known.view.can_discharge
  showPause()
}

/** The figures beside the plots stay those of the present, so a pause has a line of its own. */
function showPause() {
  const paused = plots.pausedAt !== null, {moment} = plots
  document.body.classList.toggle("paused", paused)
  write(element("pause"), paused ? "Resume" : "Pause")
  write(element("window"), paused ? `at ${moment?.clock ?? ""}, Hz` : "last 10 s, Hz")
  const words = moment && inWords(moment)
  const parts = !moment ? [] : [
    words.hertz ? `${words.hertz} Hz, confidence ${words.confidence}` : words.title,
    words.hertz && words.rhythm, words.rate, moment.status === "interference" && words.reason,
    words.remarks, plots.tooFar && "No earlier ECG is held; rtaf view opens a recording.",
  ]
  write(element("paused"), [`Paused at ${moment?.clock ?? "…"}`, ...parts].filter(Boolean).join(" · "))
  element("paused").hidden = !paused
}

function togglePause() {
  if (plots.pausedAt === null) return plots.pause()
  plots.resume()
  refresh()
}

function onKey(event) {
  const act = {
    " ": togglePause,
    ArrowLeft: () => plots.step(-1),
    ArrowRight: () => plots.step(1),
    Escape: () => plots.resume(),
  }[event.key]
  const taken = event.target.closest(event.key === " " ? "input, select, button" : "input, select")
  if (!act || taken || element("bed").hidden || event.altKey || event.ctrlKey || event.metaKey) return
  event.preventDefault()
  act()
}

/** Brings every word on the page up to date. Runs by the clock too, so that silence shows. */
function refresh() {
  const bed = shownBed(), wantsTiles = !chosenLabel() && known.beds.length > 1
  const hasView = Boolean(bed) && known.view?.label === bed.label
  const allOver = known.beds.length > 0 && known.beds.every((each) => each.link === "ended")
  const trouble = bed || allOver ? interruption(bed ?? known.beds[0]) : lostConnection()
  const others = known.beds.filter((each) => each !== bed && urgency(each) < 2)
  const fault = recordingFault(bed ?? known.beds.find(recordingFault))

  document.body.dataset.state = trouble?.state ?? (fault ? "unrecorded" : "live")
  document.title = [trouble?.title, fault && "Not recording", bed?.label, "rtaf"].filter(Boolean).join(" · ")
  const ward = others.length ? `${others.length} of ${known.beds.length} in trouble` : "● Connected"
  const live = bed ? `● ${bed.is_live ? "Live" : "Playing"} ${bed.clock}` : ward
  const faults = [trouble && `${trouble.title}. ${trouble.reason}`, fault].filter(Boolean)
  write(element("state"), faults.join(" ") || live)
  element("state").classList.toggle("alarm", !bed && others.length > 0)
  write(element("name"), bed?.label ?? (wantsTiles ? "All beds" : "rtaf"))
  write(element("about"), hasView ? known.view.about : "")
  write(element("back"), others.length ? `All beds (${others.length} in trouble)` : "All beds")
  write(element("empty"), chosenLabel() ? `No stream named ${chosenLabel()}` : "No stream yet")
  element("back").hidden = !chosenLabel()
  element("bed").hidden = !hasView
  element("ward").hidden = !wantsTiles
  element("empty").hidden = Boolean(bed) || wantsTiles
  if (wantsTiles) showTiles()
  if (hasView) showBed(bed)
  else element("discharge").hidden = true
}

function showLeads(view) {
  const menu = element("lead")
  if (view.stay !== known.view?.stay) {
    const names = view.leads.map((name, index) => new Option(name, index))
    menu.replaceChildren(new Option("", ""), ...names)
  }
  write(menu.options[0], menu.value ? "best lead" : `${view.leads[view.lead]} (auto)`)
}

/** Sends a command for the patient who is shown, and gives the status and text of the answer. */
async function command(path, more = {}) {
  try {
    const reply = await fetch(path, {
      method: "POST",
      headers: {"Content-Type": "application/json"},
      body: JSON.stringify({bed: known.view.label, stay: known.view.stay, ...more}),
      signal: AbortSignal.timeout(COMMAND_TIMEOUT_MS),
    })
    return {ok: reply.ok, status: reply.status, text: await reply.text()}
  } catch {
    return {ok: false, text: "rtaf does not answer."}
  }
}

async function discharge() {
  const question = `Has ${known.view.label} a new patient? Its trend and recording start afresh.`
  if (!confirm(question)) return
  const {ok, status, text} = await command("discharge")
  // The bed's view is renewed meanwhile, and a line in it would go unseen.
  if (!ok) alert(status === 507 ? text : `The patient was not changed. ${text}`)
}

/** The server's state; or null, with the cause in `known.problem`. */
async function ask() {
  const query = new URLSearchParams({
    bed: chosenLabel(),
    span: element("span").value || (shownBed()?.usual_span ?? 120),
    at: shownBed()?.label === known.view?.label ? plots.pausedAt ?? "" : "",
    lead: shownBed()?.label === known.view?.label ? element("lead").value : "",
    seen: known.view?.stamp ?? "",
  })
  try {
    const reply = await fetch(`state?${query}`, {signal: AbortSignal.timeout(REPLY_TIMEOUT_MS)})
    const text = await reply.text()
    known.problem = reply.ok ? "" : text
    return reply.ok ? JSON.parse(text, unpack) : null
  } catch {
    known.problem = "rtaf does not answer. Trying again."
    return null
  }
}

async function poll() {
  const asked = seconds(), askedByDate = Date.now()
  const state = await ask()
  setTimeout(poll, state ? POLL_MS : 4 * POLL_MS)
  if (state) {
    if (state.view) {
      showLeads(state.view)
      marks.show(state.view)
      plots.show(state.view, seconds())
    }
    Object.assign(known, state, {view: state.view ?? known.view, asked, askedByDate})
    marks.confirm()
  }
  refresh()
}

function animate(last = 0) {
  const now = seconds(), due = now - last >= FRAME_S
  requestAnimationFrame(() => animate(due ? now : last))
  if (due && !element("bed").hidden) plots.scroll(now)
}

async function start() {
  // The token is in a cookie by now, and need not stay on the screen.
  history.replaceState(null, "", location.pathname + location.hash)
  await plots.ready
  element("discharge").addEventListener("click", discharge)
  element("pause").addEventListener("click", togglePause)
  element("earlier").addEventListener("click", () => plots.step(-1))
  element("later").addEventListener("click", () => plots.step(1))
  addEventListener("keydown", onKey)
  await poll()
  addEventListener("hashchange", () => {
    plots.resume()
    refresh()
  })
  document.addEventListener("visibilitychange", refresh)
  setInterval(refresh, POLL_MS)
  animate()
}

start()
