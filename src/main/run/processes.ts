import { ancestorsOf, type File, type Suite, type Task, tasksIn } from '../../shared/vitest/tasks.ts'
import type { AttemptPosition, WorkerIds } from '../../shared/wire/jobs.ts'
import { AMENDED_EVENT, type AttemptOptions, type Holding } from '../../shared/wire/messages.ts'
import type { SnapshotChanges } from '../../shared/wire/snapshots.ts'
import type { Overlap } from '../plan/overlap.ts'
import type { Scope, Unit } from '../plan/plan.ts'
import type { Owner } from '../process/owner.ts'
import type { FileTimes } from '../report/file-times.ts'
import type { LateErrors } from '../report/late-errors.ts'
import type { Report } from '../report/report.ts'
import type { SnapshotLedger } from '../report/snapshot-ledger.ts'
import { SuiteEvents } from '../report/suite-events.ts'
import { describeLeaks, type Failure, failure } from '../supervise/endings.ts'
import type { FileTemplates } from '../templates/file-templates.ts'
import { judge, type Verdict } from './judge.ts'
import { Lingering } from './lingering.ts'
import type { Progress } from './progress.ts'
import { runUnit, type TaskEvent, tearDown, type UnitRun, type UnitSink } from './run-unit.ts'

/** One process's share of a unit. */
export interface Share {
  unit: Unit
  slot: number
  leaves: Task[]
  attempt?: AttemptPosition | undefined
  /** Whether no process has had any of the unit before. */
  isFirst?: boolean
}

/** How a process's tests ended. What concerns suites and the run has been reported already. */
export interface Settled {
  verdict: Verdict
  progress: Progress
  /** What only shows from outside a process, such as a leak. */
  problems: Failure[]
  snapshots: SnapshotChanges[]
  options: AttemptOptions | undefined
}

interface Parts {
  file: File
  wholeFile: Unit | undefined
  owner: Owner
  templates: Pick<FileTemplates, 'loaded' | 'afterSetUp' | 'canFork'>
  overlap: Overlap
  report: Report
  ledger: SnapshotLedger
  times: FileTimes
  late: LateErrors
  leaks: 'warn' | 'fail' | 'ignore'
  idsOf(slot: number): WorkerIds
}

