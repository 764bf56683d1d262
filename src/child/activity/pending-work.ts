import type { ChildProcess } from 'node:child_process'
import { performance } from 'node:perf_hooks'
import { activeResources, hasRequests } from '../event-loop.ts'
import { type Connection, children, connections, fetches, threads } from './outside.ts'
import { pendingTimers, type Timer, timersMade } from './timers.ts'

/** A set-up's later timers are those of its pools and caches. */
const SET_UP_TIMER_MS = 5000
/** The timers of sockets and of `fetch`, which Node keeps going by itself. */
const NODES_OWN_TIMER = /^(bound _onTimeout|onTick|onTimeout)$/
const LAST_OUTPUT_MS = 100

const now = performance.now.bind(performance)

/** What the tests of a process have started and not finished. Make it as the first of them starts. */
export class PendingWork {
  readonly #awaitsAnswer: () => boolean
  readonly #includesSetUp: boolean
  readonly #firstTimer = timersMade() + 1
  readonly #sentBytes = new Map([...connections.values()].map(({ socket }) => [socket, socket.bytesWritten]))
  readonly #exits = new Map<ChildProcess, number>()
  readonly #earlier = new Set<object>([...children.keys(), ...threads.keys(), ...fetches])

  /** `awaitsAnswer` says whether a call to the main process is open, as for an `import()`. */
  constructor(awaitsAnswer: () => boolean, includesSetUp: boolean) {
    this.#awaitsAnswer = awaitsAnswer
    this.#includesSetUp = includesSetUp
  }

  timers(): Timer[] {
    return pendingTimers().flatMap(({ timer, serial }) => {
      if (serial >= this.#firstTimer) return timer.hasRef() || isUsersOwn(timer) ? [timer] : []
      const isSetUps = this.#includesSetUp && timer.hasRef() && !timer._repeat && timer._idleTimeout <= SET_UP_TIMER_MS
      return isSetUps ? [timer] : []
    })
  }

  /** Whether anything but a timer is pending. */
  hasInputOrOutput(): boolean {
    if (hasRequests() || activeResources().includes('Immediate') || this.#awaitsAnswer() || this.hasChild()) return true
    const isNew = (each: object): boolean => !this.#earlier.has(each)
    const hasThread = [...threads.keys()].some((thread) => isNew(thread) && isReferenced(thread))
    return hasThread || [...fetches].some(isNew) || [...connections.values()].some((each) => this.#awaitsPeer(each))
  }

  /** One that nobody listens to is a leak, and not work. */
  hasChild(): boolean {
    const isPending = (child: ChildProcess): boolean =>
      isRunning(child) ? activeResources().includes('ProcessWrap') : this.#isClosing(child)
    return [...children.keys()].some((child) => !this.#earlier.has(child) && isHeard(child) && isPending(child))
  }

  /** Its last output and its `close` event, which `exec` waits for, come after its exit. A daemon may keep its pipes. */
  #isClosing(child: ChildProcess): boolean {
    if (![child.stdout, child.stderr].some((stream) => stream && !stream.closed)) return false
    const exited = this.#exits.get(child) ?? now()
    this.#exits.set(child, exited)
    return child.listenerCount('close') > 0 || now() - exited < LAST_OUTPUT_MS
  }

  /** A pooled connection that is idle has had the last word from the other side, and all of its response. */
  #awaitsPeer({ socket, answeredBytes }: Connection): boolean {
    const sentBefore = this.#sentBytes.get(socket) ?? 0
    if (socket.destroyed || (!socket.connecting && socket.bytesWritten === sentBefore)) return false
    return socket.connecting || socket.bytesWritten > answeredBytes || Boolean(Reflect.get(socket, '_httpMessage'))
  }
}

export function isRunning({ exitCode, signalCode }: ChildProcess): boolean {
  return exitCode === null && signalCode === null
}

function isHeard(child: ChildProcess): boolean {
  const readers = [child.stdout, child.stderr].some((stream) => stream && stream.listenerCount('data') > 0)
  return readers || ['exit', 'close', 'message'].some((event) => child.listenerCount(event) > 0)
}

function isUsersOwn({ _repeat: repeat, _onTimeout: action }: Timer): boolean {
  return !repeat && typeof action === 'function' && !NODES_OWN_TIMER.test(action.name)
}

/** Node has no public way to ask a Worker that. */
function isReferenced(thread: object): boolean {
  const key = Object.getOwnPropertySymbols(thread).find(({ description }) => description === 'kHandle')
  return (key && (Reflect.get(thread, key) as { hasRef(): boolean } | null)?.hasRef()) === true
}
