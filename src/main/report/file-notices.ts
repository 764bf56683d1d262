import { type Suite, snapshotNameOf, type Task } from '../../shared/vitest/tasks.ts'
import type { Hazard, Holding } from '../../shared/wire/messages.ts'
import type { Failure } from '../supervise/endings.ts'
import { seconds } from '../words.ts'
import type { FileTimes } from './file-times.ts'
import type { Notices } from './notices.ts'

/** From this much time, and this share of its file's, a repeated set-up is worth a notice. */
const COSTLY_MS = 1000
const COSTLY_SHARE = 0.3
const LONGEST_MESSAGE = 200

/** The words for what one file has to say. */
export class FileNotices {
  readonly #notices: Notices
  readonly #path: string
  readonly #relative: (path: string) => string
  readonly #steppedDown = new Set<Suite>()

  constructor(notices: Notices, path: string, relative: (path: string) => string) {
    this.#notices = notices
    this.#path = path
    this.#relative = relative
  }

  /** `suite` is absent where it is the loaded file that cannot be forked. */
  stepDown({ reason, place }: Hazard, suite?: Suite): void {
    const sentence = suite
      ? `A set-up that ${reason} cannot be copied, so it ran in each test's process:`
      : `A file that ${reason} as it loads cannot be copied, so it was loaded again for each test:`
    const shown = place && !this.#relative(place).startsWith('../') ? this.#relative(place) : place
    if (suite) this.#steppedDown.add(suite)
    this.#notices.stepDown(this.#path, sentence, this.#nameOf(suite) + (shown ? ` (${shown})` : ''))
  }

  setUpNotShared(suite: Suite): void {
    this.#steppedDown.add(suite)
    const sentence = `The spawn engine cannot copy a set-up, so despite 'once' it ran in each test's process:`
    this.#notices.stepDown(this.#path, sentence, this.#nameOf(suite))
  }

  keptApart(holding: Holding): void {
    const what = holding === 'address' ? 'holds an address or a lock' : 'changes something outside its process'
    this.#notices.add(`Tests whose set-up ${what} ran one after another, and not side by side:`, this.#path)
  }

  cutShort(test: Task): void {
    const sentence =
      'Work that a test did not await was cut short, so an error in it may have gone unseen. Await it, or stop it:'
    this.#notices.add(sentence, this.#nameOf(test))
  }

  tooLate(test: Task, failure: Failure | undefined): void {
    const sentence =
      'Work that a test did not await failed after stock Vitest would have ended the file, so the run does not fail for it:'
    this.#notices.add(sentence, `${this.#nameOf(test)}: ${String(failure?.message).slice(0, LONGEST_MESSAGE)}`)
  }

  closeCall(test: Task): void {
    const sentence =
      'Work that a test did not await failed while later tests ran. Stock Vitest may end the file before it sees that:'
    this.#notices.add(sentence, this.#nameOf(test))
  }

  doubtfulCleanUp(suite: Suite): void {
    const sentence =
      "Under 'once', afterAll sees memory as the set-up left it, and nothing that the tests did. One asserted or failed, so check that it does not need isolate: 'suite':"
    this.#notices.add(sentence, this.#nameOf(suite))
  }

  /** Call as the file ends. */
  waits({ waits }: FileTimes): void {
    const totalMs = [...waits.values()].reduce((sum, ms) => sum + ms, 0)
    const [longest] = [...waits].sort(([, a], [, b]) => b - a)
    if (!longest || totalMs < COSTLY_MS) return
    const sentence =
      'Tests had to wait for a timer, a request or a process that an earlier test left. Await it, or stop it:'
    this.#notices.add(sentence, `${this.#nameOf(longest[0])}: ${seconds(totalMs)} in this file`)
  }

  /** Call as the file ends. */
  repeatedSetUp(times: FileTimes, canFork: boolean): void {
    const remedy = canFork
      ? "Set setup: 'once', or meta: { isolateSetup: 'once' } on the suite, to run it once:"
      : "Set meta: { isolate: 'suite' } on the suite to run it once:"
    const timesOf = ({ runs, totalMs }: { runs: number; totalMs: number }): string =>
      `${runs === 1 ? 'once' : `${runs} times`}, in ${seconds(totalMs)}`
    const hooks = times.hooks.filter(({ suite }) => !this.#steppedDown.has(suite))
    const failed = hooks.find(({ suite, hook }) => suite === times.failedOnRepeat && hook === 'beforeAll')
    const [costliest] = hooks.sort((a, b) => b.totalMs - b.firstMs - (a.totalMs - a.firstMs))
    if (failed) {
      const subject = `${this.#nameOf(failed.suite)}: beforeAll passed ${timesOf(failed)}`
      this.#notices.add(`A set-up passed at first, and failed when it ran again for another test. ${remedy}`, subject)
    } else if (costliest && costliest.totalMs - costliest.firstMs > Math.max(COSTLY_MS, times.totalMs * COSTLY_SHARE)) {
      const subject = `${this.#nameOf(costliest.suite)}: ${costliest.hook} ran ${timesOf(costliest)}`
      this.#notices.add(`A set-up that runs for each test took much of its file's time. ${remedy}`, subject)
    }
  }

  #nameOf(task: Task | undefined): string {
    return !task || task === task.file ? this.#path : `${this.#path} > ${snapshotNameOf(task)}`
  }
}
