import {
  ancestorsOf,
  endsTask,
  parentOf,
  type Suite,
  type Task,
  type Test,
  tasksIn,
} from '../../shared/vitest/tasks.ts'
import { AMENDED_EVENT, type AttemptOptions } from '../../shared/wire/messages.ts'
import type { SnapshotChanges } from '../../shared/wire/snapshots.ts'
import type { Update } from '../vitest/message-validator.ts'

/** Follows one process through the file's tree, so that its death fails the right task. */
export class Progress {
  /** The tests that have started and not ended, each with the last that was heard of it. */
  readonly running = new Map<Test, Update>()
  /** The same for those that have ended. */
  readonly finished = new Map<Task, Update>()
  /** The suites that the process is in, outermost first. */
  readonly open: Suite[]
  /** The suites around its leaves. */
  readonly suites = new Set<Task>()
  /** What it has done to snapshots, and nobody has taken yet. */
  readonly snapshots: SnapshotChanges[] = []
  /** Set once an attempt at a single test has ended. */
  options: AttemptOptions | undefined
  hasFailure = false
  readonly #tasks = new Map<string, Task>()
  readonly #reached = new Set<Task | undefined>()
  readonly #skipped = new Set<Suite>()

  /** `entered` is the innermost suite that the process is in already. */
  constructor(leaves: Task[], entered?: Suite) {
    this.open = entered ? [entered, ...ancestorsOf(entered)].reverse() : []
    for (const suite of this.open) this.suites.add(suite)
    for (const suite of this.open) this.#reached.add(suite)
    for (const leaf of leaves) {
      for (let suite = parentOf(leaf); suite && !this.suites.has(suite); suite = parentOf(suite)) this.suites.add(suite)
    }
    for (const task of [...this.suites, ...leaves.flatMap((leaf) => [...tasksIn(leaf)])]) this.#tasks.set(task.id, task)
  }

  /** Returns the task. Throws for one that is none of this process's. */
  record(taskId: string, event: string, update: Update): Task {
    const task = this.#tasks.get(taskId)
    if (!task) throw new Error('no such task')
    this.hasFailure ||= update.result?.state === 'fail' && !this.suites.has(task)
    if (event === 'suite-prepare') this.#reached.add(parentOf(task))
    else if (event === 'test-prepare') for (const suite of ancestorsOf(task)) this.#reached.add(suite)
    if (this.suites.has(task)) this.#recordSuite(task as Suite, event, update)
    else if (endsTask(event) || event === AMENDED_EVENT) {
      this.running.delete(task as Test)
      this.finished.set(task, update)
    } else if (task.type === 'test' && event !== 'test-cancel') this.running.set(task, update)
    return task
  }

  /** Whether the process got past the suite's set-up. */
  hasReached(suite: Suite): boolean {
    return this.#reached.has(suite)
  }

  /** Whether the runner passed over a suite around this leaf. */
  hasSkipped(leaf: Task): boolean {
    return ancestorsOf(leaf).some((suite) => this.#skipped.has(suite))
  }

  #recordSuite(suite: Suite, event: string, { result }: Update): void {
    const isSkip = result?.state === 'skip' || result?.state === 'todo'
    if (isSkip && event !== 'test-cancel') this.#skipped.add(suite)
    if (event === 'suite-prepare' && !isSkip) this.open.push(suite)
    else if (event === 'suite-finished' && this.open.includes(suite)) this.open.splice(this.open.lastIndexOf(suite), 1)
    this.hasFailure ||= Boolean(result?.errors?.length)
  }
}
