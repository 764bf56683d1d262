// Runs trials in the processes of a loaded file, and reads each test's outcome from what they report.

import { planFile, type Settings } from '../../../../main/plan/plan.ts'
import type { OpenFile } from '../../../../main/pool/feature.ts'
import type { Owner } from '../../../../main/process/test-process.ts'
import { SnapshotLedger } from '../../../../main/report/snapshot-ledger.ts'
import { judge } from '../../../../main/run/judge.ts'
import { runUnit, type UnitListener, type UnitRun } from '../../../../main/run/run-unit.ts'
import type { ReportedError } from '../../../../main/supervise/endings.ts'
import type { Template } from '../../../../main/templates/template.ts'
import type { LoadedFile } from '../../../../main/vitest/message-validator.ts'
import { ancestorsOf, type Suite, type Task, type Test, tasksIn } from '../../../../shared/vitest/tasks.ts'
import type { TrialOrder, WatchOrder } from '../../messages.ts'
import type { TestOutcome, TrialOptions, TrialResult } from '../search/lab.ts'
import type { Disk, OnAccess } from './disk.ts'
import { Observations } from './observations.ts'
import { recordState } from './recording.ts'
import { type FullResult, type Marks, NotLoadedError, pathOfTask, type TrialFile, testsIn } from './trial-file.ts'

type Request = Pick<TrialOrder, 'asWritten' | 'watch' | 'notes'>

export class FileTrials implements TrialFile {
  readonly file: LoadedFile['file']
  readonly tests: Test[]
  readonly shuffled: Test[] | undefined
  readonly suitesWithHooks: Set<string>
  readonly pathOf = pathOfTask
  readonly #owner: Owner
  readonly #disk: Disk
  readonly #tasks: Map<string, Task>
  /** To record the state takes far longer than a trial, so each look at it has a template. */
  readonly #templates: Record<'plain' | 'quick' | 'thorough', Template>
  readonly #settings: Settings
  readonly #ledger = new SnapshotLedger()
  /** Tests with one name number their snapshots in the file's order, in which each test's first trial comes. */
  readonly #snapshotCounts = new Map<Task, TrialOrder['snapshotCounts'][number][1]>()