/** Gives units their processes, and reports all that those do apart from their own tests. */
export class Processes {
  readonly #parts: Parts
  readonly #lingering = new Lingering()
  /** Each scope that shares a set-up stays open for its clean-up. */
  readonly #heldScopes = new Map<Scope, () => void>()

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** `onSettled` is called once the tests are over, while their suites can still be failed. It is not where none ran. */
  async run<Result>(
    share: Share,
    onLeaf: (event: TaskEvent) => void,
    onSettled: (settled: Settled) => Result,
  ): Promise<Result | undefined> {
    const { templates, overlap, ledger, wholeFile, idsOf, late, report, times } = this.#parts
    const { unit, slot, leaves, attempt } = share
    const setUp = templates.canFork ? unit.setUp : undefined
    for (let scope = setUp; scope && !this.#heldScopes.has(scope); scope = scope.outerSetUp)
      this.#heldScopes.set(scope, report.hold(scope.suite))
    const turn = await overlap.turn(unit.home, slot)
    // A set-up may have failed, or the run been cancelled, while this one waited.
    if (report.isBlocked(leaves[0] as Task) || this.#parts.owner.supervision.cancelled.aborted) return void turn.end()
    const suites = new SuiteEvents(report, times, unit.home, leaves)
    const leftovers = late.open(leaves)
    let holding: Holding = 'nothing'
    const sink: UnitSink = {
      ...this.#parts.owner.sink,
      onUnhandled: leftovers.onUnhandled,
      onCutShort: leftovers.onCutShort,
      onHolding: (found) => {
        holding = found
      },
      onTaskEvent: (event, progress) => {
        if (event.event === 'test-prepare') turn.settle(holding)
        if (event.event === 'test-finished') leftovers.onTestEnd(times.addTest(event.update.result?.duration))
        if (progress.suites.has(event.task)) suites.onEvent(event, progress)
        else if (event.event !== AMENDED_EVENT || !leftovers.holdsBack(event)) onLeaf(event)
      },
    }
    const isWholeFile = unit === wholeFile && share.isFirst === true
    const order = {
      ...{ leaves, attempt, isWholeFile, snapshotCounts: ledger.countsFor(leaves) },
      lingersIn: unit.lingersIn.map(({ id }) => id),
      ids: setUp && idsOf(slot),
    }
    const template = setUp ? templates.afterSetUp(setUp) : templates.loaded(idsOf(slot))
    const run = await runUnit(template, order, { ...this.#parts.owner, sink })
    const result = onSettled(this.#settle(run, suites, attempt ? (leaves[0] as Task) : unit.home))
    turn.end()
    if (run.state === 'lingering') await this.#linger(run, suites, unit.home)
    else suites.close()
    return result
  }

  /** Call once all units of a scope have ended. */
  async end(scope: Scope): Promise<void> {
    const { templates, report, times, owner } = this.#parts
    const { suite } = scope
    await this.#lingering.release(suite)
    const release = this.#heldScopes.get(scope)
    if (release && templates.afterSetUp(scope).isPaused) {
      const suites = new SuiteEvents(report, times, suite, [])
      const states = [...tasksIn(suite)].flatMap((task): [string, string][] => {
        const state = report.stateOf(task)
        return state ? [[task.id, state]] : []
      })
      const sink: UnitSink = { ...owner.sink, onTaskEvent: (event, progress) => suites.onEvent(event, progress) }
      const run = await tearDown(templates.afterSetUp(scope), suite, { kind: 'tear-down', states }, { ...owner, sink })
      this.#settleRest(run, suites, suite)
    }
    times.endSuite(suite)
    release?.()
  }

  #linger(
    { process, progress, suiteId }: Extract<UnitRun, { state: 'lingering' }>,
    suites: SuiteEvents,
    home: Suite,
  ): Promise<void> {
    suites.keepOnlyOpen(progress)
    const ended = process.outcome.then((outcome) =>
      this.#settleRest({ state: 'ended', outcome, process, progress }, suites, home),
    )
    return this.#lingering.add(process, suiteId, ended)
  }

  /** For a process that ends with no test of its own to fail. */
  #settleRest(run: UnitRun, suites: SuiteEvents, home: Suite): void {
    const { report, ledger } = this.#parts
    const { problems, snapshots } = this.#settle(run, suites, home)
    report.failSuite([home, ...ancestorsOf(home)].find((suite) => !report.isFinished(suite)) ?? home, problems)
    ledger.commit(snapshots)
    suites.close()
  }

  #settle(run: UnitRun, suites: SuiteEvents, owner: Task): Settled {
    const { file, report, ledger } = this.#parts
    const verdict = judge(run, file)
    if (verdict.kind === 'teardown-failed') report.failRun(verdict.failure)
    else if (verdict.kind === 'suite-died') suites.fail(verdict.suite, verdict.failure, verdict.isInSetUp)
    const process = run.state === 'not-started' ? undefined : run.process
    const snapshots = process?.takeSnapshots() ?? []
    ledger.isIncomplete ||= run.state === 'ended' && verdict.kind !== 'finished'
    const problems = [...ledger.conflictsIn(snapshots), ...this.#leaks(run, owner)]
    return { verdict, progress: run.progress, problems, snapshots, options: process?.options }
  }

  /** Warns of leaked processes on the task's own output, or returns them as a failure. */
  #leaks(run: UnitRun, owner: Task): Failure[] {
    const { leaks: policy, owner: fileOwner } = this.#parts
    if (run.state !== 'ended' || policy === 'ignore') return []
    const { leaks, death } = run.outcome
    if (leaks.length === 0 || death?.kind === 'cancelled') return []
    // A test that died had no chance to clean up, and has its failure already.
    if (policy === 'fail' && !death) return [failure('ProcessLeakError', describeLeaks(leaks))]
    const content = `[vitest-isolate] ${describeLeaks(leaks)}\n`
    const log = { content, taskId: owner.id, time: Date.now(), size: content.length, origin: undefined }
    fileOwner.sink.onLog({ ...log, type: 'stderr' }, false)
    return []
  }
}
