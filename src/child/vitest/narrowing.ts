import { parentOf, type Suite, type Task } from '../../shared/vitest/tasks.ts'

/** Makes Vitest's runner enter only some tasks, in a given order. The cost is the unit's, not the file's. */
export class Narrowing {
  readonly #leaves: Set<Task>
  readonly #kept = new Map<Suite, Set<Task>>()
  readonly #whole = new Map<Suite, Task[]>()

  constructor(leaves: Task[]) {
    this.#leaves = new Set(leaves)
    for (const leaf of leaves) {
      for (let task = leaf, suite = parentOf(leaf); suite; task = suite, suite = parentOf(suite)) {
        this.#kept.set(suite, (this.#kept.get(suite) ?? new Set<Task>()).add(task))
      }
    }
  }

  /** Keeps the suites around `suite`, and none of its own tasks. */
  static around(suite: Suite): Narrowing {
    const narrowing = new Narrowing([suite])
    narrowing.#leaves.clear()
    narrowing.#kept.set(suite, new Set())
    return narrowing
  }

  includes(task: Task): boolean {
    if (this.#kept.has(task as Suite)) return true
    for (let each: Task | undefined = task; each; each = parentOf(each)) if (this.#leaves.has(each)) return true
    return false
  }

  /** Call once the suite's `beforeAll` hooks, which may look at all its tasks, have run. */
  apply(suite: Suite): void {
    const kept = this.#kept.get(suite)
    if (!kept || this.#whole.has(suite)) return
    this.#whole.set(suite, suite.tasks)
    // The main process has shuffled already.
    Object.assign(suite, { tasks: [...kept], shuffle: false })
  }

  undo(suite: Suite): void {
    suite.tasks = this.#whole.get(suite) ?? suite.tasks
  }
}
