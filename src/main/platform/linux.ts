import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { peakBytesIn } from '../../shared/peak-memory.ts'
import { MARKER_VARIABLE, markerFrom } from '../../shared/wire/greeting.ts'
import type { Platform } from './platform.ts'

/** The whole of `sun_path`, so that it does not matter whether a client pads the name. */
const ADDRESS_LENGTH = 108

/** Kernels can be built without these files. */
export const listsChildren: boolean = existsSync(`/proc/self/task/${process.pid}/children`)

export const linux: Platform = {
  // An abstract socket has no file that a killed run could leave behind.
  channelAddress: (runId) => `\0vitest-isolate-${runId}`.padEnd(ADDRESS_LENGTH, '-'),

  describe(pid) {
    const fields = statOf(pid)
    if (!fields || fields[0] === 'Z' || fields[0] === 'X') return undefined
    return { pid, started: fields[19] ?? '', command: readProc(`${pid}/cmdline`).replaceAll('\0', ' ').trim() }
  },

  children(pid) {
    if (!listsChildren) return allPids().filter((each) => Number(statOf(each)?.[1]) === pid)
    return listProc(`${pid}/task`).flatMap((thread) => childrenOfThread(pid, Number(thread)))
  },

  markerOf,

  marked: (matches) =>
    allPids().filter((pid) => {
      const marker = markerOf(pid)
      return marker !== undefined && matches(marker)
    }),

  residentBytes(pid) {
    return peakBytesIn(readProc(`${pid}/status`))
  },
}

/** A process's first thread, whose id is its own, is the one that adopts orphans. */
export function childrenOfThread(pid: number, thread: number): number[] {
  return readProc(`${pid}/task/${thread}/children`).split(' ').filter(Boolean).map(Number)
}

function markerOf(pid: number): string | undefined {
  const prefix = `${MARKER_VARIABLE}=`
  const inherited = readProc(`${pid}/environ`)
    .split('\0')
    .find((entry) => entry.startsWith(prefix))
    ?.slice(prefix.length)
  const limit = /^Max file locks +(\d+)/m.exec(readProc(`${pid}/limits`))?.[1]
  const branded = limit === undefined ? undefined : markerFrom(BigInt(limit))
  // Where a test starts a run of its own, that run's processes begin with the test's brand.
  const isOfAnotherRun = inherited !== undefined && inherited.split('.')[0] !== branded?.split('.')[0]
  return isOfAnotherRun ? inherited : branded
}

/** The fields after the command's name, which may itself hold spaces and brackets. */
function statOf(pid: number): string[] | undefined {
  const stat = readProc(`${pid}/stat`)
  return stat === '' ? undefined : stat.slice(stat.lastIndexOf(')') + 2).split(' ')
}

export function allPids(): number[] {
  return listProc('').map(Number).filter(Number.isInteger)
}

export function readProc(path: string): string {
  return readText(`/proc/${path}`)
}

/** Empty where the file is not there, as once its process has ended. */
export function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return ''
  }
}

export function listProc(path: string): string[] {
  try {
    return readdirSync(`/proc/${path}`)
  } catch {
    return []
  }
}
