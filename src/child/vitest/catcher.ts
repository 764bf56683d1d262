import type { Failure } from '../../shared/sanitize/failure.ts'
import { className, define, isObject, peek } from '../../shared/sanitize/reading.ts'
import type { Callable } from './internals.ts'
import type { Sanitizer } from './sanitizer.ts'

const RealAggregateError = AggregateError
const { apply } = Reflect

/** Called around the sanitizing of what was thrown. */
interface CatchListener {
  before(): void
  after(failures: Failure[]): void
}

/** Gets what the user's code throws before Vitest's `processError` does, which a value can break or hang. */
export class Catcher {
  readonly #sanitizer: Sanitizer
  readonly #onCatch: CatchListener
  readonly #carriers = new WeakSet<object>()
  readonly #guards = new WeakSet<object>()

  constructor(sanitizer: Sanitizer, onCatch: CatchListener) {
    this.#sanitizer = sanitizer
    this.#onCatch = onCatch
  }

  /** An async function like `action`, with its properties, whose errors reach Vitest sanitized. */
  guard<Action extends Callable>(action: Action): Action {
    if (this.isGuard(action)) return action
    const catcher = this
    const guarded = async function (this: unknown, ...args: unknown[]): Promise<unknown> {
      try {
        return await apply(action, this, args)
      } catch (thrown) {
        throw catcher.carry(thrown)
      }
    }
    this.#guards.add(guarded)
    return Object.assign(guarded, action)
  }

  isGuard(action: Callable): boolean {
    return this.#guards.has(action)
  }

  /**
   * Vitest lists `error.errors.map(processError)` for an AggregateError. This one's `map` answers with failures that
   * are finished already, so they are listed as they are, on the right task.
   */
  carry(thrown: unknown): unknown {
    if (isObject(thrown) && (this.#carriers.has(thrown) || steersTheRunner(thrown))) return thrown
    this.#onCatch.before()
    const failures = this.#sanitizer.thrown(thrown)
    this.#onCatch.after(failures)
    const carrier = new RealAggregateError([], failures[0]?.message)
    define(carrier, 'errors', { map: () => failures })
    // For the places where Vitest serializes an error whole, as when a worker's fixture is torn down.
    define(carrier, 'toJSON', () => ({ ...failures[0] }))
    this.#carriers.add(carrier)
    return carrier
  }
}

/** `context.skip()` and a cancelled run throw these. */
function steersTheRunner(error: object): boolean {
  const kind = className(error)
  return (kind === 'PendingError' && peek(error, 'code') === 'VITEST_PENDING') || kind === 'TestRunAbortError'
}
