import type { Task } from '../../shared/vitest/tasks.ts'
import type { UnhandledError } from '../process/owner.ts'
import type { TaskEvent } from '../run/run-unit.ts'
import type { Failure } from '../supervise/endings.ts'

/** About how long stock Vitest's worker lives on after a file's last hook. */
const STOCK_TEARDOWN_MS = 25

/** What one process says of the work that its tests left. */
export interface LeftoverSink {
  /** `stockMs` is the file's at that moment. */
  onTestEnd(stockMs: number): void
  onUnhandled(error: UnhandledError): void
  onCutShort(lateMs: number): void
  /** Returns whether the amendment is a late failure, which is then reported with the others. */
  holdsBack(amendment: TaskEvent): boolean
}

interface Listener {
  onUnhandled(error: UnhandledError): void
  onAmended(amendment: TaskEvent): void
  /** Stock Vitest would have ended the file before this happened. */
  onTooLate(test: Task, failure: Failure | undefined): void
  /** Stock Vitest would have given the test's work more time. */
  onCutShort(test: Task): void
}

/**
 * Errors from work that tests did not await. Processes take time, so such work can get further here than on stock
 * Vitest. An error fails the run if the tests and hooks that came after it took long enough for stock to meet it.
 */
export class LateErrors {
  readonly #listener: Listener
  readonly #held: { stockMs: number; ifInTime(): void; otherwise?(): void }[] = []

  constructor(listener: Listener) {
    this.#listener = listener
  }

  open(leaves: Task[]): LeftoverSink {
    const listener = this.#listener
    const test = leaves.at(-1) as Task
    let testsEnded = 0
    const hold = (lateMs: number, ifInTime: () => void, otherwise?: () => void): void => {
      this.#held.push({ stockMs: testsEnded + lateMs, ifInTime, otherwise })
    }
    return {
      onTestEnd: (stockMs) => {
        testsEnded = stockMs
      },
      onUnhandled: (error) => {
        if (error.lateMs === undefined) return listener.onUnhandled(error)
        hold(
          error.lateMs,
          () => listener.onUnhandled(error),
          () => listener.onTooLate(test, error.failure),
        )
      },
      onCutShort: (lateMs) => hold(lateMs + STOCK_TEARDOWN_MS, () => listener.onCutShort(test)),
      holdsBack: (amendment) => {
        const { lateMs, update } = amendment
        if (lateMs === undefined || update.result?.state !== 'fail') return false
        hold(
          lateMs,
          () => listener.onAmended(amendment),
          () => listener.onTooLate(test, update.result?.errors?.at(-1)),
        )
        return true
      },
    }
  }

  /** Call as the file ends, with its `stockMs`. */
  report(stockMs: number): void {
    for (const held of this.#held.splice(0))
      (held.stockMs <= stockMs + STOCK_TEARDOWN_MS ? held.ifInTime : held.otherwise)?.()
  }
}
