import { setTimeout as sleep } from 'node:timers/promises'
import { ancestorsOf, type Suite, type Task, type TaskResult, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import { AMENDED_EVENT, type UnitOrder } from '../../shared/wire/messages.ts'
import type { FileState } from '../file-context.ts'
import { Handover } from '../handover.ts'
import type { Unit } from '../plan/plan.ts'
import type { Outcome } from '../process/test-process.ts'
import type { Failure } from '../supervise/endings.ts'
import type { Lane } from '../templates/template.ts'
import type { Update } from '../vitest/message-validator.ts'
import { Attempts } from './attempts.ts'
import { Blame, noResult } from './judge.ts'
import { type LeafHandler, Progress } from './progress.ts'

/** One process's share of a unit. */
interface Assignment {
  unit: Unit
  order: Omit<UnitOrder, 'snapshotCounts'>
  leaves: Task[]
  onLeaf: LeafHandler
  onSuiteEnd?: (suite: Suite) => void
}

type Result = { outcome: Outcome; progress: Progress } | { failures: Failure[] }

/** Runs units, in as many processes as their attempts and deaths take, until each of their leaves has one result. */
export class Executor {
  readonly #state: FileState
  readonly #tasks: Map<string, Task>
  readonly #blame: Blame

  constructor(state: FileState) {
    this.#state = state
    this.#blame = new Blame(state)
    this.#tasks = new Map([...tasksIn(state.file)].map((task) => [task.id, task]))
  }

  async run(unit: Unit, lane: Lane): Promise<void> {
    const { report } = this.#state
    const suites = [...new Set(unit.leaves.flatMap(ancestorsOf))].sort(
      (a, b) => ancestorsOf(b).length - ancestorsOf(a).length,
    )
    const holds = new Map(suites.map((suite) => [suite, report.hold(suite)]))
    const [first] = unit.leaves
    if (unit.kind === 'test' && first?.type === 'test')
      await this.#runAttempts(first, this.#attemptsOf(first), unit, lane)
    else await this.#runShared(unit, lane, holds)
    for (const leaf of unit.leaves) if (!report.isFinished(leaf)) report.skip(leaf)
    for (const release of holds.values()) release()
  }

  async #runAttempts(test: Test, attempts: Attempts, unit: Unit, lane: Lane, knownMeta = {}): Promise<void> {
    const { report, context, ledger } = this.#state
    let meta: Update['meta'] = { ...test.meta, ...knownMeta }
    let earlierMeta = knownMeta
    while (attempts.next && this.#mayRun(test)) {
      let last: TaskResult | undefined
      const onLeaf: LeafHandler = (_, event, update) => {
        meta = { ...earlierMeta, ...update.meta }
        if (event === 'test-finished' || event === AMENDED_EVENT) last = update.result ?? { state: 'skip' }
        else if (event !== 'test-retried') report.forward(test, event, { result: attempts.during(update.result), meta })
      }
      const order = { leaves: [test.id], attempt: attempts.next }
      const result = await this.#runProcess({ unit, order, leaves: [test], onLeaf }, lane)
      earlierMeta = meta
      const { attempt, byPool } = this.#judge(test, last, result)
      if (attempt.state !== 'skip') report.forward(test, 'test-prepare', { result: attempts.during(undefined), meta })
      const { isRetried, delay } = attempts.record(attempt, byPool)
      if ('outcome' in result) ledger[attempts.next ? 'commitUseOnly' : 'commit'](result.outcome.snapshots)
      if (delay > 0) await sleep(delay, undefined, { signal: context.cancelled }).catch(() => {})
      if (isRetried) report.forward(test, 'test-retried', { result: { ...attempts.result }, meta })
    }
    // Where the run was cancelled between attempts, a failure so far stands.
    const result = attempts.next
      ? attempts.result.errors && { ...attempts.result, state: 'fail' as const }
      : attempts.result
    if (!result) return
    report.forward(test, 'test-finished', { result, meta })
    if (result.state === 'fail' && context.project.config.bail) await this.#bailIfDue()
  }

  /** What one process's attempt at a test comes to, and whether it was the pool that failed it. */
  #judge(test: Test, reported: TaskResult | undefined, result: Result): { attempt: TaskResult; byPool: boolean } {
    if ('failures' in result) return { attempt: this.#blame.interrupted(undefined, result.failures), byPool: true }
    const { outcome, progress } = result
    const added = this.#blame.aftermath(outcome, test)
    const running = progress.running.get(test)
    if (running && outcome.failure) {
      return { attempt: this.#blame.interrupted(running.result, [outcome.failure, ...added], outcome), byPool: true }
    }
    const blamed = this.#blame.onSuite(outcome, progress)
    if (!reported) {
      const isExcused = blamed !== undefined || progress.hasSkipped(test) || this.#state.context.cancelled.aborted
      return { attempt: isExcused ? { state: 'skip' } : { state: 'fail', errors: [noResult()] }, byPool: true }
    }
    if (added.length === 0) return { attempt: reported, byPool: false }
    return { attempt: { ...reported, state: 'fail', errors: [...(reported.errors ?? []), ...added] }, byPool: true }
  }

  async #runShared(unit: Unit, lane: Lane, holds: Map<Suite, () => void>): Promise<void> {
    const { report, plan, ledger } = this.#state
    const remaining = (): Task[] => unit.leaves.filter((leaf) => !report.isFinished(leaf) && this.#mayRun(leaf))
    let isWholeFile = plan.units.length === 1 && unit.leaves.length === plan.leaves.size
    let leaves = remaining()
    while (leaves.length > 0) {
      const order = isWholeFile
        ? { saveSnapshots: { changes: [], skipped: [], keepAll: false } }
        : { leaves: leaves.map(({ id }) => id) }
      // The unit's own suite stays open for what is only known as the process ends.
      const home = this.#homeOf(unit)
      const onSuiteEnd = (suite: Suite): void => (ancestorsOf(suite).includes(home) ? holds.get(suite)?.() : undefined)
      const onLeaf: LeafHandler = (task, event, update) =>
        event === AMENDED_EVENT ? report.amend(task, update) : report.forward(task, event, update)
      const result = await this.#runProcess({ unit, order, leaves, onLeaf, onSuiteEnd }, lane)
      isWholeFile = false
      if ('failures' in result) this.#blame.failRest(leaves, home, result.failures)
      else {
        this.#blame.failSuite(home, this.#blame.aftermath(result.outcome, home))
        ledger.commit(result.outcome.snapshots)
        await this.#settleShared(unit, lane, leaves, result)
      }
      leaves = remaining()
    }
  }

  async #settleShared(
    unit: Unit,
    lane: Lane,
    leaves: Task[],
    { outcome, progress }: Extract<Result, { outcome: Outcome }>,
  ): Promise<void> {
    const { report, context } = this.#state
    if (outcome.failure && progress.running.size > 0) {
      for (const [test, { result, meta }] of progress.running as Map<Test, Update>) {
        if (report.isFinished(test)) return this.#blame.failRest(leaves, this.#homeOf(unit), [outcome.failure])
        const attempts = this.#attemptsOf(test, result)
        const { isRetried } = attempts.record(
          this.#blame.interrupted({ ...result, errors: undefined }, [outcome.failure], outcome),
          true,
        )
        if (isRetried) report.forward(test, 'test-retried', { result: { ...attempts.result }, meta })
        await this.#runAttempts(test, attempts, unit, lane, meta)
      }
      return
    }
    const blamed = this.#blame.onSuite(outcome, progress)
    const unfinished = leaves.filter((leaf) => !report.isFinished(leaf))
    // The rest go on in a new process, but not through a set-up that has just killed one.
    const isFatal = blamed && (!progress.hasReached(blamed) || unfinished.length === leaves.length)
    for (const leaf of unfinished) {
      if (progress.hasSkipped(leaf) || context.cancelled.aborted || (isFatal && ancestorsOf(leaf).includes(blamed)))
        report.skip(leaf)
      else if (!blamed || leaf === blamed) this.#blame.failAll([leaf], [outcome.failure ?? noResult()])
    }
  }

  /** Where a fork gives up, the whole assignment starts over, as tests that share a process may build on each other. */
  async #runProcess(assignment: Assignment, lane: Lane, handover?: Handover): Promise<Result> {
    const { unit, order, leaves, onLeaf, onSuiteEnd = () => {} } = assignment
    const { plan, report, ledger, strategy, context } = this.#state
    const { retry, repeats = 0 } = leaves[0] as Test
    const planned = plan.units.length + (order.attempt ? repeats + (retry ? 1 : 0) : 0)
    const ready = await lane.take({ wantsSpawn: unit.kind === 'file', planned })
    if ('failures' in ready) return ready
    const { visit } = ready
    const pass: LeafHandler = (task, event, update) =>
      onLeaf(task, event, handover?.keepFailure(task, update) ?? update)
    const progress = new Progress(report, this.#tasks, leaves, pass, onSuiteEnd)
    visit.repeats.startAfter(handover?.repeats)
    const outcome = await (context.cancelled.aborted
      ? visit.dismiss()
      : visit.run({ ...order, snapshotCounts: ledger.countsFor(leaves) }, progress))
    if (outcome.needsSpawn === undefined) {
      ledger.isIncomplete ||= outcome.failure !== undefined
      return { outcome, progress }
    }
    strategy.stepDown({ reason: outcome.needsSpawn, needsSpawn: true })
    strategy.explain()
    return this.#runProcess(assignment, lane, new Handover(visit.repeats, progress.lastHeard))
  }

  /** The innermost suite around all of a unit's leaves. */
  #homeOf({ leaves }: Unit): Suite {
    const around = ancestorsOf(leaves.at(-1) as Task)
    return ancestorsOf(leaves[0] as Task).find((suite) => around.includes(suite)) ?? this.#state.file
  }

  #mayRun(leaf: Task): boolean {
    return !this.#state.context.cancelled.aborted && !this.#state.report.isBlocked(leaf)
  }

  #attemptsOf(test: Test, soFar?: TaskResult): Attempts {
    return new Attempts(test, this.#state.context.project.major, soFar)
  }

  async #bailIfDue(): Promise<void> {
    const { client, project } = this.#state.context
    await client.drained()
    project.bailIfDue()
    // Vitest sends the cancellation back a few promises later.
    await sleep(0)
  }
}
