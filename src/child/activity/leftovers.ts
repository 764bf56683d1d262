// Work that tests start and do not await. On stock Vitest it goes on during later tests, and its error fails the run.
import { performance } from 'node:perf_hooks'
import type { FromChild } from '../../shared/wire/messages.ts'
import { withRealBuiltins } from '../builtins.ts'
import { hasRequests, oneMoreTurn } from '../event-loop.ts'
import { boundDatagramSockets, holdsLock } from './holding.ts'
import { children, effects, type Listener, openListeners } from './outside.ts'
import { isRunning, type PendingWork } from './pending-work.ts'
import { msUntilDue, sleep, type Timer } from './timers.ts'

/** How long after the tests their work may go on: beside later tests, and while those have to wait for it. */
const BACKGROUND_MS = 5000
const FOREGROUND_MS = 2100
const POLL_MS = 4
/** Nobody waits for a process in the background, and several of them must not take the later tests' processor time. */
const BACKGROUND_POLL_MS = 100
const IN_FLIGHT_MS = 50

const now = performance.now.bind(performance)

/** Waits for what the tests of this process leave running. Make it as the first of them starts. */
export class Leftovers {
  readonly #send: (message: FromChild) => void
  readonly #work: PendingWork
  readonly #earlierListeners = new Set(openListeners())
  readonly #earlierDatagramSockets = new Set(boundDatagramSockets())
  #testsEnded: number | undefined
  #waitedMs = 0
  #waitingSince: number | undefined
  #wake: () => void = () => {}
  #isInBackground = false
  #proceed: 'no' | 'once' | 'always' = 'no'

  constructor(send: (message: FromChild) => void, work: PendingWork) {
    this.#send = send
    this.#work = work
  }

  /**
   * How long the process has waited for the tests' work, once it has begun to. The time that the disk, the thread pool
   * and its own code took says more of the machine than of the test, and is left out.
   */
  get lateMs(): number | undefined {
    return this.#testsEnded === undefined ? undefined : this.#waitedMs + now() - (this.#waitingSince ?? now())
  }

  get #elapsedMs(): number {
    return now() - (this.#testsEnded ?? now())
  }

  proceed(isFinal: boolean): void {
    this.#proceed = isFinal ? 'always' : 'once'
    this.#wake()
  }

  /** Call before the clean-up of a suite that stock Vitest would not end yet. Resolves once that may run. */
  async linger(suite: string, hasCleanUp: boolean): Promise<void> {
    const ended = this.#testsEnded ?? now()
    await oneMoreTurn()
    if (this.#proceed === 'always' || !this.#hasWork(Number.POSITIVE_INFINITY)) return
    this.#testsEnded = ended
    if (!this.#isInBackground) {
      const started = now()
      // A child process may hold anything, and is ended as a leak before the next test.
      await this.#waitWhile(FOREGROUND_MS, () => this.#work.hasChild())
      const staysInForeground = withRealBuiltins(() => this.#wouldDisturb(hasCleanUp))
      if (staysInForeground) await this.#waitInForeground()
      this.#send({ type: 'waited', ms: now() - started })
      if (staysInForeground) return
      if (!this.#hasWork(BACKGROUND_MS)) return
      await this.#closeAddresses()
    }
    if (!this.#hasWork(BACKGROUND_MS)) return
    this.#isInBackground = true
    this.#proceed = 'no'
    this.#send({ type: 'lingering', suite })
    await this.#waitWhile(BACKGROUND_MS, () => this.#proceed === 'no' && this.#hasWork(BACKGROUND_MS))
  }

  /** Call as the process stops giving time to the tests' work. */
  giveUp(): void {
    const { lateMs } = this
    if (lateMs === undefined) return
    withRealBuiltins(() => {
      const dueIn = this.#work.hasInputOrOutput()
        ? [0]
        : this.#work.timers().map((timer) => Math.max(msUntilDue(timer), 0))
      if (dueIn.length > 0) this.#send({ type: 'cut-short', lateMs: lateMs + dueIn.reduce((a, b) => Math.min(a, b)) })
    })
  }

  /** Whether the next test would meet this process, or the clean-up that it has yet to run. */
  #wouldDisturb(hasCleanUp: boolean): boolean {
    const isSetUps = (listener: Listener): boolean => listener.isFixed && this.#earlierListeners.has(listener)
    const holdsAddress = openListeners().some(isSetUps) || this.#earlierDatagramSockets.size > 0 || holdsLock()
    const hasChild = [...children.keys()].some(isRunning)
    return holdsAddress || hasChild || (hasCleanUp && (effects.size > 0 || this.#earlierListeners.size > 0))
  }

  /** An interval never ends, so it gets one more turn. A timer that nothing waits for holds no test up. */
  #waitInForeground(): Promise<void> {
    const starts = withRealBuiltins(() => new Map(this.#work.timers().map((timer) => [timer, timer._idleStart])))
    const counts = (timer: Timer): boolean =>
      timer.hasRef() && (timer._repeat === null || starts.get(timer) === timer._idleStart)
    return this.#waitWhile(FOREGROUND_MS, () => this.#hasWork(FOREGROUND_MS, counts))
  }

  /** A request that is on its way to a forgotten server still gets its answer. */
  async #closeAddresses(): Promise<void> {
    const fixed = withRealBuiltins(() => openListeners().filter(({ isFixed }) => isFixed))
    if (fixed.length > 0) await this.#waitWhile(this.#elapsedMs + IN_FLIGHT_MS, () => this.#work.hasInputOrOutput())
    withRealBuiltins(() => {
      for (const { server } of fixed) {
        server._handle?.close()
        server._handle = null
      }
      for (const socket of boundDatagramSockets()) socket.close()
    })
  }

  async #waitWhile(limitMs: number, isPending: () => boolean): Promise<void> {
    while (this.#elapsedMs < limitMs && withRealBuiltins(isPending)) {
      const isWorking = hasRequests()
      this.#waitingSince = isWorking ? undefined : now()
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        void sleep(this.#isInBackground && !isWorking ? BACKGROUND_POLL_MS : POLL_MS).then(resolve)
      })
      await oneMoreTurn()
      this.#waitedMs = this.lateMs ?? 0
      this.#waitingSince = undefined
    }
  }

  #hasWork(limitMs: number, counts: (timer: Timer) => boolean = () => true): boolean {
    return withRealBuiltins(() => {
      const isInTime = (timer: Timer): boolean => this.#elapsedMs + msUntilDue(timer) <= limitMs
      return this.#work.hasInputOrOutput() || this.#work.timers().some((timer) => counts(timer) && isInTime(timer))
    })
  }
}
