import type { Phase } from '../../shared/wire/messages.ts'
import { now } from '../node/event-loop.ts'
import type { Callable, Runner } from './internals.ts'

const { apply } = Reflect

/** Tells the main process how long what is running may take, before it starts: a stuck process can say nothing. */
export class Phases {
  readonly #announce: (phase: Phase) => void
  #kind: 'test' | 'hook' = 'hook'
  #open = 0
  #untimed = 0
  #latestEnd = 0
  #isBetween = false

  constructor(runner: Runner, announce: (phase: Phase) => void) {
    this.#announce = announce
    // Vitest notes each timeout on the runner as it arms it: 4.1 in the first field, 5 in the second.
    observe<number>(runner, '_currentTaskTimeout', (timeout) => this.timed(timeout))
    const seen = new WeakSet<object>()
    observe<{ startTime: number; endTime: number }>(runner, '_deadline', (deadline) => {
      if (!seen.has(deadline)) this.timed(Math.round(deadline.endTime - deadline.startTime))
      seen.add(deadline)
    })
  }

  /** Marks a stretch in which Vitest runs hooks or a test. */
  async during<Result>(kind: 'test' | 'hook', action: () => Result): Promise<Result> {
    this.#kind = kind
    this.#open++
    try {
      return await action()
    } finally {
      this.#kind = 'hook'
      if (--this.#open === 0) this.between()
    }
  }

  /** For a part of an around hook, which Vitest gives no span. The function that it returns ends the part, once. */
  begin(timeout: number): () => void {
    this.#open++
    const resume = isBounded(timeout) ? this.timed(timeout) : this.suspend()
    let isOpen = true
    return () => {
      if (!isOpen) return
      isOpen = false
      this.#open--
      if (resume) resume()
      else if (this.#open === 0) this.between()
    }
  }

  timed(timeout: number): undefined {
    // Concurrent tests share the process, so it has the time of the one that may take longest.
    const allowed = this.#open > 1 ? Math.max(timeout, this.#timeLeft) : timeout
    if (isBounded(timeout)) this.#latestEnd = now() + allowed
    this.#isBetween = false
    this.#announce({ kind: this.#kind, timeout: isBounded(timeout) && this.#untimed === 0 ? allowed : 0 })
  }

  between(): void {
    if (this.#isBetween || this.#untimed > 0) return
    this.#isBetween = true
    this.#announce({ kind: 'between', atLeast: this.#open > 0 ? this.#timeLeft : 0 })
  }

  /** Call as a job takes over in which the tests' hooks run. The main process has set that phase by itself. */
  reset(): void {
    this.#isBetween = true
  }

  /** Lifts the deadline. The function that it returns gives it back to whatever is still running. */
  suspend(): () => void {
    this.#untimed++
    this.timed(0)
    return () => {
      if (--this.#untimed > 0) return
      if (this.#open === 0) this.between()
      else this.timed(Math.max(this.#timeLeft, 1))
    }
  }

  /** For a test or hook whose timeout is 0. A clean-up that such a hook returns has none either. */
  untimed(action: Callable): Callable {
    const phases = this
    return Object.assign(async function (this: unknown, ...args: unknown[]): Promise<unknown> {
      const resume = phases.suspend()
      try {
        const result = await apply(action, this, args)
        return typeof result === 'function' ? phases.untimed(result as Callable) : result
      } finally {
        resume()
      }
    }, action)
  }

  get #timeLeft(): number {
    return Math.round(this.#latestEnd - now())
  }
}

export function isBounded(timeout: number): boolean {
  return timeout > 0 && timeout < Number.POSITIVE_INFINITY
}

function observe<Value>(owner: object, key: string, onSet: (value: Value) => void): void {
  let current: Value | undefined
  Object.defineProperty(owner, key, {
    configurable: true,
    get: () => current,
    set: (value: Value | undefined) => {
      current = value
      if (value !== undefined) onSet(value)
    },
  })
}
