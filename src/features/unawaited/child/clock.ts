import { now } from '../../../child/node/event-loop.ts'
import { wrap } from '../../../child/node/patches.ts'
import { msUntilDue, pendingTimers, reschedule, type Timer } from '../../../child/node/timers.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'

/** The time since a process's tests ended, as their timers see it. It stands still in a pause, and skips idle time. */
export class Clock {
  #started = now()
  #skippedMs = 0

  get ms(): number {
    return now() - this.#started + this.#skippedMs
  }

  /** `block` must not let the event loop turn. */
  stopDuring(block: () => void): void {
    const [stopped, remaining] = [now(), remainingTimes()]
    block()
    this.#started += now() - stopped
    for (const [timer, ms] of remaining) reschedule(timer, ms)
  }

  /** Brings the timers closer, apart from those `left`. */
  skip(ms: number, left: WeakSet<object>): void {
    if (ms < 1) return
    // A debounce looks at the time as its timer fires, and would start over.
    for (const owner of this.#skippedMs === 0 ? [Date, performance] : [])
      tryOrUndefined(() => wrap(owner, 'now', (call) => (call() as number) + Math.ceil(this.#skippedMs)))
    this.#skippedMs += ms
    for (const [timer, remaining] of remainingTimes()) if (!left.has(timer)) reschedule(timer, remaining - ms)
  }
}

function remainingTimes(): [Timer, number][] {
  return pendingTimers().map(({ timer }) => [timer, msUntilDue(timer)])
}
