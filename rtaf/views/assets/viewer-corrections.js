// The list shows this many corrections, those nearest the pointer, and a tab can undo this many.
const MOST_LISTED = 100, MOST_UNDONE = 200

const element = (id) => document.getElementById(id)
const made = (tag, properties) => Object.assign(document.createElement(tag), properties)
/** Stands for the signal and the options that this page was made for. */
const ANALYSIS = document.body.dataset.analysis

/** The server's answer. Throws an error in words for the reader. */
async function ask(path, query = {}, body = null) {
  const posted = {method: "POST", headers: {"Content-Type": "application/json"}}
  const address = `${path}?${new URLSearchParams({...query, analysis: ANALYSIS})}`
  const reply = await fetch(address, body && {...posted, body: JSON.stringify(body)}).catch(() => {
    throw new Error("rtaf does not answer: it may have been stopped.")
  })
  const text = await reply.text()
  if (reply.status === 410) location.replace(location.pathname)
  if (!reply.ok) throw new Error(text)
  return JSON.parse(text, unpack)
}

function tell(text, failed = false) {
  Object.assign(element("outcome"), {textContent: text, className: failed ? "failed" : ""})
}

/** Sends this tab's corrections, one at a time, and keeps what it takes to undo and redo them. */
class Corrections {
  isBusy = false
  /** Each is what the server did to the file, with the place where the reader was. */
  steps = JSON.parse(sessionStorage.getItem(ANALYSIS)) ?? {undo: [], redo: []}

  /** `onChange(then)` loads the new state, and `onPick` is told the time of a listed correction. */
  constructor({onChange, onPick}) {
    Object.assign(this, {onChange, onPick})
  }

  /** Corrects the state that is on the screen. Once it is saved, `then` says where to go. */
  send(request, then) {
    const {changes, place} = this
    return this.post({changes, ...request}, "Saved.", then, ({edit}) => {
      this.steps = {undo: [...this.steps.undo, {edit, place}].slice(-MOST_UNDONE), redo: []}
    })
  }

  /** `kind` is `undo` or `redo`. `goBack` is given the place of the correction. */
  revert(kind, goBack) {
    const step = this.steps[kind].at(-1), other = kind === "undo" ? "redo" : "undo"
    if (!step) return tell(`This tab has nothing to ${kind}.`)
    const words = kind === "undo" ? "Undone." : "Redone."
    return this.post({action: "revert", edit: step.edit}, words, () => goBack(step.place), (reply) => {
      this.steps[kind].pop()
      if (reply.edit) this.steps[other].push({...step, edit: reply.edit})
      else throw new Error("That correction was changed elsewhere, and is left as it is.")
    })
  }

  async post(request, words, then, keep) {
    if (this.isBusy) return false
    this.isBusy = true
    tell("Saving…")
    const failure = await ask("correct", {}, request).then(keep).catch((error) => error)
    sessionStorage.setItem(ANALYSIS, JSON.stringify(this.steps))
    await this.onChange(failure ? null : then)
    tell(failure ? `Not saved. ${failure.message}` : words, Boolean(failure))
    this.isBusy = false
    return !failure
  }

  /** Takes note of what is on the screen. */
  show({changes}, place) {
    Object.assign(this, {changes, place})
    for (const kind of ["undo", "redo"]) element(kind).disabled = !this.steps[kind].length
  }

  list({corrections, changes}) {
    if (changes === this.listed && corrections.length <= MOST_LISTED) return
    this.listed = changes
    const distance = ({time}) => Math.abs(time - this.place.pointer)
    const near = corrections.toSorted((a, b) => distance(a) - distance(b)).slice(0, MOST_LISTED)
    element("saved").hidden = !near.length
    near.sort((a, b) => a.time - b.time)
    element("made").replaceChildren(...near.map((one) => this.item(one, changes)))
  }

  item({part, index, time, text}, changes) {
    const link = made("a", {textContent: text, href: "#"})
    link.addEventListener("click", (event) => {
      event.preventDefault()
      this.onPick(time)
    })
    const button = made("button", {textContent: "×", title: "Remove this correction"})
    button.addEventListener("click", () => this.send({action: "remove", part, index, changes}))
    const item = made("li")
    item.append(link, button)
    return item
  }
}

// The second click of a double click would correct whatever the first has brought up.
addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("#review, #corrections")) return
  if (!event.target.closest("button")) return
  event.preventDefault()
  event.stopPropagation()
}, {capture: true})
