const ORDERS = {
  time: (a, b) => a.start - b.start,
  length: (a, b) => (b.end - b.start) - (a.end - a.start) || a.start - b.start,
  doubt: (a, b) => a.sureness - b.sureness || a.start - b.start,
}

/** What there is to read, in the reader's order. An item is known by its span, never its place. */
class Review {
  queues = {episodes: [], unclear: []}

  constructor() {
    // A cookie outlasts a restart on another port, which the page's own storage does not.
    const [, queue, order] = document.cookie.match(/rtaf-review=(\w+)\.(\w+)/) ?? []
    if (Object.hasOwn(this.queues, queue)) element("queue").value = queue
    if (Object.hasOwn(ORDERS, order)) element("order").value = order
  }

  remember() {
    const choice = `${element("queue").value}.${element("order").value}`
    document.cookie = `rtaf-review=${choice}; max-age=2592000; samesite=strict`
  }

  /** Takes the queues of the server's state. */
  take(queues) {
    for (const [queue, rows] of Object.entries(queues)) {
      this.queues[queue] = rows.map(([start, end, sureness, review, number]) => {
        return {queue, start, end, sureness, review, number}
      })
    }
  }

  get items() {
    return this.queues[element("queue").value]
  }

  get progress() {
    const {items} = this, read = items.filter(({review}) => review).length
    return items.length ? `${read} of ${items.length} reviewed` : "None to review"
  }

  /** The item of the chosen queue at a time, or else an episode there. */
  at(time) {
    const holds = ({start, end}) => start <= time && time <= end
    return this.items.findLast(holds) ?? this.queues.episodes.findLast(holds)
  }

  /** What has become of an item after corrections. */
  now(item) {
    const shared = ({start, end}) => Math.min(end, item.end) - Math.max(start, item.start)
    const overlapping = this.queues[item.queue].filter((one) => shared(one) > 0)
    return overlapping.sort((a, b) => shared(b) - shared(a))[0]
  }

  /** The item after or before one, or without one, the first that lies that way from a `time`. */
  beside(item, forward, time) {
    const order = ORDERS[item ? element("order").value : "time"], sign = forward ? 1 : -1
    const beyond = this.items.filter((one) => sign * order(one, item ?? {start: time}) > 0)
    return beyond.sort(order).at(forward ? 0 : -1)
  }

  /** The first that is not read after an item, or failing that, of all. */
  unread(item) {
    const order = ORDERS[element("order").value]
    const left = this.items.filter(({review}) => !review).sort(order)
    return (item && left.find((one) => order(one, item) > 0)) || left[0]
  }
}
