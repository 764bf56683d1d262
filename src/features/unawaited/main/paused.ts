import { limitFor } from '../../../main/process/room.ts'
import type { TestProcess } from '../../../main/process/test-process.ts'
import type { Durations } from '../later.ts'

/** Each keeps its memory. */
const MOST_PAUSED = 8

/** The processes of a file that wait, with work left, to hear how long the tests after theirs take. */
export class Paused {
  readonly #durations: Durations
  /** With the id of the suite whose end each waits for. Oldest first. */
  readonly #waiting = new Map<TestProcess, string>()
  readonly #onPause = new Map<TestProcess, () => void>()
  /** One at a time, as each runs hooks. */
  #queue: Promise<unknown> = Promise.resolve()

  constructor(durations: Durations) {
    this.#durations = durations
  }

  async add(process: TestProcess, suite: string): Promise<void> {
    // What it has started would go on beside the next test, and is ended as a leak.
    if (await process.hasDescendants()) return this.#send(process, true)
    process.suspend()
    this.#waiting.set(process, suite)
    const onPause = this.#onPause.get(process)
    if (onPause) return onPause()
    const [oldest] = this.#waiting.keys()
    const isCrowded = this.#waiting.size > MOST_PAUSED || limitFor(2)
    const room = isCrowded ? this.#resume(oldest as TestProcess, true) : undefined
    void Promise.resolve(room).then(() => process.detach())
  }

  /** Resolves once no process has any of the suite left to run. */
  async endSuite(id: string): Promise<void> {
    for (const [process, suite] of [...this.#waiting]) if (suite === id) void this.#resume(process, false)
    await this.#queue
  }

  killAll(): void {
    for (const process of this.#waiting.keys()) process.kill()
  }

  /** Resolves once the process has paused again, or ended. */
  #resume(process: TestProcess, isFinal: boolean): Promise<unknown> {
    this.#waiting.delete(process)
    this.#queue = this.#queue.then(async () => {
      const paused = new Promise<void>((resolve) => this.#onPause.set(process, resolve))
      process.wake()
      this.#send(process, isFinal)
      await Promise.race([paused, process.outcome])
      this.#onPause.delete(process)
    })
    return this.#queue
  }

  #send(process: TestProcess, isFinal: boolean): void {
    const isCancelled = process.owner.supervision.cancelled.aborted
    const durations = isCancelled ? [] : [...this.#durations]
    process.send({ type: 'unawaited:resume', durations, isFinal: isFinal || isCancelled })
  }
}
