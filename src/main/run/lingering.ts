import type { Suite } from '../../shared/vitest/tasks.ts'
import { hasRoom } from '../process/descriptors.ts'
import type { TestProcess } from '../process/test-process.ts'

/** For each file that is running. */
const MOST_LINGERING = 8

/** The processes of a file that wait, beside later tests, for work that their own tests left. */
export class Lingering {
  /** Each with the suite that it waits in, and what follows its end. The oldest comes first. */
  readonly #waiting = new Map<TestProcess, { suiteId: string; ended: Promise<void> }>()

  /** Resolves once the next unit may start. `ended` settles when the process's end has been reported. */
  async add(process: TestProcess, suiteId: string, ended: Promise<void>): Promise<void> {
    const entry = { suiteId, ended: ended.finally(() => this.#waiting.delete(process)) }
    entry.ended.catch(() => {})
    this.#waiting.set(process, entry)
    process.onLingering = (next) => Object.assign(entry, { suiteId: next })
    const [oldest] = this.#waiting
    if (!oldest || (this.#waiting.size <= MOST_LINGERING && hasRoom())) return
    oldest[0].proceed(true)
    await oldest[1].ended
  }

  /** Call where stock Vitest would run the suite's `afterAll`. Resolves once no process has that ahead of it. */
  async release(suite: Suite): Promise<void> {
    const isFile = suite === suite.file
    const passing: Promise<unknown>[] = []
    for (const [process, entry] of [...this.#waiting]) {
      if (!isFile && entry.suiteId !== suite.id) continue
      const lingersAgain = new Promise<void>((resolve) => {
        process.onLingering = (suiteId) => {
          entry.suiteId = suiteId
          if (!isFile) resolve()
        }
      })
      process.proceed(isFile)
      passing.push(Promise.race([lingersAgain, entry.ended]))
    }
    await Promise.all(passing)
  }
}
