import { type Suite, snapshotNameOf, type Task } from '../../shared/vitest/tasks.ts'
import type { Hazard, Holding } from '../../shared/wire/messages.ts'
import type { Notices } from './notices.ts'

/** The words for what one file has to say. */
export class FileNotices {
  /** The suites whose set-up was to run once, and could not. */
  readonly unshared: Set<Suite> = new Set()
  readonly #notices: Notices
  readonly #path: string
  readonly #relative: (path: string) => string

  constructor(notices: Notices, path: string, relative: (path: string) => string) {
    this.#notices = notices
    this.#path = path
    this.#relative = relative
  }

  /** `place` is a file and a line. */
  add(
    sentence: string,
    task: Task | undefined,
    { place, detail }: { place?: string | undefined; detail?: string } = {},
  ): void {
    const subject = this.#nameOf(task) + (place ? ` (${this.#shown(place)})` : '') + (detail ? `: ${detail}` : '')
    this.#notices.add(sentence, subject)
  }

  /** `suite` is absent where it is the loaded file that cannot be forked. */
  stepDown(hazard: Hazard, suite?: Suite): void {
    const { reason } = hazard
    const sentence = suite
      ? `A set-up that ${reason} cannot be copied, so it ran in each test's process:`
      : `A file that ${reason} as it loads cannot be copied, so it was loaded again for each test:`
    if (suite) this.unshared.add(suite)
    this.#notices.stepDown(this.#path, sentence, this.#nameOf(suite) + this.#originOf(hazard))
  }

  /** For what is no more this file's than another's. */
  addOfRun(sentence: string, hazard?: Hazard): void {
    this.#notices.add(sentence, (hazard && this.#originOf(hazard).slice(2, -1)) || undefined)
  }

  setUpNotShared(suite: Suite): void {
    this.unshared.add(suite)
    const sentence = `The spawn engine cannot copy a set-up, so despite 'once' it ran in each test's process:`
    this.#notices.stepDown(this.#path, sentence, this.#nameOf(suite))
  }

  keptApart(holding: Holding): void {
    const what = holding === 'address' ? 'holds an address or a lock' : 'changes something outside its process'
    this.add(`Tests whose set-up ${what} ran one after another, and not side by side:`, undefined)
  }

  failedCleanUp(suite: Suite): void {
    const sentence =
      "Under 'once', afterAll sees memory as the set-up left it, and nothing that the tests did. One failed, so check that it does not need isolate: 'suite':"
    this.add(sentence, suite)
  }

  failedRepeat(suite: Suite, canFork: boolean): void {
    if (this.unshared.has(suite)) return
    this.add(`A set-up passed at first, and failed when it ran again for another test. ${runItOnce(canFork)}`, suite)
  }

  #originOf({ place, via }: Hazard): string {
    const origin = [
      place && this.#shown(place),
      via &&
        `by way of "${via.name}" in ${this.#shown(via.importer)}. Import it with \`await import()\` where it is needed`,
    ].filter(Boolean)
    return origin.length > 0 ? ` (${origin.join(', ')})` : ''
  }

  #shown(path: string): string {
    return this.#relative(path).startsWith('../') ? path : this.#relative(path)
  }

  #nameOf(task: Task | undefined): string {
    return !task || task === task.file ? this.#path : `${this.#path} > ${snapshotNameOf(task)}`
  }
}

/** The remedy for a set-up that each test's process repeats. */
export function runItOnce(canFork: boolean): string {
  return canFork
    ? "Set setup: 'once', or meta: { isolateSetup: 'once' } on the suite, to run it once. Its afterAll then sees nothing that the tests did in memory:"
    : "Set meta: { isolate: 'suite' } on the suite to run it once:"
}
