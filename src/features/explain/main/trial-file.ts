import type { File, Suite, Task, Test } from '../../../shared/vitest/tasks.ts'
import type { StateReport, WatchOrder } from '../messages.ts'
import type { TrialResult } from './search.ts'

/** Annotations that are not written yet. The file's is that of its own task. */
export type Marks = Map<Task, 'suite' | 'test'>

export interface FullResult extends TrialResult<Test> {
  /** Of the suites that failed after their tests had run. */
  cleanUpFailures: Map<Suite, string>
  /** Only where the state was watched. */
  report: StateReport | undefined
}

/** The file loaded once, and then failed to load for a trial. */
export class NotLoadedError extends Error {}

/** A test file, ready to run any of its tests with no reporter, snapshot or coverage hearing of it. */
export interface TrialFile {
  file: File
  /** Those that Vitest would run, in the file's order. */
  tests: Test[]
  /** The ids of suites with `beforeAll`, `afterAll` or `aroundAll` hooks. */
  suitesWithHooks: Set<string>
  /** Each test gets one attempt, and none overlaps another. */
  trial(tests: Test[]): Promise<FullResult>
  /** A trial that reads what the others changed before the last test, and undoes some of it. */
  watch(tests: Test[], order: WatchOrder): Promise<FullResult>
  /** With the tests' own retries and concurrency. */
  runAsWritten(tests: Test[]): Promise<TrialResult<Test>>
  /** The tests that would share each process. */
  unitsUnder(marks: Marks): Test[][]
}
