/** Vitest takes a moment to start the next file in a slot that has come free. */
const HANDOVER_MS = 20

/**
 * The run's worker slots, numbered as `VITEST_POOL_ID`. Vitest gives each running file one. Under `parallel` a file
 * also borrows those that no file has, one unit at a time, so a new file never waits for longer than that.
 */
export class Slots {
  readonly #claims = new Map<number, number>()
  readonly #borrowed = new Set<number>()
  #waiting: (() => void)[] = []

  /** Takes the slot that Vitest gave a file. Resolves, once no other file uses it, to what gives it up. */
  async claim(id: number): Promise<() => void> {
    const count = (change: number): unknown => this.#claims.set(id, (this.#claims.get(id) ?? 0) + change)
    count(1)
    while (this.#borrowed.has(id)) await this.changed()
    return () => {
      setTimeout(() => {
        count(-1)
        this.notify()
      }, HANDOVER_MS)
    }
  }

  borrow(maxWorkers: number): number | undefined {
    for (let id = 1; id <= maxWorkers; id++) {
      if (this.#claims.get(id) || this.#borrowed.has(id)) continue
      this.#borrowed.add(id)
      return id
    }
    return undefined
  }

  giveBack(id: number): void {
    this.#borrowed.delete(id)
    this.notify()
  }

  changed(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve))
  }

  notify(): void {
    for (const wake of this.#waiting.splice(0)) wake()
  }
}

/** The slots that one file can run units in: its own, and any that it can borrow. */
export class FileSlots {
  readonly own: number
  readonly #slots: Slots
  readonly #maxWorkers: number
  #isOwnTaken = false

  constructor(slots: Slots, own: number, maxWorkers: number) {
    this.#slots = slots
    this.own = own
    this.#maxWorkers = maxWorkers
  }

  async take(): Promise<number> {
    for (; ; await this.#slots.changed()) {
      const slot = this.#isOwnTaken ? this.#slots.borrow(this.#maxWorkers) : this.own
      this.#isOwnTaken ||= slot === this.own
      if (slot !== undefined) return slot
    }
  }

  giveBack(slot: number): void {
    if (slot === this.own) this.#isOwnTaken = false
    this.#slots.giveBack(slot)
  }
}
