import type { Failure } from '../../shared/sanitize/failure.ts'
import { isPlain } from '../../shared/vitest/plain-result.ts'
import { type Task, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import { encode } from '../../shared/wire/codec.ts'
import { AMENDED_EVENT, FAILING_EVENT, type TaskUpdate } from '../../shared/wire/messages.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import { residentBytes } from '../node/own-process.ts'
import type { Host } from './host.ts'
import type { Sanitizer } from './sanitizer.ts'

/** Each early report repeats the errors before it. */
const MOST_EARLY_ERRORS = 10

/** Tells the main process what happens to tasks, as soon as it is known. */
export class EventSender {
  readonly running = new Set<Test>()
  readonly #host: Host
  readonly #sanitizer: Sanitizer
  readonly #reportsMemory: boolean
  /** What was sent of each task that has ended. */
  readonly #results = new Map<Task, { update: string; errors: number }>()

  constructor(host: Host, sanitizer: Sanitizer, reportsMemory: boolean) {
    this.#host = host
    this.#sanitizer = sanitizer
    this.#reportsMemory = reportsMemory
  }

  send(task: Task, event: string): void {
    const update = this.#updateOf(task)
    if (event.endsWith('-finished')) this.#remember(task, update)
    if (task.type === 'test' && event === 'test-prepare') this.running.add(task)
    else if (task.type === 'test' && event === 'test-finished') {
      this.running.delete(task)
      if (this.#reportsMemory) this.#host.sendWithNext({ type: 'memory', bytes: residentBytes() })
    }
    // No hook runs before the next message, which sets its deadline.
    const canWait = event.startsWith('suite-') && typeof update !== 'string'
    this.#host[canWait ? 'sendWithNext' : 'send']({ type: 'event', task: task.id, event, update })
  }

  /** For a suite whose events the main process does without. A hook may yet change its result. */
  noteUnsent(suite: Task): void {
    this.#remember(suite, { result: suite.result, meta: {} })
  }

  /** Vitest says nothing of a failure until the next hook or the test's end, which a crash may never reach. */
  sendFailing(failures: Failure[]): void {
    withRealBuiltins(() => {
      const [test] = this.running
      const known = test?.result?.errors ?? []
      if (!test || this.running.size > 1 || known.length >= MOST_EARLY_ERRORS) return
      const update = this.#updateOf({
        ...test,
        result: { ...test.result, state: 'run', errors: [...known, ...failures] },
      })
      this.#host.send({ type: 'event', task: test.id, event: FAILING_EVENT, update })
    })
  }

  /** Sends the results below a suite that have changed since their tasks ended, as a hook can change them. */
  sendAmendments(suite: Task): void {
    for (const task of tasksIn(suite)) if (this.#results.has(task)) this.#amend(task)
  }

  /** A soft assertion writes to the result of its test, even after that has ended. */
  sendLateFailures(): void {
    withRealBuiltins(() => {
      for (const [task, { errors }] of this.#results) if (errorCount(task) !== errors) this.#amend(task)
    })
  }

  #amend(task: Task): void {
    const [update, earlier] = [this.#updateOf(task), this.#results.get(task)]
    if (this.#remember(task, update) !== earlier?.update)
      this.#host.send({ type: 'event', task: task.id, event: AMENDED_EVENT, update })
  }

  #remember(task: Task, sent: TaskUpdate | string): string {
    const update = typeof sent === 'string' ? sent : `${sent.result?.state}`
    this.#results.set(task, { update, errors: errorCount(task) })
    return update
  }

  /** Most updates hold only numbers and a state, and need neither the sanitizer nor the codec. */
  #updateOf(task: Task): TaskUpdate | string {
    const { result, meta } = task
    if (Reflect.ownKeys(meta).length > 0 || !isPlain(result)) return encode(this.#sanitizer.update(task))
    return { result, meta: {} }
  }
}

function errorCount({ result }: Task): number {
  return result?.errors?.length ?? 0
}
