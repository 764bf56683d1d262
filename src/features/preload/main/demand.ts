import type { Need } from '../messages.ts'

/** What fewer of the files need makes all forks dearer for little. */
const LEAST_SHARE = 1 / 4

/** Counts the files that have had to load each thing by themselves, and picks what is worth linking ahead. */
export class Demand {
  readonly #counts = new Map<Need, number>()
  readonly #chosen = new Set<Need>()
  #due: Need[] = []
  #files = 0

  get dueCount(): number {
    return this.#due.length
  }

  get chosenCount(): number {
    return this.#chosen.size
  }

  /** Returns what takes the needs of the file's processes. */
  addFile(): (needs: Need[]) => void {
    const own = new Set<Need>()
    this.#files++
    return (needs) => {
      for (const need of needs) {
        if (own.has(need) || this.#chosen.has(need)) continue
        own.add(need)
        const count = (this.#counts.get(need) ?? 0) + 1
        this.#counts.set(need, count)
        if (count > 1 && count >= this.#files * LEAST_SHARE) this.#choose(need)
      }
    }
  }

  /** For watch mode, where the same files are likely to run again. */
  expectRepeat(): void {
    for (const [need, count] of this.#counts) if (count >= this.#files * LEAST_SHARE) this.#choose(need)
    this.#counts.clear()
    this.#files = 0
  }

  takeDue(): Need[] {
    return this.#due.splice(0)
  }

  #choose(need: Need): void {
    this.#counts.delete(need)
    this.#chosen.add(need)
    this.#due.push(need)
  }
}
