// Decides whether a process may be forked. Forks share descriptors and files, and get no threads or work in progress.
import fs from 'node:fs'
import process from 'node:process'
import timers from 'node:timers'
import { ADDON_PATH } from '../../shared/wire/launch.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import type { Addon } from '../addon.ts'
import type { Worker } from '../vitest/worker.ts'
import { watchConnections } from './connections.ts'
import { watchDiskWrites } from './disk-writes.ts'
import { hasChildren, type ResourceSnapshot, resourceSnapshot } from './resource-snapshot.ts'

const { setTimeout } = timers
const activeResources = (process as unknown as { getActiveResourcesInfo(): string[] }).getActiveResourcesInfo.bind(
  process,
)

const SETTLE_TURNS = 25
const SETTLE_TURN_MS = 2
/** Node opens these by itself when first needed, and sharing them does no harm. */
const HARMLESS = /^\/dev\/(null|u?random)$|^anon_inode:\[io_uring\]$/
/** The main loop, and those of V8's delayed tasks and of tracing. Each Worker adds one. */
const OWN_EVENT_LOOPS = 3

/**
 * Finds what `--require` or `--import` has left in the process from which all files' processes are forked. Call before
 * Vitest and the test environment are imported, and the result after.
 */
export function watchPreload(addon: Addon): () => Promise<string | undefined> {
  const ownAddon = fs.realpathSync(ADDON_PATH)
  const hasAddon = [...resourceSnapshot().addons].some((path) => path !== ownAddon)
  return async () => {
    const targets = [...resourceSnapshot().descriptors.values()]
    if (targets.filter((target) => target === 'anon_inode:[eventpoll]').length > OWN_EVENT_LOOPS) {
      return 'a preloaded module starts a thread, as module hooks do'
    }
    if (hasAddon) return 'a preloaded module has a native addon, which may keep threads'
    // Standard input, output and error, and the channel.
    const isBusy = targets.filter((target) => target.startsWith('socket:')).length > 4
    const holdsFile = targets.some((target) => target.startsWith('/') && !HARMLESS.test(target))
    const isSettled = await settles(() => addon.pendingRequests() === 0)
    return isBusy || holdsFile || !isSettled ? 'a preloaded module keeps a file or a socket open' : undefined
  }
}

export function watchLoad(addon: Addon, channelFd: number, worker: Worker): () => Promise<Hazard | undefined> {
  // This starts libuv's pool, whole, which restarts in a fork. Any thread that comes later would be missing there.
  fs.access('/', () => {})
  const before = resourceSnapshot()
  const [wroteToDisk, hasConnected] = [watchDiskWrites(channelFd), watchConnections()]

  const reasonToLoadAgain = async (wrote: boolean, connected: boolean): Promise<string | undefined> => {
    if (worker.hasCustomEnvironment) return 'has a custom environment, which must be set up for each test'
    const hasTimers = (): boolean => activeResources().some((kind) => kind === 'Timeout' || kind === 'Immediate')
    const isIdle = await settles(() => addon.pendingRequests() === 0 && !worker.isWaiting && !hasTimers())
    const now = resourceSnapshot()
    if (now.reaped !== before.reaped || hasChildren()) return 'starts a process as it loads'
    const opened = [...now.descriptors].find(
      ([fd, target]) => before.descriptors.get(fd) !== target && !HARMLESS.test(target),
    )
    if (opened) return `opens ${kindOf(opened[1])} as it loads`
    if (connected) return 'opens a socket as it loads'
    if (wrote || wroteNatively(before, now)) return 'writes to the disk as it loads'
    if (!isIdle) return `leaves ${hasTimers() ? 'a timer' : 'work'} running as it loads`
    if (now.sharedMemory.some((range) => !before.sharedMemory.includes(range))) return 'maps shared memory as it loads'
    return now.threads > before.threads ? 'starts a thread as it loads' : undefined
  }

  return async () => {
    const [wrote, connected] = [wroteToDisk(), hasConnected()]
    if (worker.mayStartThreads) return { reason: 'uses worker threads', needsSpawn: true }
    const reason = await reasonToLoadAgain(wrote, connected)
    return reason === undefined ? undefined : { reason, needsSpawn: false }
  }
}

/** The count also rises as a read renews a file's access time, so it only decides where native code was loaded. */
function wroteNatively(before: ResourceSnapshot, now: ResourceSnapshot): boolean {
  const hasSqlite = (process as unknown as { moduleLoadList: string[] }).moduleLoadList.includes('NativeModule sqlite')
  return now.written !== before.written && (hasSqlite || now.addons.size > before.addons.size)
}

async function settles(isIdle: () => boolean): Promise<boolean> {
  for (let turn = 0; turn < SETTLE_TURNS; turn++) {
    if (isIdle()) return true
    await new Promise((resolve) => setTimeout(resolve, SETTLE_TURN_MS))
  }
  return false
}

function kindOf(target: string): string {
  if (target.startsWith('socket:')) return 'a socket'
  if (target.includes('inotify')) return 'a file watcher'
  return target.startsWith('/') ? 'a file' : 'a pipe or another descriptor'
}
