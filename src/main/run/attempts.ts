import type { TaskResult, Test } from '../../shared/vitest/tasks.ts'
import type { AttemptPosition } from '../../shared/wire/messages.ts'

export interface Verdict {
  /** Whether Vitest would emit `test-retried` now. */
  isRetried: boolean
  delay: number
}

/** Vitest's loop of retries and repeats, for attempts that each run in a process of their own. */
export class Attempts {
  /** `undefined` once the test has its result. */
  next: AttemptPosition | undefined
  readonly #test: Test
  readonly #isVitest4: boolean
  #result: TaskResult
  #hasFailedRepeat = false
  #wasFailedByPool = false

  /** `soFar` is the result of a test that was interrupted while Vitest itself ran the loop. */
  constructor(test: Test, vitestMajor: number, soFar?: TaskResult) {
    this.#test = test
    this.#isVitest4 = vitestMajor === 4
    const retries = soFar?.retryCount ?? 0
    this.#result = { ...soFar, state: 'run', retryCount: retries }
    this.next = { repeat: soFar?.repeatCount ?? 0, retry: Math.min(retries, this.#retry.count), retries }
  }

  get result(): TaskResult {
    return this.#result
  }

  /** The result so far, with what the running attempt has added. */
  during(attempt: TaskResult | undefined): TaskResult {
    const { errors = [], attempts, startTime, duration, retryCount } = this.#result
    const allErrors = [...errors, ...(attempt?.errors ?? [])]
    return {
      ...this.#result,
      ...attempt,
      ...(attempts ? { attempts } : {}),
      state: 'run',
      errors: allErrors.length > 0 ? allErrors : undefined,
      startTime: startTime ?? attempt?.startTime,
      duration,
      retryCount,
      repeatCount: this.next?.repeat,
    }
  }

  /** `byPool` is set where the attempt failed by a death, a leak or the like, and not by what it threw. */
  record(attempt: TaskResult, byPool: boolean): Verdict {
    const position = this.next as AttemptPosition
    const duration = (this.#result.duration ?? 0) + (attempt.duration ?? 0)
    const attempts = this.#isVitest4 ? {} : { attempts: this.#listWith(attempt, position) }
    if (attempt.state === 'skip' || attempt.state === 'todo') {
      // A failed attempt stays a failure, though a hook kept the next one from running.
      const hadFailed = !attempt.pending && this.#result.errors !== undefined
      this.#result = hadFailed
        ? { ...this.#result, state: 'fail' }
        : { ...attempt, ...(attempt.attempts ? attempts : {}) }
      this.next = undefined
      return { isRetried: false, delay: 0 }
    }
    this.#result = { ...this.during(attempt), ...attempts, duration }
    const { count, delay } = this.#retry
    const hasFailed = attempt.state !== 'pass'
    const hasRetriesLeft = hasFailed && position.retry < count
    if (hasRetriesLeft && this.#meetsCondition()) {
      this.next = { ...position, retry: position.retry + 1, retries: position.retries + 1 }
      this.#result.retryCount = this.next.retries
      return { isRetried: true, delay }
    }
    this.#hasFailedRepeat ||= hasFailed
    this.#wasFailedByPool ||= byPool
    if (position.repeat < (this.#test.repeats ?? 0)) this.next = { ...position, repeat: position.repeat + 1, retry: 0 }
    else this.#conclude()
    return { isRetried: hasFailed && !hasRetriesLeft, delay: 0 }
  }

  #conclude(): void {
    this.next = undefined
    this.#result.state = this.#hasFailedRepeat ? 'fail' : 'pass'
    // A process that died is not the failure that `test.fails` expects.
    if (!this.#isVitest4 || !this.#test.fails || this.#wasFailedByPool) return
    const message = 'Expect test to fail'
    const unexpected = [{ name: 'Error', message, stack: `Error: ${message}` }]
    Object.assign(
      this.#result,
      this.#hasFailedRepeat ? { state: 'pass', errors: undefined } : { state: 'fail', errors: unexpected },
    )
  }

  #listWith({ state, errors, duration = 0, startTime, attempts }: TaskResult, position: AttemptPosition): unknown[] {
    const own = (attempts as object[] | undefined)?.at(-1)
    const entry = {
      duration,
      startTime,
      ...own,
      state,
      errors,
      retryIndex: position.retry,
      repeatIndex: position.repeat,
    }
    return [...((this.#result.attempts as unknown[] | undefined) ?? []), entry]
  }

  get #retry(): { count: number; delay: number; condition?: unknown } {
    const { retry = 0 } = this.#test
    return typeof retry === 'number'
      ? { count: retry, delay: 0 }
      : { ...retry, count: retry.count ?? 0, delay: retry.delay ?? 0 }
  }

  /** Vitest drops a condition that is a function as it collects the file, on every pool. */
  #meetsCondition(): boolean {
    const { condition } = this.#retry
    return !(condition instanceof RegExp) || condition.test(String(this.#result.errors?.at(-1)?.message ?? ''))
  }
}
