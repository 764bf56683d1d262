// The one place that decides who is to blame for how a process ended. It changes nothing.
import { ancestorsOf, type File, type Suite, type Task, type TaskResult, type Test } from '../../shared/vitest/tasks.ts'
import { failure, type ReportedError } from '../supervise/endings.ts'
import type { Update } from '../vitest/message-validator.ts'
import type { Progress } from './progress.ts'
import type { UnitRun } from './run-unit.ts'

export type Verdict =
  | { kind: 'finished' }
  | { kind: 'not-started'; failures: ReportedError[] }
  /** The run was cancelled, and the process did not stop by itself. */
  | { kind: 'cancelled'; tests: Map<Test, Update>; failure: ReportedError }
  | { kind: 'tests-died'; tests: Map<Test, Update>; failure: ReportedError }
  /** No test was running, so it was one of the suite's hooks. */
  | { kind: 'suite-died'; suite: Suite; isInSetUp: boolean; failure: ReportedError }
  /** As on stock Vitest, an error in the teardown of the worker is the run's. */
  | { kind: 'teardown-failed'; failure: ReportedError }

/** What the verdict on a process means for one of its leaves. */
export type LeafVerdict =
  | { kind: 'reported'; result: TaskResult }
  /** It was running, and `soFar` is the last that was heard of it. */
  | { kind: 'interrupted'; soFar: Update; failure: ReportedError; isCancelled: boolean }
  | { kind: 'failed'; failures: ReportedError[] }
  | { kind: 'skipped' }
  /** Nothing speaks against running it in another process. */
  | { kind: 'untouched' }

const NO_RESULT = 'The test process ended without reporting a result for this test.'

export function judge(run: UnitRun, file: File): Verdict {
  if (run.state === 'not-started') return { kind: 'not-started', failures: run.failures }
  if (run.state === 'detached' || !run.outcome.failure) return { kind: 'finished' }
  const { failure, death } = run.outcome
  const { running: tests, open } = run.progress
  if (death?.kind === 'cancelled') return { kind: 'cancelled', tests, failure }
  if (tests.size > 0) return { kind: 'tests-died', tests, failure }
  const suite = open.at(-1) ?? file
  const isInSetUp = !run.progress.hasReached(suite)
  if (!death && open.length === 0 && !isInSetUp) return { kind: 'teardown-failed', failure }
  return { kind: 'suite-died', suite, isInSetUp, failure }
}

export function judgeLeaf(leaf: Task, verdict: Verdict, progress: Progress, isRunCancelled: boolean): LeafVerdict {
  const soFar = 'tests' in verdict && verdict.tests.get(leaf as Test)
  if (soFar) return { kind: 'interrupted', soFar, failure: verdict.failure, isCancelled: verdict.kind === 'cancelled' }
  const reported = progress.finished.get(leaf)
  if (reported) return { kind: 'reported', result: reported.result ?? { state: 'skip' } }
  if (isRunCancelled || progress.hasSkipped(leaf)) return { kind: 'skipped' }
  const hasRunNone = progress.finished.size === 0
  switch (verdict.kind) {
    case 'not-started':
      return { kind: 'failed', failures: verdict.failures }
    case 'tests-died':
      return { kind: 'untouched' }
    case 'suite-died': {
      if (leaf === verdict.suite) return { kind: 'failed', failures: [verdict.failure] }
      // No test is sent through a set-up that has just killed a process.
      const isBehind = (verdict.isInSetUp || hasRunNone) && ancestorsOf(leaf).includes(verdict.suite)
      return { kind: isBehind ? 'skipped' : 'untouched' }
    }
    case 'finished':
      // A set-up that was to be shared has failed, and its suite has the error.
      if (hasRunNone && progress.hasFailure) return { kind: 'skipped' }
      return { kind: 'failed', failures: [failure('Error', NO_RESULT)] }
    default:
      return { kind: 'failed', failures: [verdict.failure] }
  }
}

/** The result of a test that did not get to its end. What it had already failed on is kept. */
export function interrupted(
  soFar: Partial<TaskResult> | undefined,
  failures: ReportedError[],
  isCancelled: boolean,
): TaskResult {
  if (isCancelled && !soFar?.errors) return { state: 'skip', note: 'The run was cancelled.' }
  const startTime = soFar?.startTime ?? Date.now()
  const errors = [...(soFar?.errors ?? []), ...failures.map((each) => ({ ...each }))]
  return { state: 'fail', errors, startTime, duration: Date.now() - startTime }
}
