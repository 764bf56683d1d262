// Work that tests start and do not await. On stock Vitest it goes on during later tests, and its error fails the run.
import type { Socket } from 'node:net'
import { performance } from 'node:perf_hooks'
import type { FromChild } from '../../shared/wire/messages.ts'
import { withRealBuiltins } from '../builtins.ts'
import { activeResources, hasRequests, oneMoreTurn } from '../event-loop.ts'
import { boundDatagramSockets, holdsLock } from './holding.ts'
import { children, connections, effects, type Listener, type Open, openListeners } from './outside.ts'
import { msUntilDue, pendingTimers, sleep, type Timer, timersMade } from './timers.ts'

/** How long after the tests their work may go on: beside later tests, and while those have to wait for it. */
const BACKGROUND_MS = 5000
const FOREGROUND_MS = 2100
const POLL_MS = 4
const IN_FLIGHT_MS = 50

const now = performance.now.bind(performance)

/** Waits for what the tests of this process leave running. Make it as the first of them starts. */
export class Leftovers {
  readonly #send: (message: FromChild) => void
  readonly #awaitsAnswer: () => boolean
  readonly #awaitsSetUp: boolean
  readonly #firstTimer = timersMade() + 1
  readonly #sentBytes = new Map([...connections.values()].map(({ socket }) => [socket, socket.bytesWritten]))
  readonly #earlierChildren = new Set(children.keys())
  readonly #earlierListeners = new Set(openListeners())
  readonly #earlierDatagramSockets = new Set(boundDatagramSockets())
  readonly #earlierThreads = countThreads()
  #testsEnded: number | undefined
  #workedMs = 0
  #isInBackground = false
  #proceed: 'no' | 'once' | 'always' = 'no'

  /** `awaitsAnswer` says whether a call to the main process is open, as for an `import()`. */
  constructor(send: (message: FromChild) => void, awaitsAnswer: () => boolean, awaitsSetUp: boolean) {
    this.#awaitsSetUp = awaitsSetUp
    this.#send = send
    this.#awaitsAnswer = awaitsAnswer
  }

  /**
   * How long ago the tests ended, once the process has waited for their work. The time that the disk and the thread pool
   * took says more of the machine than of the test, and is left out.
   */
  get lateMs(): number | undefined {
    return this.#testsEnded === undefined ? undefined : Math.max(this.#elapsedMs - this.#workedMs, 0)
  }

  get #elapsedMs(): number {
    return now() - (this.#testsEnded ?? now())
  }

  proceed(isFinal: boolean): void {
    this.#proceed = isFinal ? 'always' : 'once'
  }

  /** Call before the clean-up of a suite that stock Vitest would not end yet. Resolves once that may run. */
  async linger(suite: string, hasCleanUp: boolean): Promise<void> {
    const ended = this.#testsEnded ?? now()
    await oneMoreTurn()
    if (this.#proceed === 'always' || !this.#hasWork(Number.POSITIVE_INFINITY)) return
    this.#testsEnded = ended
    if (!this.#isInBackground) {
      // A child process may hold anything, and is ended as a leak before the next test.
      await this.#waitWhile(FOREGROUND_MS, () => this.#awaitsChild())
      if (withRealBuiltins(() => this.#wouldDisturb(hasCleanUp))) return this.#waitInForeground()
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
      const dueIn = this.#hasInputOrOutput() ? [0] : this.#timers().map((timer) => Math.max(msUntilDue(timer), 0))
      if (dueIn.length > 0) this.#send({ type: 'cut-short', lateMs: lateMs + dueIn.reduce((a, b) => Math.min(a, b)) })
    })
  }

  /** Whether the next test would meet this process, or the clean-up that it has yet to run. */
  #wouldDisturb(hasCleanUp: boolean): boolean {
    const isSetUps = (listener: Listener): boolean => listener.isFixed && this.#earlierListeners.has(listener)
    const holdsAddress = openListeners().some(isSetUps) || this.#earlierDatagramSockets.size > 0 || holdsLock()
    const hasChild = [...children.keys()].some((child) => child.exitCode === null && child.signalCode === null)
    return holdsAddress || hasChild || (hasCleanUp && (effects.size > 0 || this.#earlierListeners.size > 0))
  }

  /** An interval never ends, so it gets one more turn. */
  #waitInForeground(): Promise<void> {
    const starts = withRealBuiltins(() => new Map(this.#timers().map((timer) => [timer, timer._idleStart])))
    const counts = (timer: Timer): boolean => timer._repeat === null || starts.get(timer) === timer._idleStart
    return this.#waitWhile(FOREGROUND_MS, () => this.#hasWork(FOREGROUND_MS, counts))
  }

  /** A request that is on its way to a forgotten server still gets its answer. */
  async #closeAddresses(): Promise<void> {
    const fixed = withRealBuiltins(() => openListeners().filter(({ isFixed }) => isFixed))
    if (fixed.length > 0) await this.#waitWhile(this.#elapsedMs + IN_FLIGHT_MS, () => this.#hasInputOrOutput())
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
      const [started, isWorking] = [now(), hasRequests()]
      await sleep(POLL_MS)
      await oneMoreTurn()
      if (isWorking) this.#workedMs += now() - started
    }
  }

  #hasWork(limitMs: number, counts: (timer: Timer) => boolean = () => true): boolean {
    return withRealBuiltins(() => {
      const isInTime = (timer: Timer): boolean => this.#elapsedMs + msUntilDue(timer) <= limitMs
      return this.#hasInputOrOutput() || this.#timers().some((timer) => counts(timer) && isInTime(timer))
    })
  }

  #timers(): Timer[] {
    const isSetUps = (timer: Timer): boolean =>
      this.#awaitsSetUp && !timer._repeat && timer._idleTimeout <= BACKGROUND_MS
    return pendingTimers().flatMap(({ timer, serial }) =>
      timer.hasRef() && (serial >= this.#firstTimer || isSetUps(timer)) ? [timer] : [],
    )
  }

  #hasInputOrOutput(): boolean {
    const isBusy = hasRequests() || activeResources().includes('Immediate') || countThreads() > this.#earlierThreads
    return isBusy || this.#awaitsAnswer() || this.#awaitsSocket() || this.#awaitsChild()
  }

  /** A pooled connection that is idle has had the last word from the other side. */
  #awaitsSocket(): boolean {
    return [...connections.values()].some(({ socket, answeredBytes }) => {
      const sentBefore = Math.max(answeredBytes, this.#sentBytes.get(socket) ?? 0)
      return (
        !socket.destroyed && (socket.connecting || socket.bytesWritten > sentBefore || this.#receivesResponse(socket))
      )
    })
  }

  /** HTTP clients keep a connection referenced until its response is whole. */
  #receivesResponse(socket: Open<Socket>): boolean {
    if (socket.bytesWritten === this.#sentBytes.get(socket) || !socket._handle?.hasRef?.()) return false
    const isFetchs = Object.getOwnPropertySymbols(socket).some(({ description }) => description === 'parser')
    return isFetchs || Boolean(Reflect.get(socket, '_httpMessage'))
  }

  #awaitsChild(): boolean {
    if (children.size === this.#earlierChildren.size || !activeResources().includes('ProcessWrap')) return false
    return [...children.keys()].some((child) => {
      const isHeard = child.listenerCount('exit') + child.listenerCount('close') > 0
      return isHeard && !this.#earlierChildren.has(child) && child.exitCode === null && child.signalCode === null
    })
  }
}

function countThreads(): number {
  return activeResources().filter((kind) => kind === 'MessagePort').length
}
