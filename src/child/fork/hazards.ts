// Decides whether a process may be forked. Forks share descriptors and files, and get no threads or work in progress.

import fs from 'node:fs'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { ADDON_PATH } from '../../shared/wire/launch.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import { now } from '../node/event-loop.ts'
import { hasLoadedBuiltin, mayHaveNativeCode } from '../node/holding.ts'
import { hazardAt } from '../node/origin.ts'
import {
  children,
  connections,
  datagramSockets,
  descriptorOf,
  effects,
  type OpenServer,
  openServers,
  threads,
} from '../node/outside.ts'
import { runningTimers, settles } from '../node/settling.ts'
import { sleep } from '../node/timers.ts'
import { hasChildren, type ResourceSnapshot, resourceSnapshot, threadCount } from './resource-snapshot.ts'

export interface Stage {
  /** Whether this process is resumed to run the clean-up of what it did. Otherwise each of its forks runs that. */
  cleansUpOnce: boolean
  hasCustomEnvironment: boolean
  awaitsAnswer(): boolean
}

const { access, realpathSync, statSync } = fs
/** Node opens these by itself when first needed, and sharing them does no harm. */
const HARMLESS = /^\/dev\/(null|u?random)$|^anon_inode:\[io_uring\]$/
/** The main loop, and those of V8's delayed tasks and of tracing. Each Worker adds one. */
const OWN_EVENT_LOOPS = 3
/** Standard input, output and error, and the channel. */
const OWN_SOCKETS = 4

/** Far more than they take. After that, the file steps down. */
const CERTIFICATES_MS = 2000

/** Notes what a process holds as it is started or forked, to find what it adds to that. */
export class HazardCheck {
  readonly #before: ResourceSnapshot
  readonly #isRoot: boolean

  constructor(isRoot: boolean) {
    // This starts libuv's pool, whole, which restarts in a fork. Any thread that comes later would be missing there.
    access('/', () => {})
    this.#before = resourceSnapshot()
    this.#isRoot = isRoot
  }

  async find(stage: Stage): Promise<Hazard | undefined> {
    await this.#awaitNodesThreads()
    const isIdle = await settles(stage.awaitsAnswer)
    return withRealBuiltins(() => {
      const now = resourceSnapshot()
      const inherited = this.#isRoot ? heldByPreloadedModule(this.#before, now) : undefined
      const repeated = stage.cleansUpOnce ? undefined : this.#undoneByCleanUp(stage, now)
      return inherited ?? this.#cannotBeShared(now, isIdle) ?? repeated
    })
  }

  /** Since Node 24, loading `node:tls` starts a thread that reads certificates, and holds locks while it does. */
  async #awaitNodesThreads(): Promise<void> {
    const mayEnd = (): boolean => hasLoadedBuiltin('tls') && threads.size === 0 && threadCount() > this.#before.threads
    for (const end = now() + CERTIFICATES_MS; withRealBuiltins(mayEnd) && now() < end; ) await sleep(2)
  }

  #cannotBeShared(now: ResourceSnapshot, isIdle: boolean): Hazard | undefined {
    const before = this.#before
    if (hasChildren()) return hazardAt('starts a process', [...children.values()].at(-1))
    if (now.threads > before.threads) return hazardAt('starts a thread', [...threads.values()].at(-1))
    const copied = openServers().flatMap((each) => (canBeCopied(each) ? [String(descriptorOf(each))] : []))
    const [, opened] =
      [...now.descriptors].find(
        ([fd, target]) => before.descriptors.get(fd) !== target && !HARMLESS.test(target) && !copied.includes(fd),
      ) ?? []
    if (opened?.startsWith('socket:'))
      return hazardAt('opens a socket', [...connections.values()][0]?.origin ?? [...datagramSockets.values()].at(-1))
    if (opened?.startsWith('/')) return { reason: 'opens a file', place: opened }
    if (opened)
      return hazardAt(opened.includes('inotify') ? 'opens a file watcher' : 'opens a pipe or another descriptor')
    const [timer] = runningTimers()
    if (timer) return hazardAt('leaves a timer running', timer.origin)
    if (!isIdle) return hazardAt('leaves work running')
    const isShared = now.sharedMemory.some((range) => !before.sharedMemory.includes(range))
    return isShared ? hazardAt('maps shared memory') : undefined
  }

  /** A folder or a table that is made once, and dropped in `afterAll`, would be gone for the second fork. */
  #undoneByCleanUp(stage: Stage, now: ResourceSnapshot): Hazard | undefined {
    if (stage.hasCustomEnvironment) return hazardAt('sets up a custom environment')
    const [effect] = effects
    if (effect) return hazardAt(...effect)
    if (now.reaped !== this.#before.reaped) return hazardAt('starts a process')
    // The count also rises as a read renews a file's access time, so it only decides where native code was loaded.
    return now.written !== this.#before.written && mayHaveNativeCode() ? hazardAt('writes to the disk') : undefined
  }
}

/** A relative path no longer leads to its socket after a change of folder. */
function canBeCopied({ path }: OpenServer): boolean {
  return path === undefined || path.startsWith('\0') || tryOrUndefined(() => statSync(path).isSocket()) === true
}

/** What `--require` or `--import` has left was there before any baseline could be taken. */
function heldByPreloadedModule(atStart: ResourceSnapshot, now: ResourceSnapshot): Hazard | undefined {
  const count = (matches: (target: string) => boolean): number =>
    [...atStart.descriptors].filter(([fd, target]) => now.descriptors.get(fd) === target && matches(target)).length
  if (count((target) => target === 'anon_inode:[eventpoll]') > OWN_EVENT_LOOPS)
    return hazardAt('starts a thread, as module hooks do')
  if ([...atStart.addons].some((path) => path !== realpathSync(ADDON_PATH)))
    return hazardAt('has a native addon, which may keep threads')
  const holdsFile = count((target) => target.startsWith('/') && !HARMLESS.test(target)) > 0
  const holdsSocket = count((target) => target.startsWith('socket:')) > OWN_SOCKETS
  return holdsFile || holdsSocket ? hazardAt('keeps a file or a socket open') : undefined
}
