// What this process holds and has done, as Linux tells it.
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { readdirSync, readlinkSync, readText } from '../node/real-fs.ts'

export interface ResourceSnapshot {
  /** What each descriptor is open on. */
  descriptors: Map<string, string>
  threads: number
  /** Changes as children run and are waited for. */
  reaped: string | undefined
  /** Changes as the process writes to a disk. A kernel may not count it. */
  written: string | undefined
  addons: Set<string>
  /** Writable memory that forks would share, by address. */
  sharedMemory: string[]
}

export function resourceSnapshot(): ResourceSnapshot {
  const stat = read('stat')
  const maps = read('maps')
  return {
    descriptors: descriptors(),
    threads: threadCount(),
    // `cminflt`, the page faults of those children.
    reaped: stat.slice(stat.lastIndexOf(')') + 2).split(' ')[8],
    written: /^write_bytes: (\d+)/m.exec(read('io'))?.[1],
    addons: new Set(maps.match(/ \/.*\.node$/gm)?.map((path) => path.trim())),
    sharedMemory: maps.match(/^\S+(?= .w.s (?!.*io_uring))/gm) ?? [],
  }
}

export function threadCount(): number {
  return readdirSync('/proc/self/task').length
}

export function hasChildren(): boolean {
  return readText('/proc/thread-self/children') !== ''
}

function descriptors(): Map<string, string> {
  const targets = new Map<string, string>()
  for (const fd of readdirSync('/proc/self/fd')) {
    // The descriptor through which the folder was listed is gone by now.
    const target = tryOrUndefined(() => readlinkSync(`/proc/self/fd/${fd}`))
    if (target !== undefined) targets.set(fd, target)
  }
  return targets
}

function read(file: string): string {
  return tryOrUndefined(() => readText(`/proc/self/${file}`)) ?? ''
}
