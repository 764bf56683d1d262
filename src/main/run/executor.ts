import { setTimeout as sleep } from 'node:timers/promises'
import type { Task, TaskResult, Test } from '../../shared/vitest/tasks.ts'
import { AMENDED_EVENT } from '../../shared/wire/messages.ts'
import type { Unit } from '../plan/plan.ts'
import type { Report } from '../report/report.ts'
import type { SnapshotLedger } from '../report/snapshot-ledger.ts'
import type { Update } from '../vitest/message-validator.ts'
import { Attempts } from './attempts.ts'
import { interrupted, judgeLeaf } from './judge.ts'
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
    let knownErrors = 0
    const delay = await processes.run(
      share,
      ({ event, update }) => {
        attempts.meta = { ...earlierMeta, ...update.meta }
        const errors = update.result?.errors ?? []
        // A soft assertion can fail a test long after its end.
        const late = errors.length > knownErrors ? { state: 'fail' as const, errors } : undefined
        knownErrors = errors.length
        if (event === AMENDED_EVENT && report.isFinished(test))
          report.amend(test, { result: late, meta: attempts.meta })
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
    const leaf = judgeLeaf(test, verdict, progress, this.#parts.cancelled.aborted)
    if (leaf.kind === 'interrupted')
      return { result: interrupted(leaf.soFar.result, [leaf.failure, ...problems], leaf.isCancelled), byPool: true }
    if (leaf.kind === 'failed') return { result: interrupted(undefined, leaf.failures, false), byPool: true }
    if (leaf.kind !== 'reported') return { result: { state: 'skip' }, byPool: true }
    const { result } = leaf
    if (problems.length === 0) return { result, byPool: false }
    return { result: { ...result, state: 'fail', errors: [...(result.errors ?? []), ...problems] }, byPool: true }
  }

  async #conclude({ test, final, meta = test.meta }: Attempts): Promise<void> {
    if (!final) return
    this.#parts.report.forward(test, 'test-finished', { result: final, meta })
    if (final.state === 'fail') await this.#parts.onFailure()
  }

  /** Resolves to the tests that were running when the process died. */
  #runTogether(share: Share): Promise<Attempts[] | undefined> {
    const { processes, report, ledger } = this.#parts
    return processes.run(
      share,
      ({ task, event, update }) =>
        event === AMENDED_EVENT
          ? report.amend(task, update)
          : report.forward(task, event, withSkip(task, event, update)),
      (settled) => {
        report.failSuite(share.unit.home, settled.problems)
        ledger.commit(settled.snapshots)
        return share.leaves.flatMap((leaf) => (report.isFinished(leaf) ? [] : this.#accountFor(leaf, settled)))
      },
    )
  }

  /** For a leaf that a shared process left without a result. One that it died under goes on by its own attempts. */
  #accountFor(task: Task, { verdict, progress }: Settled): Attempts[] {
    const { report, cancelled, vitestMajor } = this.#parts
    const leaf = judgeLeaf(task, verdict, progress, cancelled.aborted)
    if (leaf.kind === 'skipped') report.skip(task)
    else if (leaf.kind === 'failed') report.failLeaf(task, leaf.failures)
    if (leaf.kind !== 'interrupted') return []
    const { result, meta } = leaf.soFar
    const attempts = new Attempts(task as Test, vitestMajor, leaf.soFar)
    const died = interrupted({ ...result, errors: undefined }, [leaf.failure], leaf.isCancelled)
    if (attempts.record(died, true).isRetried)
      report.forward(task, 'test-retried', { result: { ...attempts.result }, meta })
    return [attempts]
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
