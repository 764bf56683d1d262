import type { ChildProcess } from 'node:child_process'
import { Server } from 'node:net'
import { optionalAddon } from '../../../child/node/addon.ts'
import { activeHandles, activeResources, hasRequests } from '../../../child/node/event-loop.ts'
import { hasCaller, type Origin } from '../../../child/node/origin.ts'
import {
  awaitsPeer,
  children,
  closeQuietly,
  connections,
  fetches,
  isReferenced,
  isRunning,
  openServers,
  threads,
} from '../../../child/node/outside.ts'
import { pendingTimers, repeats, type TimerRecord, timersMade } from '../../../child/node/timers.ts'

/** What keeps the event loop alive, less what did so before the process's first test. Make it as that test starts. */
export class PendingWork {
  /** Timers that are not the tests' doing, though they were made later. */
  readonly ignored: WeakSet<object> = new WeakSet()
  readonly #awaitsAnswer: () => boolean
  readonly #includesSetUp: boolean
  readonly #firstTimer = timersMade() + 1
  readonly #earlier = new Set<object>([...activeHandles(), ...children.keys(), ...threads.keys()])
  #overdue = overdueNow()

  /** `awaitsAnswer` says whether a call to the main process is open, as for an `import()`. */
  constructor(awaitsAnswer: () => boolean, includesSetUp: boolean) {
    this.#awaitsAnswer = awaitsAnswer
    this.#includesSetUp = includesSetUp
  }

  get exists(): boolean {
    return this.timers().length > 0 || this.isBusy || this.listeners().length > 0
  }

  /** Whether anything is under way that will end by itself, at a time that nothing says. */
  get isBusy(): boolean {
    if (hasRequests() || this.#awaitsAnswer() || activeResources().includes('Immediate')) return true
    return (optionalAddon?.pendingCallbacks() ?? 0) > 0 || this.#awaited().length > 0
  }

  /** Whether a process that the tests started, or one that has its pipes, is still at work. */
  get hasActiveChild(): boolean {
    return this.#activeChildren().length > 0
  }

  /** Where that was started, as far as that is known. */
  get busyOrigin(): Origin | undefined {
    return this.#awaited().find(Boolean)
  }

  /** A timer that keeps nothing alive counts if it will end, and the user's code set it, as for `AbortSignal.timeout`. */
  timers(): TimerRecord[] {
    return pendingTimers().filter(({ timer, serial, origin, isNodes }) => {
      if (this.ignored.has(timer)) return false
      if (serial < this.#firstTimer) return this.#includesSetUp && timer.hasRef() && !repeats(timer)
      if (isNodes && connections.size === 0) return false
      return timer.hasRef() || (!repeats(timer) && hasCaller(origin))
    })
  }

  /** What may yet be told something, such as a connection or a watcher. A server only answers. */
  listeners(): object[] {
    const answers = (handle: object): boolean => handle instanceof Server || Boolean(Reflect.get(handle, 'server'))
    const isStandardStream = (handle: object): boolean => Reflect.get(handle, 'fd') <= 2
    return [...activeHandles(), ...[...threads.keys()].filter(isReferenced)].filter(
      (each) => !this.#earlier.has(each) && !answers(each) && !isStandardStream(each),
    )
  }

  /** Removes the files of the sockets on which the tests have left servers, as the next test may want the path. */
  freeSocketPaths(): void {
    for (const each of openServers()) if (each.path && !this.#earlier.has(each.server)) closeQuietly(each)
  }

  /** Call after a pause. Whatever had yet to answer has had its time, and is not waited for again. */
  stopAwaiting(): void {
    this.#overdue = overdueNow()
  }

  #activeChildren(): Origin[] {
    const active = children.size > 0 ? activeHandles() : []
    // Its last output comes after its exit.
    const isActive = (child: ChildProcess): boolean =>
      (isRunning(child) && active.includes(child)) ||
      [child.stdout, child.stderr].some((pipe) => pipe?.readable && active.includes(pipe))
    return [...children].flatMap(([child, origin]) => (!this.#earlier.has(child) && isActive(child) ? [origin] : []))
  }

  #awaited(): (Origin | undefined)[] {
    const isNew = ([each]: [object, unknown]): boolean => !this.#earlier.has(each) && !this.#overdue.has(each)
    const asking = [...connections.values()].filter(
      (each) => !each.socket.destroyed && awaitsPeer(each) && this.#overdue.get(each.socket) !== trafficOf(each.socket),
    )
    return [
      ...this.#activeChildren(),
      ...[...threads].filter(isNew).flatMap(([thread, origin]) => (isReferenced(thread) ? [origin] : [])),
      ...asking.map(({ origin }) => origin),
      ...[...fetches].flatMap((request) => (this.#overdue.has(request) ? [] : [undefined])),
    ]
  }
}

/** A connection is awaited again once anything more has passed over it. */
function overdueNow(): Map<object, number> {
  return new Map<object, number>([
    ...[...connections.values()].map(({ socket }) => [socket, trafficOf(socket)] as const),
    ...[...threads.keys(), ...fetches].map((each) => [each, 0] as const),
  ])
}

function trafficOf({ bytesRead, bytesWritten }: { bytesRead: number; bytesWritten: number }): number {
  return bytesRead + bytesWritten
}
