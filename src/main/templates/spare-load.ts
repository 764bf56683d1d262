import type { Owner } from '../process/owner.ts'
import type { TestProcess } from '../process/test-process.ts'

/**
 * Loads a file in the next process while the last one runs its test, where no test can tell. The load must be inert,
 * and the test must leave the disk alone, from which the load may have read.
 */
export class SpareLoad {
  readonly #load: () => Promise<TestProcess>
  readonly #hasIdleCore: () => boolean
  readonly #discarding: Promise<unknown>[] = []
  #spare: Promise<TestProcess | undefined> | undefined
  #latest: TestProcess | undefined

  constructor(load: () => Promise<TestProcess>, hasIdleCore: () => boolean) {
    this.#load = load
    this.#hasIdleCore = hasIdleCore
  }

  /** Resolves to nothing where the caller has to load the file itself. */
  async take(owner: Owner): Promise<TestProcess | undefined> {
    if (this.#latest?.hasLeftFilesAlone !== true) this.#discard()
    const spare = this.#spare
    this.#spare = undefined
    const process = await spare
    if (!process || process.handle.hasExited()) return undefined
    process.workFor(owner)
    return process
  }

  /** Call with each process that is handed out. A file whose tests overlap or write stops paying for spares. */
  follow(process: TestProcess, wantsAnother: boolean): void {
    const isPromising = this.#latest?.hasLeftFilesAlone ?? true
    this.#latest = process
    this.#discard()
    if (wantsAnother && isPromising && process.isInert && this.#hasIdleCore()) this.#spare = this.#loadAndWait()
  }

  async close(): Promise<void> {
    this.#discard()
    await Promise.all(this.#discarding)
  }

  /** A spare that fails is nobody's failure. The unit that needs it tries again, and hears why. */
  async #loadAndWait(): Promise<TestProcess | undefined> {
    const process = await this.#load().catch(() => undefined)
    if (!process?.isInert) return void (await end(process))
    process.suspend()
    return process
  }

  #discard(): void {
    if (this.#spare) this.#discarding.push(this.#spare.then(end))
    this.#spare = undefined
  }
}

async function end(process: TestProcess | undefined): Promise<void> {
  process?.kill()
  await process?.outcome
}
