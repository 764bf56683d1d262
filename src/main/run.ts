import { Slots } from './plan/slots.ts'
import { Engines } from './templates/roots.ts'
import type { Project } from './vitest/project.ts'

/** Longer than the gap between two files, and short enough that watch mode keeps no process while it waits. */
const IDLE_MS = 500

interface User {
  /** Vitest is closing or restarting while this one still runs a file. */
  abort(): void
}

const runs = new WeakMap<object, Run>()

/** What the files of one Vitest instance share, in all its projects. It holds processes only while files run. */
export class Run {
  readonly #said = new Set<string>()
  #shared: { engines: Engines; slots: Slots } | undefined
  readonly #users = new Set<User>()
  #idleTimer: NodeJS.Timeout | undefined

  static of(project: Project): Run {
    // A restart keeps the instance, and makes a new config.
    const known = runs.get(project.vitest.config)
    if (known) return known
    const run = new Run()
    runs.set(project.vitest.config, run)
    project.onShutdown(() => run.#close())
    return run
  }

  /** Each call needs one call of `leave`. */
  join(user: User): { engines: Engines; slots: Slots } {
    this.#users.add(user)
    clearTimeout(this.#idleTimer)
    this.#shared ??= { engines: new Engines(), slots: new Slots() }
    return this.#shared
  }

  leave(user: User): void {
    this.#users.delete(user)
    if (this.#users.size === 0) this.#idleTimer = setTimeout(() => void this.#close(), IDLE_MS).unref()
  }

  /** For what every file would otherwise say. */
  isFirstToSay(message: string): boolean {
    return !this.#said.has(message) && Boolean(this.#said.add(message))
  }

  async #close(): Promise<void> {
    for (const user of this.#users) user.abort()
    const shared = this.#shared
    this.#shared = undefined
    this.#said.clear()
    clearTimeout(this.#idleTimer)
    await shared?.engines.close()
  }
}
