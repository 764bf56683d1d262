import { ancestorsOf, endsTask, type Suite, type Task } from '../../shared/vitest/tasks.ts'
import { AMENDED_EVENT, FAILING_EVENT } from '../../shared/wire/messages.ts'
import type { Listener } from '../process/test-process.ts'
import type { Report } from '../report/report.ts'
import type { Update } from '../vitest/message-validator.ts'

/** Where the events of the unit's own tests go: straight to the report, or into a test's attempts. */
export type LeafHandler = (task: Task, event: string, update: Update) => void

/** Follows one process through the file's tree, so that its death can be laid at the right door. */
export class Progress implements Listener {
  /** The tests that have started and not ended, each with the last that was heard of it. */
  readonly running = new Map<Task, Update>()
  /** The same for all of this process's tests, ended or not. */
  readonly lastHeard = new Map<Task, Update>()
  readonly #report: Report
  readonly #tasks: Map<string, Task>
  readonly #onLeaf: LeafHandler
  readonly #onSuiteEnd: (suite: Suite) => void
  readonly #leaves: Set<Task>
  readonly #open: Suite[] = []
  /** Suites that no process had entered before this one. */
  readonly #firstEntered = new Set<Suite>()
  /** Suites in which this process got past the set-up. */
  readonly #reached = new Set<Suite>()
  readonly #skipped = new Set<Suite>()

  constructor(
    report: Report,
    tasks: Map<string, Task>,
    leaves: Task[],
    onLeaf: LeafHandler,
    onSuiteEnd: (suite: Suite) => void,
  ) {
    this.#report = report
    this.#tasks = tasks
    this.#onLeaf = onLeaf
    this.#onSuiteEnd = onSuiteEnd
    this.#leaves = new Set(leaves)
  }

  /** The suite whose hooks were running, or had run last. */
  get innermostSuite(): Suite | undefined {
    return this.#open.at(-1)
  }

  onEvent(taskId: string, event: string, update: Update): void {
    const task = this.#tasks.get(taskId)
    if (!task || !this.#belongsHere(task)) throw new Error('no such task')
    if (event === 'test-cancel') return
    if (event.endsWith('-prepare')) for (const suite of ancestorsOf(task)) this.#reached.add(suite)
    if (this.#report.isMerged(task)) this.#onSuiteEvent(task, event, update)
    else {
      this.lastHeard.set(task, update)
      if (endsTask(event)) this.running.delete(task)
      else if (task.type === 'test' && event !== AMENDED_EVENT) this.running.set(task, update)
      if (event !== FAILING_EVENT) this.#onLeaf(task, event, update)
    }
  }

  hasReached(suite: Suite): boolean {
    return this.#reached.has(suite)
  }

  /** Whether the runner passed over a suite around this leaf. */
  hasSkipped(leaf: Task): boolean {
    return ancestorsOf(leaf).some((suite) => this.#skipped.has(suite))
  }

  /** Where a set-up failed the first time that it ran, stock Vitest would skip all the suite's tests. */
  noteFailure(suite: Suite): void {
    if (this.#firstEntered.has(suite) && !this.#reached.has(suite)) this.#report.block(suite)
  }

  #belongsHere(task: Task): boolean {
    const isDue = (each: Task): boolean => this.#leaves.has(each) || this.#report.isFinished(each)
    return this.#report.isMerged(task) || isDue(task) || ancestorsOf(task).some(isDue)
  }

  #onSuiteEvent(suite: Suite, event: string, update: Update): void {
    const isSkip = update.result?.state === 'skip' || update.result?.state === 'todo'
    if (isSkip) this.#skipped.add(suite)
    if (event === 'suite-prepare' && !isSkip) {
      this.#open.push(suite)
      if (this.#report.enter(suite)) this.#firstEntered.add(suite)
    } else if (event === 'suite-finished') {
      if (this.#open.includes(suite)) this.#open.splice(this.#open.indexOf(suite), 1)
      this.#report.absorb(suite, update)
      if (update.result?.errors?.length) this.noteFailure(suite)
      this.#onSuiteEnd(suite)
    } else if (event.includes('-hook-')) {
      this.#report.hook(suite, event)
      // The error of a `beforeAll` is known by now, and `afterAll` may yet crash.
      this.#report.absorb(suite, update)
    }
  }
}
