import type { Task } from '../../shared/vitest/tasks.ts'
import type { UnhandledError } from '../process/owner.ts'
import type { TaskEvent } from '../run/run-unit.ts'
import type { Failure } from '../supervise/endings.ts'
import type { FileTimes } from './file-times.ts'

/** About how long stock Vitest's worker lives on after a file's last hook. */
const STOCK_TEARDOWN_MS = 25

/** What one process says of the work that its tests left. */
export interface LeftoverSink {
  /** Call once the file's times include the test. */
  onTestEnd(): void
  onUnhandled(error: UnhandledError): void
  onCutShort(lateMs: number): void
  /** Returns whether the amendment is a late failure, which is then reported with the others. */
  holdsBack(amendment: TaskEvent): boolean
}

type Clocks = Pick<FileTimes, 'stockMs' | 'idleMs'>

interface Listener {
  onUnhandled(error: UnhandledError): void
  onAmended(amendment: TaskEvent): void
  /** Stock Vitest would have ended the file before this happened. */
  onTooLate(test: Task, failure: Failure | undefined): void
  /** It fails the run, but later tests may be quick enough on stock Vitest to end the file first. */
  onCloseCall(test: Task): void
  /** Stock Vitest would have given the test's work more time. */
  onCutShort(test: Task): void
}

/**
 * Errors from work that tests did not await. Processes take time, so such work can get further here than on stock
 * Vitest. An error fails the run if the tests and hooks that came after it took long enough for stock to meet it.
 */
export class LateErrors {
  readonly #times: Clocks
  readonly #listener: Listener
  readonly #held: (() => void)[] = []

  constructor(times: Clocks, listener: Listener) {
    this.#times = times
    this.#listener = listener
  }

  open(leaves: Task[]): LeftoverSink {
    const [times, listener, test] = [this.#times, this.#listener, leaves.at(-1) as Task]
    let atEnd: Clocks = { stockMs: 0, idleMs: 0 }
    const timeLeft = (clock: keyof Clocks): number => times[clock] - atEnd[clock] + STOCK_TEARDOWN_MS
    const hold = (lateMs: number, failure: Failure | undefined, report: () => void): void => {
      this.#held.push(() => {
        if (lateMs > timeLeft('stockMs')) return listener.onTooLate(test, failure)
        if (lateMs > timeLeft('idleMs')) listener.onCloseCall(test)
        report()
      })
    }
    return {
      onTestEnd: () => {
        atEnd = { stockMs: times.stockMs, idleMs: times.idleMs }
      },
      onUnhandled: (error) => {
        if (error.lateMs === undefined) listener.onUnhandled(error)
        else hold(error.lateMs, error.failure, () => listener.onUnhandled(error))
      },
      onCutShort: (lateMs) => {
        this.#held.push(() => lateMs + STOCK_TEARDOWN_MS <= timeLeft('stockMs') && listener.onCutShort(test))
      },
      holdsBack: (amendment) => {
        const { lateMs, update } = amendment
        if (lateMs === undefined || update.result?.state !== 'fail') return false
        hold(lateMs, update.result.errors?.at(-1), () => listener.onAmended(amendment))
        return true
      },
    }
  }

  /** Call as the file ends. */
  report(): void {
    for (const decide of this.#held.splice(0)) decide()
  }
}
