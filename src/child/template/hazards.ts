// Decides whether a process may be forked. Forks share descriptors and files, and get no threads or work in progress.
import fs from 'node:fs'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { ADDON_PATH } from '../../shared/wire/launch.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import { mayHaveNativeCode } from '../activity/holding.ts'
import { type Origin, placeOf } from '../activity/origin.ts'
import {
  children,
  connections,
  datagramSockets,
  effects,
  type Listener,
  openListeners,
  threads,
} from '../activity/outside.ts'
import { runningTimers, settles } from '../activity/settling.ts'
import { withRealBuiltins } from '../builtins.ts'
import { hasChildren, type ResourceSnapshot, resourceSnapshot } from './resource-snapshot.ts'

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
    const isIdle = await settles(stage.awaitsAnswer)
    return withRealBuiltins(() => {
      const now = resourceSnapshot()
      const inherited = this.#isRoot ? heldByPreloadedModule(this.#before, now) : undefined
      const repeated = stage.cleansUpOnce ? undefined : this.#undoneByCleanUp(stage, now)
      return inherited ?? this.#cannotBeShared(now, isIdle) ?? repeated
    })
  }

  #cannotBeShared(now: ResourceSnapshot, isIdle: boolean): Hazard | undefined {
    const before = this.#before
    if (hasChildren()) return hazard('starts a process', [...children.values()].at(-1))
    if (now.threads > before.threads) return hazard('starts a thread', [...threads.values()].at(-1))
    const copied = openListeners().flatMap((each) => (canBeCopied(each) ? [String(each.server._handle?.fd)] : []))
    const [, opened] =
      [...now.descriptors].find(
        ([fd, target]) => before.descriptors.get(fd) !== target && !HARMLESS.test(target) && !copied.includes(fd),
      ) ?? []
    if (opened?.startsWith('socket:'))
      return hazard('opens a socket', [...connections.values()][0]?.origin ?? [...datagramSockets.values()].at(-1))
    if (opened?.startsWith('/')) return { reason: 'opens a file', place: opened }
    if (opened)
      return hazard(opened.includes('inotify') ? 'opens a file watcher' : 'opens a pipe or another descriptor')
    const [timer] = runningTimers()
    if (timer) return hazard('leaves a timer running', timer.origin)
    if (!isIdle) return hazard('leaves work running')
    const isShared = now.sharedMemory.some((range) => !before.sharedMemory.includes(range))
    return isShared ? hazard('maps shared memory') : undefined
  }

  /** A folder or a table that is made once, and dropped in `afterAll`, would be gone for the second fork. */
  #undoneByCleanUp(stage: Stage, now: ResourceSnapshot): Hazard | undefined {
    if (stage.hasCustomEnvironment) return hazard('sets up a custom environment')
    const [effect] = effects
    if (effect) return hazard(...effect)
    if (now.reaped !== this.#before.reaped) return hazard('starts a process')
    // The count also rises as a read renews a file's access time, so it only decides where native code was loaded.
    return now.written !== this.#before.written && mayHaveNativeCode() ? hazard('writes to the disk') : undefined
  }
}

/** A relative path no longer leads to its socket after a change of folder. */
function canBeCopied({ path }: Listener): boolean {
  return path === undefined || path.startsWith('\0') || tryOrUndefined(() => statSync(path).isSocket()) === true
}

/** What `--require` or `--import` has left was there before any baseline could be taken. */
function heldByPreloadedModule(atStart: ResourceSnapshot, now: ResourceSnapshot): Hazard | undefined {
  const count = (matches: (target: string) => boolean): number =>
    [...atStart.descriptors].filter(([fd, target]) => now.descriptors.get(fd) === target && matches(target)).length
  if (count((target) => target === 'anon_inode:[eventpoll]') > OWN_EVENT_LOOPS)
    return hazard('starts a thread, as module hooks do')
  if ([...atStart.addons].some((path) => path !== realpathSync(ADDON_PATH)))
    return hazard('has a native addon, which may keep threads')
  const holdsFile = count((target) => target.startsWith('/') && !HARMLESS.test(target)) > 0
  const holdsSocket = count((target) => target.startsWith('socket:')) > OWN_SOCKETS
  return holdsFile || holdsSocket ? hazard('keeps a file or a socket open') : undefined
}

function hazard(reason: string, origin?: Origin): Hazard {
  return { reason, place: origin && placeOf(origin) }
}
