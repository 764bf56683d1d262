import { groupsOf } from '../../../../shared/vitest/order.ts'
import { ancestorsOf, type File, type Suite, type Task, type Test } from '../../../../shared/vitest/tasks.ts'
import type { StateReport, WatchOrder } from '../../messages.ts'
import type { Lab, TrialOptions, TrialResult } from '../search/lab.ts'

/** Annotations that are not written yet. The file's is that of its own task. */
export type Marks = Map<Task, 'suite' | 'test'>

export interface WatchResult extends TrialResult<Task> {
  report: StateReport | undefined
  /** The paths that the last test has read, and that the others have written. */
  files: string[]
}

export interface FullResult extends WatchResult {
  /** Of the suites that failed after their tests had run. */
  cleanUpFailures: Map<Suite, string>
}

/** The file loaded once, and then failed to load for a trial. */
export class NotLoadedError extends Error {}

export interface TaskLab extends Lab<Task> {
  /** A trial that reads what the others changed before the last test, and undoes some of it. */
  watch(order: Task[], watch: WatchOrder, mayReuse: boolean): Promise<WatchResult>
}

/** A test file, ready to run any of its tests with no reporter, snapshot or coverage hearing of it. */
export interface TrialFile extends TaskLab {
  file: File
  /** Those that Vitest would run, in the file's order. */
  tests: Test[]
  /** The same in the order that the seed gives, where that is another. */
  shuffled: Test[] | undefined
  /** The ids of suites with `beforeAll`, `afterAll` or `aroundAll` hooks. */
  suitesWithHooks: Set<string>
  /** Each test gets one attempt, and none overlaps another. */
  trial(tests: Task[], options?: TrialOptions): Promise<FullResult>
  /** With the tests' own retries and concurrency. */
  runAsWritten(tests: Test[]): Promise<TrialResult<Task>>
  /** The tests that would share each process. */
  unitsUnder(marks: Marks): Test[][]
}

/** The tests that Vitest would run, in the order in which it would. Without a seed, nothing is shuffled. */
export function testsIn(task: Task, seed: number | undefined): Test[] {
  if (task.mode !== 'run' || task.result) return []
  if (task.type === 'test') return [task]
  const children = seed === undefined ? task.tasks : groupsOf(task, seed).flatMap(({ tasks }) => tasks)
  return children.flatMap((child) => testsIn(child, seed))
}

const paths = new WeakMap<Task, Task[]>()

export function pathOfTask(task: Task): Task[] {
  const path = paths.get(task) ?? [...ancestorsOf(task).reverse(), ...(task.type === 'suite' ? [task] : [])]
  paths.set(task, path)
  return path
}
