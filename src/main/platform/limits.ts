// The limits that Linux puts on this process and its children, and how much of each is left. Elsewhere none is known.
import { posix } from 'node:path'
import { allPids, listProc, readProc, readText } from './linux.ts'

export interface SystemLimit {
  /** Linux counts each thread as a process. */
  of: 'threads' | 'descriptors'
  /** Such as `36 processes and threads (ulimit -u)`. */
  name: string
  left(): number
}

/** Counting a user's threads reads a file for each process of the system. With this many left, a count lasts a while. */
const AMPLE = 1024
const AMPLE_FOR_MS = 1000

export function findLimits(): SystemLimit[] {
  if (process.platform !== 'linux') return []
  const text = readProc('self/limits')
  const softLimit = (name: string): number => Number(new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(text)?.[1])
  const [files, threads] = [softLimit('open files'), softLimit('processes')]
  // With no descriptor left, not even the list can be read.
  const openFiles = (): number => listProc('self/fd').length || files
  return [
    ...limit('descriptors', files, 'open files (ulimit -n)', openFiles),
    // Root is not held to it.
    ...(process.getuid?.() === 0 ? [] : limit('threads', threads, 'processes and threads (ulimit -u)', threadsOfUser)),
    ...controlGroups(readProc('self/cgroup')).flatMap((folder) => {
      const read = (file: string): number => Number.parseInt(readText(`${folder}/${file}`), 10)
      const what = "processes and threads (pids.max, or a container's --pids-limit)"
      return limit('threads', read('pids.max'), what, () => read('pids.current') || 0)
    }),
  ]
}

/** The folders of the group that counts this process, and of those above it. A container sees its own as the top. */
function controlGroups(listing: string): string[] {
  const first = /^\d+:pids:(\/.*)/m.exec(listing)?.[1]
  const top = first ? '/sys/fs/cgroup/pids' : '/sys/fs/cgroup'
  const names = (first ?? /^0::(.*)/m.exec(listing)?.[1] ?? '').split('/').filter(Boolean)
  return [top, ...names.map((_, index) => posix.join(top, ...names.slice(0, index + 1)))]
}

function limit(of: SystemLimit['of'], most: number, what: string, count: () => number): SystemLimit[] {
  if (Number.isNaN(most)) return []
  let latest = { left: 0, at: 0 }
  const left = (): number => {
    const at = performance.now()
    if (latest.left < AMPLE || at - latest.at > AMPLE_FOR_MS) latest = { left: most - count(), at }
    return latest.left
  }
  return [{ of, name: `${most} ${what}`, left }]
}

function threadsOfUser(): number {
  const own = new RegExp(`^Uid:\\s+${process.getuid?.()}\\s[^]*^Threads:\\s+(\\d+)`, 'm')
  return allPids().reduce((sum, pid) => sum + Number(own.exec(readProc(`${pid}/status`))?.[1] ?? 0), 0)
}
