// Decides whether a process may be forked. Forks share descriptors and files, and get no threads or work in progress.
import fs from 'node:fs'
import process from 'node:process'
import timers from 'node:timers'
import type { Worker } from '../../vitest/child/worker.ts'
import { PRELOAD_REFUSAL } from '../../wire/launch.ts'
import type { Hazard } from '../../wire/messages.ts'
import type { Addon } from './addon.ts'
import { watchDiskWrites } from './disk-writes.ts'

const { readdirSync, readFileSync, readlinkSync } = fs
const { access } = fs.promises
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

/** What `--require` or `--import` may have left in the process from which all files' processes are forked. */
export async function preloadHazard(addon: Addon): Promise<string | undefined> {
  const targets = [...descriptors().values()]
  if (targets.filter((target) => target === 'anon_inode:[eventpoll]').length > OWN_EVENT_LOOPS) {
    return `${PRELOAD_REFUSAL} starts a thread, as module hooks do`
  }
  // Standard input, output and error, and the channel.
  const isBusy = targets.filter((target) => target.startsWith('socket:')).length > 4
  const holdsFile = targets.some((target) => target.startsWith('/') && !HARMLESS.test(target))
  const isSettled = await settles(() => addon.pendingRequests() === 0)
  return isBusy || holdsFile || !isSettled ? `${PRELOAD_REFUSAL} keeps a file or a socket open` : undefined
}

export function watchLoad(addon: Addon, channelFd: number, worker: Worker): () => Promise<Hazard | undefined> {
  const before = { descriptors: descriptors(), threads: threadCount(), reaped: faultsOfReapedChildren() }
  const wroteToDisk = watchDiskWrites(channelFd)

  const reasonToLoadAgain = async (wrote: boolean): Promise<string | undefined> => {
    if (worker.hasCustomEnvironment) return 'has a custom environment, which must be set up for each test'
    if (faultsOfReapedChildren() !== before.reaped || hasChildren()) return 'starts a process as it loads'
    const hasTimers = (): boolean => activeResources().some((kind) => kind === 'Timeout' || kind === 'Immediate')
    const isIdle = await settles(() => addon.pendingRequests() === 0 && !worker.isWaiting && !hasTimers())
    const opened = [...descriptors()].find(
      ([fd, target]) => before.descriptors.get(fd) !== target && !HARMLESS.test(target),
    )
    if (opened) return `opens ${kindOf(opened[1])} as it loads`
    if (wrote) return 'writes to the disk as it loads'
    if (!isIdle) return `leaves ${hasTimers() ? 'a timer' : 'work'} running as it loads`
    const added = threadCount() - before.threads
    if (added === 0) return undefined
    // libuv's pool starts whole, and restarts in a fork. Any other thread would be missing there.
    await access('/')
    const poolSize = Number(process.env.UV_THREADPOOL_SIZE) || 4
    return threadCount() - before.threads > poolSize ? 'starts a thread as it loads' : undefined
  }

  return async () => {
    const wrote = wroteToDisk()
    if (worker.mayStartThreads) return { reason: 'uses worker threads', needsSpawn: true }
    const reason = await reasonToLoadAgain(wrote)
    return reason === undefined ? undefined : { reason, needsSpawn: false }
  }
}

async function settles(isIdle: () => boolean): Promise<boolean> {
  for (let turn = 0; turn < SETTLE_TURNS; turn++) {
    if (isIdle()) return true
    await new Promise((resolve) => setTimeout(resolve, SETTLE_TURN_MS))
  }
  return false
}

function descriptors(): Map<string, string> {
  const targets = new Map<string, string>()
  for (const fd of readdirSync('/proc/self/fd')) {
    try {
      targets.set(fd, readlinkSync(`/proc/self/fd/${fd}`))
    } catch {
      // The descriptor through which the folder was listed.
    }
  }
  return targets
}

function kindOf(target: string): string {
  if (target.startsWith('socket:')) return 'a socket'
  if (target.includes('inotify')) return 'a file watcher'
  return target.startsWith('/') ? 'a file' : 'a pipe or another descriptor'
}

function threadCount(): number {
  return readdirSync('/proc/self/task').length
}

/** Any child that ran and was waited for has added its page faults to this field, `cminflt`. */
function faultsOfReapedChildren(): string | undefined {
  const stat = readFileSync('/proc/self/stat', 'latin1')
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ')[8]
}

function hasChildren(): boolean {
  return readFileSync('/proc/thread-self/children', 'latin1') !== ''
}
