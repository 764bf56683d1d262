import {
  ancestorsOf,
  endsTask,
  type File,
  parentOf,
  type Suite,
  type Task,
  type TaskResult,
  tasksIn,
} from '../../shared/vitest/tasks.ts'
import { isLeaf } from '../plan/plan.ts'
import { likenessOf, type ReportedError } from '../supervise/endings.ts'
import type { Update } from '../vitest/message-validator.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'

interface SuiteRecord {
  /** Children without a result, and processes that may still add to it. At 0 it ends. */
  pending: number
  result: TaskResult | undefined
  meta: Record<string, unknown>
  errors: Map<string, ReportedError>
  hookEvents: Set<string>
  /** A child has failed, or a hook has set its state. */
  isFailed: boolean
  isEntered: boolean
  /** Its set-up failed the first time that it ran, so none of its tests run. */
  isBlocked: boolean
}

/** A hook whose message holds a port or a time fails differently in each process. */
const MOST_SUITE_ERRORS = 10

/** Merges what a file's processes say into the one tree that reporters see: each event once, in a valid order. */
export class Report {
  readonly #client: Pick<VitestClient, 'update'>
  readonly #file: File
  readonly #onRunError: (failure: ReportedError) => void
  readonly #suites = new Map<Suite, SuiteRecord>()
  readonly #started = new Set<Task>()
  readonly #finished = new Map<Task, TaskResult | undefined>()
  readonly #passedOver = new Map<Suite | undefined, Task[]>()

  /** `onRunError` gets a failure that no task can be given. */
  constructor(client: Pick<VitestClient, 'update'>, file: File, onRunError: (failure: ReportedError) => void) {
    this.#client = client
    this.#file = file
    this.#onRunError = onRunError
    const count = (task: Task): void => {
      if (task.type === 'test' || isLeaf(task)) return
      this.#recordOf(task).pending = task.tasks.length
      task.tasks.forEach(count)
    }
    count(file)
    // The file stays open until its snapshots are saved.
    if (!isLeaf(file)) this.#recordOf(file).pending++
  }

  isFinished(task: Task): boolean {
    return this.#finished.has(task)
  }

  stateOf(task: Task): TaskResult['state'] | undefined {
    return this.#finished.get(task)?.state
  }

  /** Whether this suite's results are merged here, as opposed to being a leaf or inside one. */
  isMerged(task: Task): task is Suite {
    return this.#suites.has(task as Suite)
  }

  /** Keeps a suite open while a unit may still add to it. The function that it returns lets go, once. */
  hold(suite: Suite): () => void {
    let isHeld = this.isMerged(suite) && !this.isFinished(suite)
    if (isHeld) this.#recordOf(suite).pending++
    return () => {
      if (isHeld) this.#release(suite)
      isHeld = false
    }
  }

  /** An event of a leaf, or of a task inside one. */
  forward(task: Task, event: string, { result, meta }: Update): void {
    if (this.#finished.has(task) || (event.endsWith('-prepare') && this.#started.has(task))) return
    this.catchUp(parentOf(task))
    if (event.endsWith('-prepare')) {
      this.#started.add(task)
      this.#open(parentOf(task))
    }
    this.#client.update(task, event, result, meta)
    if (endsTask(event)) this.#finish(task, result)
  }

  /** Changes a result that reporters have had. To Vitest, `test-cancel` only updates a task. */
  amend(task: Task, { result: changes, meta }: Update): void {
    const result = changes ? { ...this.#finished.get(task), ...changes } : this.#finished.get(task)
    if (this.isFinished(task)) this.#finished.set(task, result)
    this.#client.update(task, 'test-cancel', result, meta)
    const parent = parentOf(task)
    if (parent && result?.state === 'fail') this.markFailed(parent)
  }

  markFailed(suite: Suite): void {
    if (!this.isMerged(suite) || this.stateOf(suite) === 'fail') return
    const record = this.#recordOf(suite)
    record.isFailed = true
    if (this.isFinished(suite)) this.amend(suite, { result: { state: 'fail' }, meta: record.meta })
  }

  failSuite(suite: Suite, failures: ReportedError[]): void {
    if (failures.length === 0) return
    if (this.isFinished(suite)) for (const each of failures) this.failRun(each)
    else if (this.isMerged(suite)) this.#addErrors(suite, failures)
    else this.failLeaf(suite, failures)
  }

  failLeaf(leaf: Task, failures: ReportedError[]): void {
    if (leaf.mode === 'skip' || leaf.mode === 'todo') this.skip(leaf)
    else
      this.#conclude(leaf, {
        state: 'fail',
        errors: failures.map((each) => ({ ...each })),
        startTime: Date.now(),
        duration: 0,
      })
  }

  failRun(failure: ReportedError): void {
    this.#onRunError(failure)
  }

  skip(leaf: Task): void {
    const state = leaf.mode === 'todo' ? 'todo' : 'skip'
    // Behind a failed set-up, Vitest's runner gives results without starting anything.
    if (this.isBlocked(leaf) && !this.#started.has(leaf)) {
      for (const task of tasksIn(leaf))
        this.forward(task, 'test-finished', { result: { state: 'skip' }, meta: task.meta })
    } else if (leaf.type === 'test')
      this.#conclude(leaf, leaf.mode === 'skip' || leaf.mode === 'todo' ? undefined : { state })
    else this.#conclude(leaf, { state, startTime: Date.now() })
  }

