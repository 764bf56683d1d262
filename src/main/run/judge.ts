// The one place that decides who is to blame for how a process ended. It changes nothing.
import type { File, Suite, TaskResult, Test } from '../../shared/vitest/tasks.ts'
import type { Failure } from '../supervise/endings.ts'
import type { Update } from '../vitest/message-validator.ts'
import type { UnitRun } from './run-unit.ts'

export type Verdict =
  | { kind: 'finished' }
  | { kind: 'not-started'; failures: Failure[] }
  /** The run was cancelled, and the process did not stop by itself. */
  | { kind: 'cancelled'; tests: Map<Test, Update>; failure: Failure }
  | { kind: 'tests-died'; tests: Map<Test, Update>; failure: Failure }
  /** No test was running, so it was one of the suite's hooks. */
  | { kind: 'suite-died'; suite: Suite; isInSetUp: boolean; failure: Failure }
  /** As on stock Vitest, an error in the teardown of the worker is the run's. */
  | { kind: 'teardown-failed'; failure: Failure }

export function judge(run: UnitRun, file: File): Verdict {
  if (run.state === 'not-started') return { kind: 'not-started', failures: run.failures }
  if (run.state === 'lingering' || !run.outcome.failure) return { kind: 'finished' }
  const { failure, death } = run.outcome
  const { running: tests, open } = run.progress
  if (death?.kind === 'cancelled') return { kind: 'cancelled', tests, failure }
  if (tests.size > 0) return { kind: 'tests-died', tests, failure }
  const suite = open.at(-1) ?? file
  const isInSetUp = !run.progress.hasReached(suite)
  if (!death && open.length === 0 && !isInSetUp) return { kind: 'teardown-failed', failure }
  return { kind: 'suite-died', suite, isInSetUp, failure }
}

/** The result of a test that did not get to its end. What it had already failed on is kept. */
export function interrupted(
  soFar: Partial<TaskResult> | undefined,
  failures: Failure[],
  isCancelled: boolean,
): TaskResult {
  if (isCancelled && !soFar?.errors) return { state: 'skip', note: 'The run was cancelled.' }
  const startTime = soFar?.startTime ?? Date.now()
  const errors = [...(soFar?.errors ?? []), ...failures.map((each) => ({ ...each }))]
  return { state: 'fail', errors, startTime, duration: Date.now() - startTime }
}
