import type { Suite, Task, TaskResult } from '../../shared/vitest/tasks.ts'
import type { FileState } from '../file-context.ts'
import type { Outcome } from '../process/test-process.ts'
import { describeLeaks, type Failure, failure } from '../supervise/endings.ts'
import type { Progress } from './progress.ts'

export function noResult(): Failure {
  return failure('Error', 'The test process ended without reporting a result for this test.')
}

/** Lays what went wrong with a process at the door of a test, a suite or the run. */
export class Blame {
  readonly #state: FileState

  constructor(state: FileState) {
    this.#state = state
  }

  /** A process that failed while no test ran did so in a suite's hook. Returns that suite. */
  onSuite({ failure: cause, death }: Outcome, progress: Progress): Suite | undefined {
    if (!cause || death?.kind === 'cancelled') return undefined
    const { file, context } = this.#state
    const suite = progress.innermostSuite ?? file
    // As on stock Vitest, an error in the teardown of the worker is the run's.
    if (!death && !progress.innermostSuite && progress.hasReached(suite)) context.reportOnce(cause, 'Teardown Error')
    else this.failSuite(suite, [cause])
    progress.noteFailure(suite)
    return suite
  }

  failSuite(suite: Suite, failures: Failure[]): void {
    const { report, context } = this.#state
    if (failures.length === 0) return
    if (report.isMerged(suite)) report.fail(suite, failures)
    else if (!report.isFinished(suite)) this.failAll([suite], failures)
    else for (const each of failures) context.reportOnce(each, 'Teardown Error')
  }

  failAll(leaves: Task[], failures: Failure[]): void {
    for (const leaf of leaves) {
      if (leaf.mode === 'skip' || leaf.mode === 'todo') this.#state.report.skip(leaf)
      else this.#state.report.conclude(leaf, this.interrupted(undefined, failures))
    }
  }

  /** Where a unit runs again after a fork gave up, reporters have some of its results. Its suite then fails for those. */
  failRest(leaves: Task[], home: Suite, failures: Failure[]): void {
    if (leaves.some((leaf) => this.#state.report.isFinished(leaf))) this.failSuite(home, failures)
    this.failAll(leaves, failures)
  }

  /** The result of a test that did not get to its end. What it had already failed on is kept. */
  interrupted(soFar: Partial<TaskResult> | undefined, failures: Failure[], outcome?: Outcome): TaskResult {
    const isCancelled = outcome ? outcome.death?.kind === 'cancelled' : this.#state.context.cancelled.aborted
    if (isCancelled && !soFar?.errors) return { state: 'skip', note: 'The run was cancelled.' }
    const startTime = soFar?.startTime ?? Date.now()
    const errors = [...(soFar?.errors ?? []), ...failures.map((each) => ({ ...each }))]
    return { state: 'fail', errors, startTime, duration: Date.now() - startTime }
  }

  /** What only shows from outside a process. Call before the ledger has its snapshots. */
  aftermath(outcome: Outcome, owner: Task): Failure[] {
    const conflicts = this.#state.ledger.conflictsIn(outcome.snapshots).map(({ file, line, column, ...texts }) => ({
      ...failure('Error', 'toMatchInlineSnapshot with different snapshots cannot be called at the same location'),
      ...texts,
      stacks: [{ method: '', file, line, column }],
    }))
    return [...conflicts, ...this.#leaks(outcome, owner)]
  }

  /** Warns of leaked processes on the task's own output, or returns them as a failure. */
  #leaks({ leaks, death }: Outcome, owner: Task): Failure[] {
    const { options, client } = this.#state.context
    if (leaks.length === 0 || options.leaks === 'ignore' || death?.kind === 'cancelled') return []
    // A test that died had no chance to clean up, and has its failure already.
    if (options.leaks === 'fail' && !death) return [failure('ProcessLeakError', describeLeaks(leaks))]
    const content = `[vitest-isolate] ${describeLeaks(leaks)}\n`
    const log = { type: 'stderr', content, taskId: owner.id, time: Date.now(), size: content.length }
    client.announce('onUserConsoleLog', log)
    return []
  }
}
