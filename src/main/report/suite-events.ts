import { ancestorsOf, parentOf, type Suite, type Task } from '../../shared/vitest/tasks.ts'
import { AMENDED_EVENT } from '../../shared/wire/messages.ts'
import type { Progress } from '../run/progress.ts'
import type { TaskEvent } from '../run/run-unit.ts'
import type { ReportedError } from '../supervise/endings.ts'
import type { Report } from './report.ts'

/** Reports what one process says of the suites around its tests, and keeps them open while it may say more. */
export class SuiteEvents {
  readonly #report: Report
  readonly #onFailedRepeat: (suite: Suite) => void
  readonly #holds = new Map<Suite, () => void>()
  /** Suites that no process had entered before this one. */
  readonly #firstEntered = new Set<Suite>()
  /** It stays open for what is only known as the process ends. */
  #home: Suite | undefined

  constructor(report: Report, home: Suite, leaves: Task[], onFailedRepeat: (suite: Suite) => void) {
    this.#report = report
    this.#onFailedRepeat = onFailedRepeat
    this.#home = home
    for (const innermost of [home, ...leaves.map(parentOf)]) {
      for (let suite = innermost; suite && !this.#holds.has(suite); suite = parentOf(suite))
        this.#holds.set(suite, report.hold(suite))
    }
  }

  onEvent({ task, event, update }: TaskEvent, progress: Progress): void {
    const [report, suite, { result }] = [this.#report, task as Suite, update]
    if (event === 'suite-prepare') {
      if (result?.state !== 'skip' && result?.state !== 'todo' && report.enter(suite)) this.#firstEntered.add(suite)
      return
    }
    if (event.includes('-hook-')) report.hook(suite, event)
    else if (event !== 'suite-finished' && event !== AMENDED_EVENT) return
    // The error of a `beforeAll` is known by the next hook, and `afterAll` may yet crash.
    if (!report.isFinished(suite)) report.absorb(suite, update)
    // Vitest fails a suite for a failed attempt too, which may be retried. Any other failure is a hook's doing.
    if (result?.state === 'fail' && (event !== 'suite-finished' || !progress.hasFailure)) report.markFailed(suite)
    if (event !== 'suite-finished') return
    if (result?.errors?.length && !progress.hasReached(suite)) this.#onFailedSetUp(suite)
    if (!this.#home) this.keepOnlyOpen(progress)
    else if (suite !== this.#home) this.#holds.get(suite)?.()
  }

  fail(suite: Suite, failure: ReportedError, isInSetUp: boolean): void {
    this.#report.failSuite(suite, [failure])
    if (isInSetUp) this.#onFailedSetUp(suite)
  }

  /** For a process that outlasts its unit: each suite may end as soon as it has left it. */
  keepOnlyOpen({ open }: Progress): void {
    const innermost = open.at(-1)
    const kept = innermost ? [innermost, ...ancestorsOf(innermost)] : []
    for (const [suite, release] of this.#holds) if (!kept.includes(suite)) release()
    this.#home = undefined
  }

  close(): void {
    for (const release of this.#holds.values()) release()
  }

  /** Where a set-up fails the first time that it runs, stock Vitest skips all the suite's tests. */
  #onFailedSetUp(suite: Suite): void {
    if (this.#firstEntered.has(suite)) this.#report.block(suite)
    else this.#onFailedRepeat(suite)
  }
}
