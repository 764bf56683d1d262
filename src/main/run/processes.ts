import { ancestorsOf, type File, type Suite, type Task } from '../../shared/vitest/tasks.ts'
import type { AttemptPosition, WorkerIds } from '../../shared/wire/jobs.ts'
import type { AttemptOptions, Holding } from '../../shared/wire/messages.ts'
import type { SnapshotChanges } from '../../shared/wire/snapshots.ts'
import type { Overlap, Turn } from '../plan/overlap.ts'
import type { Scope, Unit } from '../plan/plan.ts'
import type { Owner } from '../process/test-process.ts'
import type { Report } from '../report/report.ts'
import type { SnapshotLedger } from '../report/snapshot-ledger.ts'
import { SuiteEvents } from '../report/suite-events.ts'
import { describeLeaks, failure, type ReportedError } from '../supervise/endings.ts'
import type { FileTemplates } from '../templates/file-templates.ts'
import { judge, type Verdict } from './judge.ts'
import type { Progress } from './progress.ts'
import { runUnit, type TaskEvent, tearDown, type UnitListener, type UnitRun } from './run-unit.ts'
import { SharedSetUps } from './shared-set-ups.ts'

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
  problems: ReportedError[]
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
  leaks: 'warn' | 'fail' | 'ignore'
  idsOf(slot: number): WorkerIds
  /** A shared clean-up has failed, and may have expected to see what the tests did. */
  onFailedCleanUp(suite: Suite): void
  /** A set-up that had passed has failed in another process. */
  onFailedRepeat(suite: Suite): void
}

/** Gives units their processes, and reports all that those do apart from their own tests. */
export class Processes {
  readonly #parts: Parts
  readonly #setUps: SharedSetUps
  /** The suites in which a process has run tests. */
  readonly #visited = new Set<Suite>()

  constructor(parts: Parts) {
    this.#parts = parts
    this.#setUps = new SharedSetUps(parts.templates, parts.report)
  }

  /** `onSettled` is called once the tests are over, while their suites can still be failed. It is not where none ran. */
  async run<Result>(
    share: Share,
    onLeaf: (event: TaskEvent) => void,
    onSettled: (settled: Settled) => Result,
  ): Promise<Result | undefined> {
    const { overlap, report, owner, onFailedRepeat } = this.#parts
    const { unit, slot, leaves, attempt } = share
    const turn = await overlap.turn(unit.home, slot)
    try {
      // A set-up may have failed, or the run been cancelled, while this one waited.
      if (report.isBlocked(leaves[0] as Task) || owner.supervision.cancelled.aborted) return undefined
      const suites = new SuiteEvents(report, unit.home, leaves, onFailedRepeat)
      const run = await this.#start(share, this.#listenerFor(suites, turn, onLeaf))
      const result = onSettled(this.#settle(run, suites, attempt ? (leaves[0] as Task) : unit.home))
      if (run.state === 'detached') this.#followDetached(run, suites, unit.home)
      else suites.close()
      return result
    } finally {
      turn.end()
    }
  }

  /** Call once all units of a scope have ended. */
  async end(scope: Scope, slot: number): Promise<void> {
    const { overlap, report, owner, onFailedRepeat } = this.#parts
    const { suite } = scope
    const release = await this.#setUps.end(scope, async (template, job) => {
      const suites = new SuiteEvents(report, suite, [], onFailedRepeat)
      const listener: UnitListener = (event, progress) => {
        if (event.type !== 'unit-task') return owner.listener(event)
        if (event.update.result?.errors?.length) this.#parts.onFailedCleanUp(suite)
        suites.onEvent(event, progress)
      }
      const turn = await overlap.turn(suite, slot)
      this.#settleRest(await tearDown(template, suite, job, { ...owner, listener }).finally(turn.end), suites, suite)
    })
    release()
  }

  #start({ unit, slot, leaves, attempt, isFirst }: Share, listener: UnitListener): Promise<UnitRun> {
    const { templates, ledger, wholeFile, idsOf, owner } = this.#parts
    const setUp = templates.canFork ? unit.setUp : undefined
    const order = {
      ...{ leaves, attempt, snapshotCounts: ledger.countsFor(leaves) },
      isWholeFile: unit === wholeFile && isFirst === true,
      isFollowed: true,
      isFirstInSuite: !this.#visited.has(unit.home),
      ids: setUp && idsOf(slot),
    }
    this.#visited.add(unit.home)
    return runUnit(setUp ? this.#setUps.use(setUp) : templates.loaded(idsOf(slot)), order, { ...owner, listener })
  }

  #listenerFor(suites: SuiteEvents, turn: Turn, onLeaf: (event: TaskEvent) => void): UnitListener {
    let holding: Holding = 'nothing'
    return (event, progress) => {
      if (event.type === 'holds') holding = event.holding
      if (event.type !== 'unit-task') return this.#parts.owner.listener(event)
      if (event.event === 'test-prepare') turn.settle(holding)
      if (progress.suites.has(event.task)) suites.onEvent(event, progress)
      else onLeaf(event)
    }
  }

  #followDetached(
    { outcome, progress }: Extract<UnitRun, { state: 'detached' }>,
    suites: SuiteEvents,
    home: Suite,
  ): void {
    suites.keepOnlyOpen(progress)
    void outcome.then((outcome) => this.#settleRest({ state: 'ended', outcome, progress }, suites, home))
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
    const snapshots = run.progress.snapshots.splice(0)
    ledger.isIncomplete ||= run.state === 'ended' && verdict.kind !== 'finished'
    const problems = [...ledger.conflictsIn(snapshots), ...this.#leaks(run, owner)]
    return { verdict, progress: run.progress, problems, snapshots, options: run.progress.options }
  }

  /** Warns of leaked processes on the task's own output, or returns them as a failure. */
  #leaks(run: UnitRun, owner: Task): ReportedError[] {
    const { leaks: policy, owner: fileOwner } = this.#parts
    if (run.state !== 'ended' || policy === 'ignore') return []
    const { leaks, death } = run.outcome
    if (leaks.length === 0 || death?.kind === 'cancelled') return []
    // A test that died had no chance to clean up, and has its failure already.
    if (policy === 'fail' && !death) return [failure('ProcessLeakError', describeLeaks(leaks))]
    const content = `[vitest-isolate] ${describeLeaks(leaks)}\n`
    const log = { content, taskId: owner.id, time: Date.now(), size: content.length, origin: undefined }
    fileOwner.listener({ type: 'log', log: { ...log, type: 'stderr' }, isFromLoad: false })
    return []
  }
}