  constructor({ file, suitesWithHooks }: LoadedFile, opened: OpenFile, per: Settings['per'], disk: Disk) {
    const { templates, owner, project } = opened
    this.file = file
    this.suitesWithHooks = suitesWithHooks
    this.#owner = owner
    this.#disk = disk
    this.#tasks = new Map([...tasksIn(file)].map((task) => [task.id, task]))
    this.#settings = { per, setup: 'each', seed: 0, suitesWithHooks }
    this.tests = testsIn(file, undefined)
    const shuffled = testsIn(file, project.seed)
    this.shuffled = shuffled.some((test, index) => test !== this.tests[index]) ? shuffled : undefined
    // The units must not depend on a seed.
    for (const task of this.#tasks.values()) task.shuffle = false
    const plain = templates.derive(templates.loaded(), async (process) => {
      await process.prepare({ kind: 'explain:begin' }, true)
    })
    const recorded = (isQuick: boolean): Template =>
      templates.derive(plain, (process) => recordState(process, isQuick, project))
    plain.expectedTakes = 2 * this.tests.length + 2
    this.#templates = { plain, quick: recorded(true), thorough: recorded(false) }
  }

  get isForked(): boolean {
    return this.#templates.plain.isPaused
  }

  hasLeftFiles({ id }: Task): boolean {
    return this.#disk.hasFilesOf(id)
  }

  takeBackFiles({ id }: Task): void {
    this.#disk.takeBack(id)
  }

  trial(tests: Task[], { notes }: TrialOptions = {}): Promise<FullResult> {
    return this.#guarded(tests, { notes })
  }

  /** A single test is watched between its own attempts. */
  watch(tests: Task[], watch: WatchOrder): Promise<FullResult> {
    return this.#guarded(tests, { watch, asWritten: tests.length === 1 })
  }

  runAsWritten(tests: Test[]): Promise<TrialResult<Task>> {
    return this.#guarded(tests, { asWritten: true })
  }

  async close(): Promise<void> {
    // One that has run no test still tears its environment down.
    for (const template of Object.values(this.#templates).reverse())
      await template.close((process) => process.finish({ kind: 'run', leaves: [] }))
  }

  unitsUnder(marks: Marks): Test[][] {
    const metas = [...marks.keys()].map((task) => [task, task.meta] as const)
    for (const [task, meta] of metas) if (task !== this.file) task.meta = { isolate: marks.get(task), ...meta }
    const { units } = planFile(this.file, { ...this.#settings, ...(marks.has(this.file) && { per: 'file' }) })
    for (const [task, meta] of metas) task.meta = meta
    const runs = (leaf: Task): leaf is Test => leaf.type === 'test' && leaf.mode === 'run' && !leaf.result
    return units.map(({ leaves }) => leaves.filter(runs))
  }

  async #guarded(tests: Task[], request: Request): Promise<FullResult> {
    const [first] = tests as [Test]
    const isFirst = tests.length === 1 && !this.#snapshotCounts.has(first)
    if (isFirst) this.#snapshotCounts.set(first, this.#ledger.countsFor(tests))
    const ids = tests.map(({ id }) => id)
    const { run, ...result } = await this.#disk.guard(ids, (onAccess) => this.#run(tests as Test[], request, onAccess))
    if (isFirst && run.state === 'ended') this.#ledger.commit(run.progress.snapshots)
    return result
  }

  async #run(tests: Test[], request: Request, onAccess: OnAccess): Promise<FullResult & { run: UnitRun }> {
    const started = performance.now()
    const snapshotCounts = tests.flatMap((test): TrialOrder['snapshotCounts'] => {
      const counts = this.#snapshotCounts.get(test)
      return counts?.length ? [[test.id, counts]] : []
    })
    const { backups } = this.#disk
    const observations = new Observations(onAccess, backups)
    const suiteFailures = new Map<Suite, ReportedError | undefined>()
    const listener: UnitListener = (event) => {
      if (observations.hear(event)) return
      if (event.type !== 'unit-task') this.#owner.listener(event)
      else if (event.task.type === 'suite' && event.update.result?.errors?.length)
        suiteFailures.set(event.task, event.update.result.errors[0])
    }
    const { watch, notes } = request
    const template = this.#templates[watch?.isQuick === false ? 'thorough' : watch || notes ? 'quick' : 'plain']
    const trial = { ...request, snapshotCounts, backups }
    const run = await runUnit(template, { leaves: tests, trial }, { ...this.#owner, listener })
    if (this.#owner.supervision.cancelled.aborted) throw new Error('The run was cancelled.')
    // To read the state may exhaust the memory or the time, which says nothing against the file.
    if (run.state === 'not-started' && !watch && !notes) throw new NotLoadedError(describeFailure(run.failures[0]))
    return {
      ...outcomesOf(tests, run, suiteFailures),
      ...{ run, report: observations.report, files: observations.filesOf(tests) },
      notes: observations.notesOn((id) => this.#tasks.get(id)),
      milliseconds: performance.now() - started,
    }
  }
}

function outcomesOf(
  tests: Test[],
  run: UnitRun,
  suiteFailures: Map<Suite, ReportedError | undefined>,
): Pick<FullResult, 'outcomes' | 'cleanUpFailures' | 'fatal'> {
  const { progress } = run
  const verdict = judge(run, (tests[0] as Test).file)
  const failed = (failure: ReportedError | undefined): TestOutcome => ({
    state: 'fail',
    failure: describeFailure(failure),
  })
  if (verdict.kind === 'suite-died') suiteFailures.set(verdict.suite, verdict.failure)
  const outcomes = new Map<Task, TestOutcome>()
  for (const test of tests) {
    const result = progress.finished.get(test)?.result
    // A test that a failed set-up keeps from running has not passed.
    const blocker = ancestorsOf(test).find((suite: Suite) => suiteFailures.has(suite) && !hasRunTestsOf(suite, run))
    if (result?.state === 'pass') outcomes.set(test, { state: 'pass' })
    else if (result?.state === 'fail') outcomes.set(test, failed(result.errors?.[0]))
    else if (verdict.kind === 'tests-died' && verdict.tests.has(test)) outcomes.set(test, failed(verdict.failure))
    else if (blocker) outcomes.set(test, failed(suiteFailures.get(blocker)))
    else if (progress.finished.has(test)) outcomes.set(test, { state: 'skip' })
  }
  const hasDied = verdict.kind === 'tests-died' || verdict.kind === 'suite-died'
  const cleanUps = [...suiteFailures].filter(([suite]) => hasRunTestsOf(suite, run))
  const cleanUpFailures = new Map(cleanUps.map(([suite, failure]) => [suite, describeFailure(failure)]))
  return {
    outcomes,
    cleanUpFailures,
    fatal: hasDied ? (tests.findLast((test) => outcomes.has(test)) ?? tests[0]) : undefined,
  }
}

function hasRunTestsOf(suite: Suite, { progress }: UnitRun): boolean {
  const hasRun = (task: Task): boolean =>
    task.type === 'test' && ['pass', 'fail'].includes(progress.finished.get(task)?.result?.state ?? '')
  return [...tasksIn(suite)].some(hasRun)
}

export function describeFailure(failure: ReportedError | undefined): string {
  const [line] = String(failure?.message ?? '')
    .trim()
    .split('\n')
  return [failure?.name, line].filter(Boolean).join(': ')
}
