import { hasRoom } from './descriptors.ts'
import { discard } from './discard.ts'
import type { ProcessHandle, Starter } from './process-handle.ts'

/** Keeps one process started ahead of need, so that a unit seldom waits for one. */
export class SpareProcess {
  readonly #starter: Starter
  #spare: Promise<ProcessHandle | undefined> | undefined
  #isClosed = false

  constructor(starter: Starter) {
    this.#starter = starter
  }

  async start(wantsAnother: boolean): Promise<ProcessHandle> {
    const spare = this.#spare
    const own = spare ? undefined : this.#starter.start()
    // A spare that fails to start is nobody's failure. The unit that needs it tries again, and hears why.
    this.#spare =
      wantsAnother && !this.#isClosed && hasRoom() ? this.#starter.start().catch(() => undefined) : undefined
    const taken = await (spare ?? own)
    if (taken && !taken.hasExited()) return taken
    if (taken) await discard(taken)
    return this.#starter.start()
  }

  async close(): Promise<void> {
    this.#isClosed = true
    const spare = this.#spare
    this.#spare = undefined
    await spare?.then((unused) => unused && discard(unused))
  }
}