  /** For a leaf with nothing to run. It is reported with what follows it, as a set-up around it may yet fail. */
  passOver(leaf: Task): void {
    const waiting = this.#passedOver.get(parentOf(leaf)) ?? []
    this.#passedOver.set(parentOf(leaf), waiting)
    waiting.push(leaf)
  }

  /** Reports the suite's children that were passed over. */
  catchUp(suite: Suite | undefined): void {
    const waiting = this.#passedOver.get(suite) ?? []
    this.#passedOver.delete(suite)
    for (const leaf of waiting) this.skip(leaf)
  }

  /** For a suite that a cancelled run did not reach. Vitest itself tells reporters of what a skipped suite holds. */
  cancel(suite: Suite): void {
    const result = { state: 'skip' as const }
    this.#open(parentOf(suite))
    this.catchUp(parentOf(suite))
    for (const task of tasksIn(suite)) {
      this.#client.update(task, 'test-cancel', result, task.meta)
      this.#finished.set(task, result)
    }
    for (const event of ['suite-prepare', 'suite-finished']) this.#client.update(suite, event, result, suite.meta)
    this.#finish(suite, result)
  }

  /** Returns whether this is the first process to enter the suite. */
  enter(suite: Suite): boolean {
    const record = this.#recordOf(suite)
    const isFirst = !record.isEntered
    record.isEntered = true
    this.#open(suite)
    return isFirst
  }

  block(suite: Suite): void {
    this.#recordOf(suite).isBlocked = true
  }

  isBlocked(task: Task): boolean {
    return ancestorsOf(task).some((suite) => this.#suites.get(suite)?.isBlocked)
  }

  /** `beforeAll` is reported from the first process that runs it, and `afterAll` as the suite ends. */
  hook(suite: Suite, event: string): void {
    const record = this.#recordOf(suite)
    if (record.hookEvents.has(event)) return
    record.hookEvents.add(event)
    if (event.startsWith('before')) this.#emitHook(suite, event)
  }

  absorb(suite: Suite, { result, meta }: Update): void {
    const record = this.#recordOf(suite)
    Object.assign(record.meta, meta)
    if (result?.heap !== undefined && record.result) record.result = { ...record.result, heap: result.heap }
    this.#addErrors(suite, result?.errors ?? [])
  }

  closeFile(): void {
    if (!this.isMerged(this.#file)) return
    this.#open(this.#file)
    this.#release(this.#file)
  }

  /** Reports a leaf for which no process gave a result. */
  #conclude(leaf: Task, result: TaskResult | undefined): void {
    const { type: kind, meta } = leaf
    this.forward(leaf, `${kind}-prepare`, { result, meta })
    this.forward(leaf, `${kind}-finished`, { result, meta })
  }

  #addErrors(suite: Suite, failures: ReportedError[]): void {
    const { errors } = this.#recordOf(suite)
    if (failures.length > 0) this.#open(suite)
    for (const failure of failures) {
      const key = likenessOf(failure)
      if (errors.size < MOST_SUITE_ERRORS && !errors.has(key)) errors.set(key, failure)
    }
  }

  #open(suite: Suite | undefined): void {
    const record = suite && this.#suites.get(suite)
    if (!record || record.result) return
    this.#open(parentOf(suite))
    this.catchUp(parentOf(suite))
    record.result = { state: 'run', startTime: Date.now() }
    this.#client.update(suite, 'suite-prepare', record.result, record.meta)
  }

  #finish(task: Task, result: TaskResult | undefined): void {
    this.#finished.set(task, result)
    const parent = parentOf(task)
    if (!parent || !this.isMerged(parent)) return
    if (result?.state === 'fail') this.#recordOf(parent).isFailed = true
    this.#release(parent)
  }

  #release(suite: Suite): void {
    const record = this.#recordOf(suite)
    if (--record.pending > 0) return
    if (!record.result) {
      // No process entered it, as an outer hook failed. This is how Vitest's runner says so.
      this.#client.update(suite, 'test-finished', { state: 'skip' }, record.meta)
      return this.#finish(suite, { state: 'skip' })
    }
    for (const event of record.hookEvents) if (event.startsWith('after')) this.#emitHook(suite, event)
    const errors = [...record.errors.values()]
    const state = errors.length > 0 || record.isFailed ? 'fail' : 'pass'
    const duration = Date.now() - (record.result.startTime ?? 0)
    const result: TaskResult = { ...record.result, state, duration, ...(errors.length > 0 && { errors }) }
    this.#client.update(suite, 'suite-finished', result, record.meta)
    this.#finish(suite, result)
  }

  #emitHook(suite: Suite, event: string): void {
    const record = this.#recordOf(suite)
    const hook = { [event.startsWith('before') ? 'beforeAll' : 'afterAll']: event.endsWith('start') ? 'run' : 'pass' }
    record.result = { state: 'run', ...record.result, hooks: { ...(record.result?.hooks as object), ...hook } }
    this.#client.update(suite, event, record.result, record.meta)
  }

  #recordOf(suite: Suite): SuiteRecord {
    let record = this.#suites.get(suite)
    if (!record) {
      record = {
        pending: 0,
        result: undefined,
        meta: { ...suite.meta },
        errors: new Map(),
        hookEvents: new Set(),
        isFailed: false,
        isEntered: false,
        isBlocked: false,
      }
      this.#suites.set(suite, record)
    }
    return record
  }
}
