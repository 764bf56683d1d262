import type { Phase } from '../../shared/wire/messages.ts'

export const TICK_MS = 50
/** Vitest's own timeout gives the better report, so it gets this long to act first. */
export const GRACE_MS = 2000

export interface Limits {
  /** False under a debugger. */
  hasDeadlines: boolean
  /** For loading and teardown, which have no timeout of their own. 0 is none. */
  generousMs: number
}

/** The hard deadline of one process, for the phase that it is in. */
export class Watchdog {
  readonly #limits: Limits
  #phase: Phase = { kind: 'loading' }
  #elapsed = 0
  #excuses = 0
  #isCancelled = false

  constructor(limits: Limits) {
    this.#limits = limits
  }

  get phase(): Phase {
    return this.#phase
  }

  get isCancelled(): boolean {
    return this.#isCancelled
  }

  /** The phase's timeout, without the grace. */
  get timeout(): number {
    if ('timeout' in this.#phase) return this.#phase.timeout
    return this.#limits.generousMs && Math.max(this.#limits.generousMs, this.#phase.atLeast ?? 0)
  }

  enter(phase: Phase): void {
    this.#phase = phase
    this.#elapsed = 0
  }

  /** Stops the clock of loading and teardown until the returned function is called. A slow transform is no hang. */
  excuse(): () => void {
    this.#excuses++
    return () => {
      this.#excuses--
      if (this.#phase.kind === 'loading' && !this.#isCancelled) this.#elapsed = 0
    }
  }

  /** From now on a test that does not stop gets only the grace. Clean-up keeps its time. */
  cancel(): void {
    if (!this.#isCancelled && this.#isInterruptible) this.#elapsed = 0
    this.#isCancelled = true
  }

  /**
   * Returns whether the deadline has passed. It counts ticks and not the clock, so time in which the main process did
   * not run, and could not have heard from the process, does not count against it.
   */
  tick(): boolean {
    if (this.#excuses > 0 && !('timeout' in this.#phase) && !this.#isCancelled) return false
    this.#elapsed += TICK_MS
    if (this.#isCancelled && (this.#isInterruptible || this.timeout === 0)) return this.#elapsed > GRACE_MS
    return this.#limits.hasDeadlines && this.timeout > 0 && this.#elapsed > this.timeout + GRACE_MS
  }

  get #isInterruptible(): boolean {
    return this.#phase.kind === 'test' || this.#phase.kind === 'loading'
  }
}
