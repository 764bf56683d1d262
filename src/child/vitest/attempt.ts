import type { Test } from '../../shared/vitest/tasks.ts'
import type { AttemptPosition } from '../../shared/wire/jobs.ts'
import type { AttemptOptions } from '../../shared/wire/messages.ts'

type Retry = Exclude<Test['retry'], number | undefined>

const ORDINARY = { writable: true, enumerable: true, configurable: true }

/** Makes Vitest try a test once, while the test and its hooks see, and may change, its own options. */
export class SingleAttempt {
  readonly #test: Test
  readonly #position: AttemptPosition
  readonly #judgesFails: boolean
  #counts = { retries: 0, repeats: 0 }
  #fails = false

  /** `judgesFails` is set where Vitest applies `test.fails` to each attempt, and not only to the last. */
  constructor(test: Test, position: AttemptPosition, judgesFails: boolean) {
    this.#test = test
    this.#position = position
    this.#judgesFails = judgesFails
  }

  /** What a runner's hooks are told. */
  get counts(): { retry: number; repeats: number } {
    return { retry: this.#position.retry, repeats: this.#position.repeat }
  }

  /** Call as the test is announced. Vitest reads its counts next, with none of the user's code in between. */
  begin(): void {
    const test = this.#test
    this.#counts = { retries: retryOf(test).count ?? 0, repeats: test.repeats ?? 0 }
    if (this.#position.fails !== undefined) test.fails = this.#position.fails
    onNextRead(test, 'retry', () => 0)
    onNextRead(test, 'repeats', () => 0)
    this.showCounts()
  }

  showCounts(): void {
    const { result } = this.#test
    if (result) Object.assign(result, { retryCount: this.#position.retries, repeatCount: this.#position.repeat })
  }

  /** Call once the attempt's hooks have run. The main process applies `fails` after the last attempt. */
  end(): void {
    if (this.#judgesFails) return
    this.#fails = Boolean(this.#test.fails)
    this.#test.fails = false
  }

  /** `error` is the attempt's last, with its whole message. */
  optionsAfter(error: { message?: unknown } | undefined): AttemptOptions {
    const test = this.#test
    const fails = this.#fails || Boolean(test.fails)
    if (this.#fails) test.fails = true
    const { delay = 0, condition } = retryOf(test)
    return { ...this.#counts, fails, delay, meetsCondition: !error || meets(condition, error) }
  }
}

/** In a shared process Vitest retries by itself, and would match `retry.condition` against the cut message. */
export function matchWholeMessage(test: Test, error: { message?: unknown }): void {
  const retry = retryOf(test)
  if (retry.condition) onNextRead(test, 'retry', () => ({ ...retry, condition: () => meets(retry.condition, error) }))
}

function retryOf({ retry = 0 }: Test): Retry {
  return typeof retry === 'number' ? { count: retry } : retry
}

function meets(condition: unknown, error: { message?: unknown }): boolean {
  if (condition instanceof RegExp) return condition.test(String(error.message ?? ''))
  return typeof condition === 'function' ? Boolean(condition(error)) : !condition
}

function onNextRead(test: Test, key: 'retry' | 'repeats', answer: () => unknown): void {
  const real = test[key]
  const set = (value: unknown): void => void Reflect.defineProperty(test, key, { value, ...ORDINARY })
  const get = (): unknown => {
    set(real)
    return answer()
  }
  Reflect.defineProperty(test, key, { get, set, enumerable: true, configurable: true })
}
