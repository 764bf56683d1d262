import { mayKeepSpare, onShortage } from '../process/room.ts'
import type { Owner, TestProcess } from '../process/test-process.ts'

/**
 * Loads a file in the next process while the last one runs its test, where no test can tell. The load must have no
 * side effects, and the test must leave the disk alone, from which the load may have read.
 */
export class SpareLoad {
  readonly #load: () => Promise<TestProcess>
  readonly #hasIdleCore: () => boolean
  readonly #discarding: Promise<unknown>[] = []
  readonly #stopListening = onShortage(() => this.#discard())
  #spare: Promise<TestProcess | undefined> | undefined
  /** The latest to be taken, which has no process until that has loaded. */
  #latest: { process?: TestProcess } | undefined

  constructor(load: () => Promise<TestProcess>, hasIdleCore: () => boolean) {
    this.#load = load
    this.#hasIdleCore = hasIdleCore
  }

  /** `loadNow` is for when there is no spare. A file whose tests overlap or write stops paying for spares. */
  async take(owner: Owner, wantsAnother: boolean, loadNow: () => Promise<TestProcess>): Promise<TestProcess> {
    const isUndisturbed = !this.#latest || this.#latest.process?.hasLeftFilesAlone === true
    if (!isUndisturbed) this.#discard()
    const taking = this.#spare?.then((spare) => (spare && !spare.handle.hasExited() ? spare : loadNow())) ?? loadNow()
    const latest: { process?: TestProcess } = {}
    this.#latest = latest
    // It starts before this one has loaded, as most tests take less time than a load.
    this.#spare =
      wantsAnother && isUndisturbed && this.#hasIdleCore() && mayKeepSpare() ? this.#loadAndWait() : undefined
    latest.process = await taking
    latest.process.workFor(owner)
    return latest.process
  }

  async close(): Promise<void> {
    this.#stopListening()
    this.#discard()
    await Promise.all(this.#discarding)
  }

  /** A spare that fails is nobody's failure. The unit that needs it tries again, and hears why. */
  async #loadAndWait(): Promise<TestProcess | undefined> {
    const process = await this.#load().catch(() => undefined)
    if (!process?.hasNoSideEffects) return void (await end(process))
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
