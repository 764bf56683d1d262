import type { Failure } from '../../shared/sanitize/failure.ts'
import { type Task, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import { encode } from '../../shared/wire/codec.ts'
import { AMENDED_EVENT, FAILING_EVENT, type SnapshotChanges } from '../../shared/wire/messages.ts'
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
  readonly #results = new Map<Task, string>()

  constructor(host: Host, sanitizer: Sanitizer, reportsMemory: boolean) {
    this.#host = host
    this.#sanitizer = sanitizer
    this.#reportsMemory = reportsMemory
  }

  send(task: Task, event: string, changes: SnapshotChanges | undefined): void {
    const update = this.#updateOf(task)
    if (task.type === 'suite') {
      if (event === 'after-hook-end') this.#sendAmendments(task)
    } else if (event === 'test-prepare') this.running.add(task)
    else if (event === 'test-finished') {
      this.running.delete(task)
      this.#results.set(task, update)
      if (this.#reportsMemory) this.#host.send({ type: 'memory', bytes: this.#host.residentBytes() })
    }
    if (changes) this.#host.send({ type: 'snapshots', changes })
    this.#host.send({ type: 'event', task: task.id, event, update })
  }

  /** Vitest says nothing of a failure until the next hook or the test's end, which a crash may never reach. */
  sendFailing(failures: Failure[]): void {
    this.#host.withRealBuiltins(() => {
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

  #sendAmendments(suite: Task): void {
    for (const task of tasksIn(suite)) {
      if (!this.#results.has(task)) continue
      const update = this.#updateOf(task)
      if (update !== this.#results.get(task))
        this.#host.send({ type: 'event', task: task.id, event: AMENDED_EVENT, update })
      this.#results.set(task, update)
    }
  }

  #updateOf(task: Task): string {
    return encode(this.#sanitizer.update(task))
  }
}
