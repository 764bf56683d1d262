import { discard } from './discard.ts'
import type { Engine, ProcessHandle } from './process-handle.ts'

/** Keeps one process started ahead of need, so that a unit seldom waits for one. */
export class SpareProcess implements Engine {
  readonly #engine: Engine
  #spare: Promise<ProcessHandle | undefined> | undefined
  #isClosed = false

  constructor(engine: Engine) {
    this.#engine = engine
  }

  async start(): Promise<ProcessHandle> {
    const spare = this.#spare
    const own = spare ? undefined : this.#engine.start()
    // A spare that fails to start is nobody's failure. The unit that needs it tries again, and hears why.
    this.#spare = this.#isClosed ? undefined : this.#engine.start().catch(() => undefined)
    const taken = await (spare ?? own)
    if (taken && !taken.hasExited()) return taken
    if (taken) await discard(taken)
    return this.#engine.start()
  }

  async close(): Promise<void> {
    this.#isClosed = true
    const spare = this.#spare
    this.#spare = undefined
    await Promise.all([spare?.then((unused) => unused && discard(unused)), this.#engine.close()])
  }
}
