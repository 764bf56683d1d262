import type { Test } from '../../shared/vitest/tasks.ts'
import type { AttemptPosition } from '../../shared/wire/messages.ts'

/** Makes Vitest try a test once, while the test still sees its own options and which attempt this is. */
export class SingleAttempt {
  readonly #test: Test
  readonly #position: AttemptPosition
  readonly #options: Pick<Test, 'retry' | 'repeats' | 'fails'>
  readonly #keepsFails: boolean

  constructor(test: Test, position: AttemptPosition, keepsFails: boolean) {
    this.#test = test
    this.#position = position
    this.#options = { retry: test.retry, repeats: test.repeats, fails: test.fails }
    this.#keepsFails = keepsFails
    this.hideOptions()
  }

  /** What a runner's hooks are told. */
  get counts(): { retry: number; repeats: number } {
    return { retry: this.#position.retry, repeats: this.#position.repeat }
  }

  /** Vitest reads them before and after an attempt. */
  hideOptions(): void {
    Object.assign(this.#test, { retry: 0, repeats: 0, fails: this.#keepsFails && this.#options.fails })
  }

  showOptions(): void {
    Object.assign(this.#test, this.#options)
  }

  showCounts(): void {
    const { result } = this.#test
    if (result) Object.assign(result, { retryCount: this.#position.retries, repeatCount: this.#position.repeat })
  }
}
