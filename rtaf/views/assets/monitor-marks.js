// The list of marks, and the form that makes, amends and deletes them.

class MarkForm {
  stay = null
  marks = []
  /** The key of the mark that is being amended. */
  chosen = null
  /** The highest key from before a mark that the server has confirmed, until that mark shows. */
  awaited = null

  /** `command` sends a request for the patient who is shown. */
  constructor(command) {
    this.command = command
    element("mark").addEventListener("submit", (event) => {
      event.preventDefault()
      this.send({note: element("note").value, time: element("when").value})
    })
    element("cancel").addEventListener("click", () => this.choose(null))
    element("delete").addEventListener("click", () => {
      if (confirm("Delete this mark? A recording keeps a note of it.")) this.send({delete: true})
    })
  }

  show({stay, marks}) {
    const unsaved = (all) => all.some((mark) => !mark.saved)
    if (stay !== this.stay) {
      this.awaited = null
      this.tell("")
      if (this.chosen !== null) this.choose(null)
    } else if (JSON.stringify(marks) === JSON.stringify(this.marks)) return
    else if (unsaved(this.marks) && !unsaved(marks)) this.tell("All marks are saved now.")
    Object.assign(this, {stay, marks})
    this.list()
  }

  list() {
    const items = this.marks.map((mark) => {
      const [item, button, number] = ["li", "button", "span"].map((tag) => document.createElement(tag))
      number.className = "number"
      number.textContent = mark.number
      button.title = "Amend or delete"
      button.append(number, ` ${mark.clock} ${mark.note}`)
      button.addEventListener("click", () => this.choose(mark))
      item.append(button)
      item.classList.toggle("unsaved", !mark.saved)
      item.classList.toggle("chosen", mark.key === this.chosen)
      return item
    })
    element("marks").replaceChildren(...items.reverse())
  }

  /** Puts a mark in the form or, with null, empties it. */
  choose(mark) {
    this.chosen = mark?.key ?? null
    element("note").value = mark?.note ?? ""
    element("when").value = mark?.clock ?? ""
    element("amending").hidden = !mark
    write(element("save"), mark ? "Amend" : "Mark")
    this.list()
  }

  async send(fields) {
    const before = Math.max(0, ...this.marks.map((mark) => mark.key))
    this.awaited = null
    this.tell("Marking…")
    const {ok, status, text} = await this.command("mark", {...fields, replaces: this.chosen})
    const held = status === 507, nothing = this.chosen === null ? "Not marked." : "Not changed."
    if (ok || held) this.choose(null)
    if (!ok) this.tell(held ? text : `${nothing} ${text}`, true)
    else if (fields.delete) this.tell("The mark is deleted.")
    else this.awaited = before
  }

  confirm() {
    const made = this.awaited !== null && this.marks.find((mark) => mark.key > this.awaited)
    if (!made) return
    this.tell(`Mark ${made.number} set at ${made.clock}`)
    this.awaited = null
  }

  tell(text, failed = false) {
    element("marked").className = failed ? "failed" : ""
    write(element("marked"), text)
  }
}
