import { setTimeout as sleep } from 'node:timers/promises'
import type { ProcessInfo } from '../platform/platform.ts'
import { isRunning, platform, signal, withDescendants } from '../platform/processes.ts'
import type { ProcessHandle } from '../process/process-handle.ts'

/** A helper that ends when its parent does, such as esbuild's, is no leak. It gets this long. */
const OWN_EXIT_MS = 300
const TERM_MS = 200
const KILL_MS = 5000
const POLL_MS = 5

/** The processes that a test's process has started. */
export class Descendants {
  readonly #child: ProcessHandle
  readonly #onFound: (descendant: ProcessInfo) => void
  readonly #seen = new Map<number, string>()
  /** Looking is slow, so it waits until the process says that it may start others. */
  #mayExist: boolean

  constructor(child: ProcessHandle, onFound: (descendant: ProcessInfo) => void) {
    this.#child = child
    this.#onFound = onFound
    this.#mayExist = !child.announcesProcesses
  }

  expect(): void {
    this.#mayExist = true
  }

  /** Notes its descendants while it lives: afterwards, one with a cleared environment shows no sign of whose it is. */
  look(mostAgeMs: number): void {
    this.lookAndThen(() => {}, mostAgeMs)
  }

  /** `next` is called at once, unless there is a listing to wait for. */
  lookAndThen(next: () => void, mostAgeMs?: number): void {
    const look = (): void => {
      if (this.#mayExist && !this.#child.hasExited()) this.#remember(withDescendants(this.#child.children()))
      next()
    }
    if (this.#mayExist && platform.listing) void platform.listing.renew(mostAgeMs).then(look)
    else look()
  }

  /** For a process that is still running. */
  async exist(): Promise<boolean> {
    if (!this.#mayExist) return false
    await platform.listing?.renew()
    return this.#remember(withDescendants([...this.#child.children(), ...this.#child.orphans()])).length > 0
  }

  /** Call once the process has exited. Resolves, when all are gone, to those that had to be ended. */
  async end(): Promise<ProcessInfo[]> {
    if (!this.#mayExist) return []
    const leaked = await this.#outlasting(OWN_EXIT_MS)
    if (leaked.length === 0) return leaked
    for (const { pid } of leaked) signal(pid, 'SIGTERM')
    if ((await this.#outlasting(TERM_MS)).length > 0) await this.#outlasting(KILL_MS, 'SIGKILL')
    return leaked
  }

  async #outlasting(limitMs: number, repeatedSignal?: NodeJS.Signals): Promise<ProcessInfo[]> {
    for (const end = performance.now() + limitMs; ; await sleep(POLL_MS)) {
      await platform.listing?.renew()
      const known = [...this.#seen].filter(([pid, started]) => isRunning({ pid, started }))
      const alive = this.#remember(withDescendants([...known.map(([pid]) => pid), ...this.#child.orphans()]))
      if (alive.length === 0 || performance.now() > end) return alive
      if (repeatedSignal) for (const { pid } of alive) signal(pid, repeatedSignal)
    }
  }

  #remember(pids: number[]): ProcessInfo[] {
    const alive = pids.flatMap((pid) => platform.describe(pid) ?? [])
    for (const found of alive) {
      if (this.#seen.get(found.pid) !== found.started) this.#onFound(found)
      this.#seen.set(found.pid, found.started)
    }
    return alive
  }
}
