import { setTimeout as sleep } from 'node:timers/promises'
import { ancestorsOf, type Task, type TaskResult, type Test } from '../../shared/vitest/tasks.ts'
import { AMENDED_EVENT } from '../../shared/wire/messages.ts'
import type { Unit } from '../plan/plan.ts'
import type { Report } from '../report/report.ts'
import type { SnapshotLedger } from '../report/snapshot-ledger.ts'
import { type Failure, failure } from '../supervise/endings.ts'
import type { Update } from '../vitest/message-validator.ts'
import { Attempts } from './attempts.ts'
import { interrupted } from './judge.ts'
import type { Processes, Settled, Share } from './processes.ts'

interface Parts {
  processes: Pick<Processes, 'run'>
  report: Report
  ledger: SnapshotLedger
  cancelled: AbortSignal
  vitestMajor: number
  /** Called once reporters have been sent a failure that Vitest's runner in the process has not counted for `bail`. */
  onFailure(): Promise<void>
}

/** Runs units, in as many processes as their attempts and deaths take, until each of their leaves has one result. */
export class Executor {
  readonly #parts: Parts

  constructor(parts: Parts) {
    this.#parts = parts
  }

  async run(unit: Unit, slot: number): Promise<void> {
    const { report, vitestMajor } = this.#parts
    // A test whose shared process died under it goes on alone, before the rest of its unit.
    const alone = unit.shares === 'test' ? [new Attempts(unit.leaves[0] as Test, vitestMajor)] : []
    for (let isFirst = true; ; isFirst = false) {
      const [attempts] = alone
      if (attempts?.next && this.#mayRun(attempts.test)) await this.#attempt(attempts, unit, slot)
      else if (attempts) await this.#conclude(alone.shift() as Attempts)
      else {
        const leaves = unit.leaves.filter((leaf) => !report.isFinished(leaf) && this.#mayRun(leaf))
        if (leaves.length === 0) break
        alone.push(...((await this.#runTogether({ unit, slot, leaves, isFirst })) ?? []))
      }
    }
    for (const leaf of unit.leaves) if (!report.isFinished(leaf)) report.skip(leaf)
  }

  async #attempt(attempts: Attempts, unit: Unit, slot: number): Promise<void> {
    const { processes, report, ledger, cancelled } = this.#parts
    const { test, meta: earlierMeta } = attempts
    const share: Share = { unit, slot, leaves: [test], attempt: attempts.next }
    const delay = await processes.run(
      share,
      ({ event, update }) => {
        attempts.meta = { ...earlierMeta, ...update.meta }
        if (event === AMENDED_EVENT && report.isFinished(test))
          report.amend(test, { result: undefined, meta: attempts.meta })
        else if (!['test-finished', 'test-retried', AMENDED_EVENT].includes(event))
          report.forward(test, event, { result: attempts.during(update.result), meta: attempts.meta })
      },
      (settled) => {
        const { result, byPool } = this.#resultOf(test, settled)
        if (result.state !== 'skip')
          report.forward(test, 'test-prepare', { result: attempts.during(undefined), meta: attempts.meta ?? test.meta })
        const { isRetried, delay } = attempts.record(result, byPool, settled.options)
        ledger[attempts.next ? 'commitUseOnly' : 'commit'](settled.snapshots)
        if (isRetried)
          report.forward(test, 'test-retried', { result: { ...attempts.result }, meta: attempts.meta ?? test.meta })
        return delay
      },
    )
    if (delay) await sleep(delay, undefined, { signal: cancelled }).catch(() => {})
  }

  /** What one process's attempt at a test comes to, and whether it was the pool that failed it. */
  #resultOf(test: Test, { verdict, progress, problems }: Settled): { result: TaskResult; byPool: boolean } {
    const isCancelled = this.#parts.cancelled.aborted
    if (verdict.kind === 'not-started')
      return { result: interrupted(undefined, verdict.failures, isCancelled), byPool: true }
    const running = 'tests' in verdict && verdict.tests.get(test)
    if (running) {
      const result = interrupted(running.result, [verdict.failure, ...problems], verdict.kind === 'cancelled')
      return { result, byPool: true }
    }
    const reported = progress.finished.get(test)
    if (!reported) {
      const isExcused = verdict.kind === 'suite-died' || progress.hasSkipped(test) || progress.hasFailure || isCancelled
      return { result: isExcused ? { state: 'skip' } : { state: 'fail', errors: [noResult()] }, byPool: true }
    }
    const result = reported.result ?? { state: 'skip' }
    if (problems.length === 0) return { result, byPool: false }
    return { result: { ...result, state: 'fail', errors: [...(result.errors ?? []), ...problems] }, byPool: true }
  }

  async #conclude({ test, next, result, meta = test.meta }: Attempts): Promise<void> {
    // Where the run was cancelled between attempts, a failure so far stands.
    const final = next ? result.errors && { ...result, state: 'fail' as const } : result
    if (!final) return
    this.#parts.report.forward(test, 'test-finished', { result: final, meta })
    if (final.state === 'fail') await this.#parts.onFailure()
  }

  /** Resolves to the tests that were running when the process died. */
  #runTogether(share: Share): Promise<Attempts[] | undefined> {
    const { processes, report, ledger, vitestMajor } = this.#parts
    return processes.run(
      share,
      ({ task, event, update }) =>
        event === AMENDED_EVENT
          ? report.amend(task, update)
          : report.forward(task, event, withSkip(task, event, update)),
      (settled) => {
        const { verdict } = settled
        report.failSuite(share.unit.home, settled.problems)
        ledger.commit(settled.snapshots)
        if (!('tests' in verdict) || verdict.tests.size === 0) return this.#accountFor(share.leaves, settled)
        return [...verdict.tests].map(([test, { result, meta }]) => {
          const attempts = new Attempts(test, vitestMajor, { result, meta })
          const died = interrupted({ ...result, errors: undefined }, [verdict.failure], verdict.kind === 'cancelled')
          if (attempts.record(died, true).isRetried)
            report.forward(test, 'test-retried', { result: { ...attempts.result }, meta })
          return attempts
        })
      },
    )
  }

  /** Gives a result to each leaf that a process left without one, unless it can go on in a new process. */
  #accountFor(leaves: Task[], { verdict, progress }: Settled): [] {
    const { report, cancelled } = this.#parts
    const unfinished = leaves.filter((leaf) => !report.isFinished(leaf))
    const blamed = verdict.kind === 'suite-died' ? verdict.suite : undefined
    // The rest go on, but not through a set-up that has just killed a process.
    const isFatal = verdict.kind === 'suite-died' && (verdict.isInSetUp || unfinished.length === leaves.length)
    const failures =
      verdict.kind === 'not-started' ? verdict.failures : ['failure' in verdict ? verdict.failure : noResult()]
    const failedSetUp = verdict.kind === 'finished' && progress.hasFailure && progress.finished.size === 0
    for (const leaf of unfinished) {
      const isBehindBlamed = isFatal && ancestorsOf(leaf).some((suite) => suite === blamed)
      if (progress.hasSkipped(leaf) || cancelled.aborted || isBehindBlamed || failedSetUp) report.skip(leaf)
      else if (!blamed || leaf === blamed) report.failLeaf(leaf, failures)
    }
    return []
  }

  #mayRun(leaf: Task): boolean {
    return !this.#parts.cancelled.aborted && !this.#parts.report.isBlocked(leaf)
  }
}

/** Vitest gives no result to a test that a hook has switched off, and reporters would take it for pending. */
function withSkip({ mode }: Task, event: string, update: Update): Update {
  return event === 'test-finished' && !update.result && mode === 'run'
    ? { ...update, result: { state: 'skip' } }
    : update
}

function noResult(): Failure {
  return failure('Error', 'The test process ended without reporting a result for this test.')
}
