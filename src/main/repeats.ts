/** Counts what a process shows, by kind and task, so that one that redoes its work can leave as much out. */
export class Repeats {
  #earlier = new Map<string, number>()
  #counts = new Map<string, number>()

  /** Call as a load or a unit begins. `earlier` is of the fork that began it and gave up, if one did. */
  startAfter(earlier: Repeats | undefined): void {
    this.#earlier = earlier ? earlier.#counts : new Map()
    this.#counts = new Map()
  }

  isRepeat(key: string): boolean {
    const count = (this.#counts.get(key) ?? 0) + 1
    this.#counts.set(key, count)
    return count <= (this.#earlier.get(key) ?? 0)
  }
}
