import type { TaskResult, Test } from '../../shared/vitest/tasks.ts'
import type { AttemptPosition } from '../../shared/wire/jobs.ts'
import type { AttemptOptions } from '../../shared/wire/messages.ts'
import type { Update } from '../vitest/message-validator.ts'

export interface NextStep {
  /** Whether Vitest would emit `test-retried` now. */
  isRetried: boolean
  delay: number
}

/** Vitest's loop of retries and repeats, for attempts that each run in a process of their own. */
export class Attempts {
  /** `undefined` once the test has its result. */
  next: AttemptPosition | undefined
  /** What the attempts so far have left, if any has said. */
  meta: Update['meta'] | undefined
  readonly test: Test
  readonly #isVitest4: boolean
  #options: AttemptOptions
  #result: TaskResult
  #hasFailedRepeat = false
  #wasFailedByPool = false
  /** Set while the errors of an interrupted attempt are all that is known. */
  #failedBefore: boolean

  /** `soFar` is the last that was heard of a test that was interrupted while Vitest itself ran the loop. */
  constructor(test: Test, vitestMajor: number, soFar?: Update) {
    const { retryCount: retries = 0, repeatCount: repeat = 0 } = soFar?.result ?? {}
    this.test = test
    this.meta = soFar?.meta
    this.#isVitest4 = vitestMajor === 4
    this.#options = declaredOptions(test)
    this.#failedBefore = soFar?.result?.errors !== undefined
    this.#result = { ...soFar?.result, state: 'run', retryCount: retries }
    this.next = { repeat, retry: Math.min(retries, this.#options.retries), retries }
  }

  get result(): TaskResult {
    return this.#result
  }

  /** Where the run was cancelled between attempts, a failure so far stands, and otherwise there is no result. */
  get final(): TaskResult | undefined {
    if (!this.next) return this.#result
    return this.#isFailing ? { ...this.#result, state: 'fail' } : undefined
  }

  /** Whether a repeat has failed, or the latest attempt has. One that passed on its retry has not. */
  get #isFailing(): boolean {
    return this.#hasFailedRepeat || (this.next?.retry ?? 0) > 0 || this.#failedBefore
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

  /**
   * `byPool` is set where the attempt failed by a death, a leak or the like, and not by what it threw. `options` are
   * the test's as the attempt left them, if it got that far.
   */
  record(attempt: TaskResult, byPool: boolean, options?: AttemptOptions): NextStep {
    const changes = options && options.fails !== this.#options.fails ? { fails: options.fails } : {}
    const position = { ...(this.next as AttemptPosition), ...changes }
    this.#options = options ?? this.#options
    const duration = (this.#result.duration ?? 0) + (attempt.duration ?? 0)
    const attempts = this.#isVitest4 ? {} : { attempts: this.#listWith(attempt, position) }
    if (attempt.state === 'skip' || attempt.state === 'todo') {
      // A failed attempt stays a failure, though a hook kept the next one from running.
      const hadFailed = !attempt.pending && this.#isFailing
      this.#result = hadFailed
        ? { ...this.#result, state: 'fail' }
        : { ...attempt, ...(attempt.attempts ? attempts : {}) }
      this.next = undefined
      return { isRetried: false, delay: 0 }
    }
    this.#failedBefore = false
    this.#result = { ...this.during(attempt), ...attempts, duration }
    const { retries, repeats, delay } = this.#options
    const hasFailed = attempt.state !== 'pass'
    const hasRetriesLeft = hasFailed && position.retry < retries
    if (hasRetriesLeft && (options && !byPool ? options.meetsCondition : this.#meetsDeclaredCondition())) {
      this.next = { ...position, retry: position.retry + 1, retries: position.retries + 1 }
      this.#result.retryCount = this.next.retries
      return { isRetried: true, delay }
    }
    this.#hasFailedRepeat ||= hasFailed
    this.#wasFailedByPool ||= byPool
    if (position.repeat < repeats) this.next = { ...position, repeat: position.repeat + 1, retry: 0 }
    else this.#conclude()
    return { isRetried: hasFailed && !hasRetriesLeft, delay: 0 }
  }

  #conclude(): void {
    this.next = undefined
    this.#result.state = this.#hasFailedRepeat ? 'fail' : 'pass'
    // A process that died is not the failure that `test.fails` expects.
    if (!this.#isVitest4 || !this.#options.fails || this.#wasFailedByPool) return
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

  /** For a failure that the process did not see. Vitest drops a function as it collects the file, on every pool. */
  #meetsDeclaredCondition(): boolean {
    const condition = typeof this.test.retry === 'object' ? this.test.retry.condition : undefined
    return !(condition instanceof RegExp) || condition.test(String(this.#result.errors?.at(-1)?.message ?? ''))
  }
}

function declaredOptions({ retry = 0, repeats = 0, fails = false }: Test): AttemptOptions {
  const { count: retries = 0, delay = 0 } = typeof retry === 'number' ? { count: retry } : retry
  return { retries, repeats, fails, delay, meetsCondition: true }
}
