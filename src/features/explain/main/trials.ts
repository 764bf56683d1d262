// Runs trials in the processes of a loaded file, and reads each test's outcome from what they report.

import { planFile, type Settings } from '../../../main/plan/plan.ts'
import type { Owner } from '../../../main/process/test-process.ts'
import { SnapshotLedger } from '../../../main/report/snapshot-ledger.ts'
import { judge } from '../../../main/run/judge.ts'
import { runUnit, type UnitListener, type UnitRun } from '../../../main/run/run-unit.ts'
import type { Failure } from '../../../main/supervise/endings.ts'
import type { Template } from '../../../main/templates/template.ts'
import type { LoadedFile } from '../../../main/vitest/message-validator.ts'
import { ancestorsOf, type Suite, type Task, type Test, tasksIn } from '../../../shared/vitest/tasks.ts'
import type { StateChange, StateReport, TrialOrder, WatchOrder } from '../messages.ts'
import type { TestOutcome, TrialResult } from './search.ts'
import { type FullResult, type Marks, NotLoadedError, type TrialFile } from './trial-file.ts'

export class Trials implements TrialFile {
  readonly file: LoadedFile['file']
  readonly tests: Test[]
  readonly suitesWithHooks: Set<string>
  readonly #template: Template
  readonly #owner: Owner
  readonly #settings: Settings
  readonly #ledger = new SnapshotLedger()
  /** Tests with one name number their snapshots in the file's order, in which each test's first trial comes. */
  readonly #snapshotCounts = new Map<Test, TrialOrder['snapshotCounts'][number][1]>()

  constructor({ file, suitesWithHooks }: LoadedFile, template: Template, owner: Owner, per: Settings['per']) {
    this.file = file
    this.suitesWithHooks = suitesWithHooks
    this.#template = template
    this.#owner = owner
    this.#settings = { per, setup: 'each', seed: 0, suitesWithHooks }
    // The findings must not depend on a seed.
    for (const task of tasksIn(file)) task.shuffle = false
    const runnable = new Set(this.unitsUnder(new Map()).flat())
    this.tests = [...tasksIn(file)].filter((task): task is Test => runnable.has(task as Test))
    template.expectedTakes = this.tests.length + 2
  }

  trial(tests: Test[]): Promise<FullResult> {
    return this.#run(tests, {})
  }

  watch(tests: Test[], watch: WatchOrder): Promise<FullResult> {
    return this.#run(tests, { watch })
  }

  runAsWritten(tests: Test[]): Promise<TrialResult<Test>> {
    return this.#run(tests, { asWritten: true })
  }

  unitsUnder(marks: Marks): Test[][] {
    const metas = [...marks.keys()].map((task) => [task, task.meta] as const)
    for (const [task, meta] of metas) if (task !== this.file) task.meta = { isolate: marks.get(task), ...meta }
    const { units } = planFile(this.file, { ...this.#settings, ...(marks.has(this.file) && { per: 'file' }) })
    for (const [task, meta] of metas) task.meta = meta
    const runs = (leaf: Task): leaf is Test => leaf.type === 'test' && leaf.mode === 'run' && !leaf.result
    return units.map(({ leaves }) => leaves.filter(runs))
  }

  async #run(tests: Test[], order: Omit<TrialOrder, 'snapshotCounts'>): Promise<FullResult> {
    const started = performance.now()
    const isFirst = tests.length === 1 && !this.#snapshotCounts.has(tests[0] as Test)
    if (isFirst) this.#snapshotCounts.set(tests[0] as Test, this.#ledger.countsFor(tests))
    const snapshotCounts = tests.flatMap((test): TrialOrder['snapshotCounts'] => {
      const counts = this.#snapshotCounts.get(test)
      return counts?.length ? [[test.id, counts]] : []
    })
    const suiteFailures = new Map<Suite, Failure | undefined>()
    let report: StateReport | undefined
    const listener: UnitListener = (event) => {
      if (event.type === 'explain:state') report = checked(event.report)
      else if (event.type !== 'unit-task') this.#owner.listener(event)
      else if (event.task.type === 'suite' && event.update.result?.errors?.length)
        suiteFailures.set(event.task, event.update.result.errors[0])
    }
    const trial = { ...order, snapshotCounts }
    const run = await runUnit(this.#template, { leaves: tests, trial }, { ...this.#owner, listener })
    if (this.#owner.supervision.cancelled.aborted) throw new Error('The run was cancelled.')
    if (isFirst && run.state === 'ended') this.#ledger.commit(run.progress.snapshots)
    return { ...outcomesOf(tests, run, suiteFailures), report, milliseconds: performance.now() - started }
  }
}

function checked({ changes, isCut }: StateReport): StateReport {
  const hasTexts = ({ id, kind, path, module, before, after }: StateChange): boolean =>
    [id, kind, path, module ?? '', before, after].every((text) => typeof text === 'string')
  if (!changes.every(hasTexts)) throw new Error('these are not changes of state')
  return { changes, isCut: Boolean(isCut) }
}

function outcomesOf(
  tests: Test[],
  run: UnitRun,
  suiteFailures: Map<Suite, Failure | undefined>,
): Omit<FullResult, 'milliseconds' | 'report'> {
  const { progress } = run
  const verdict = judge(run, (tests[0] as Test).file)
  if (verdict.kind === 'not-started') throw new NotLoadedError(describe(verdict.failures[0]))
  const failed = (failure: Failure | undefined): TestOutcome => ({ passed: false, failure: describe(failure) })
  if (verdict.kind === 'suite-died') suiteFailures.set(verdict.suite, verdict.failure)
  const outcomes = new Map<Test, TestOutcome>()
  for (const test of tests) {
    const result = progress.finished.get(test)?.result
    // A test that a failed set-up keeps from running has not passed.
    const blocker = ancestorsOf(test).find((suite: Suite) => suiteFailures.has(suite) && !hasRunTestsOf(suite, run))
    if (result?.state === 'pass') outcomes.set(test, { passed: true })
    else if (result?.state === 'fail') outcomes.set(test, failed(result.errors?.[0]))
    else if (verdict.kind === 'tests-died' && verdict.tests.has(test)) outcomes.set(test, failed(verdict.failure))
    else if (blocker) outcomes.set(test, failed(suiteFailures.get(blocker)))
  }
  const hasDied = verdict.kind === 'tests-died' || verdict.kind === 'suite-died'
  const cleanUps = [...suiteFailures].filter(([suite]) => hasRunTestsOf(suite, run))
  const cleanUpFailures = new Map(cleanUps.map(([suite, failure]) => [suite, describe(failure)]))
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

function describe(failure: Failure | undefined): string {
  const [line] = String(failure?.message ?? '')
    .trim()
    .split('\n')
  return [failure?.name, line].filter(Boolean).join(': ')
}
