import { setImmediate as nextTurn } from 'node:timers/promises'
import { discard } from './discard.ts'
import type { ProcessHandle, Starter } from './process-handle.ts'
import { mayKeepSpare, onShortage } from './room.ts'
import { FIRST_TRY_MS, startProcess } from './start-limit.ts'

/** Keeps one process started ahead of need, so that a unit seldom waits for one. */
export class SpareProcess {
  readonly #starter: Starter
  readonly #stopListening = onShortage(() => void this.#drop())
  #spare: Promise<ProcessHandle | undefined> | undefined
  #isClosed = false

  constructor(starter: Starter) {
    this.#starter = starter
  }

  start(wantsAnother: boolean): Promise<ProcessHandle> {
    const taking = this.#take(this.#spare)
    this.#spare = wantsAnother && !this.#isClosed && mayKeepSpare() ? this.#startSpare() : undefined
    return taking
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#stopListening()
    await this.#drop()
  }

  async #take(spare: Promise<ProcessHandle | undefined> | undefined): Promise<ProcessHandle> {
    const taken = spare && (await spare)
    if (taken && !taken.hasExited()) return taken
    if (taken) await discard(taken)
    return startProcess(this.#starter)
  }

  /** A spare that fails to start is nobody's failure. The unit that needs it tries again, and hears why. */
  async #startSpare(): Promise<ProcessHandle | undefined> {
    // The process that is needed now goes first.
    await nextTurn()
    return this.#starter.start(FIRST_TRY_MS).catch(() => undefined)
  }

  async #drop(): Promise<void> {
    const spare = this.#spare
    this.#spare = undefined
    await spare?.then((unused) => unused && discard(unused))
  }
}
