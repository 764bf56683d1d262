import type { Task } from '../shared/vitest/tasks.ts'
import type { Repeats } from './repeats.ts'
import type { Failure } from './supervise/endings.ts'
import type { Update } from './vitest/message-validator.ts'

/** What a fork that gave up on a unit leaves to the spawned process that runs it again. */
export class Handover {
  readonly repeats: Repeats
  readonly #failures = new Map<Task, Failure[]>()

  constructor(repeats: Repeats, lastHeard: Iterable<[Task, Update]>) {
    this.repeats = repeats
    for (const [task, { result }] of lastHeard) {
      const mayFail = task.type === 'test' && (task.fails || task.retry)
      if (result?.errors?.length && !mayFail) this.#failures.set(task, result.errors)
    }
  }

  /** A test that had failed by then stays failed: running it again is no retry. */
  keepFailure(task: Task, update: Update): Update {
    const errors = this.#failures.get(task)
    const hasPassed = update.result?.state === 'pass' || update.result?.state === 'skip'
    return errors && hasPassed ? { ...update, result: { ...update.result, state: 'fail', errors } } : update
  }
}
