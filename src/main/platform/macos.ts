// On `ps`, as Apple's ps(1) describes it. Other Unix systems get this too. It has not been run on any of them.
import { Buffer } from 'node:buffer'
import { spawnSync } from 'node:child_process'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MARKER_VARIABLE } from '../../shared/wire/greeting.ts'
import type { Platform, ProcessInfo } from './platform.ts'

interface Row {
  pid: number
  parent: number
  residentBytes: number
}

/** `sun_path` has 104 bytes, and the path ends with a zero. */
const LONGEST_ADDRESS = 103
/** One listing serves the memory checks of all processes for this long, as `ps` holds up the main process. */
const MEMORY_AGE_MS = 100
/** `lstart` is strftime's %c: `Tue Mar  4 09:05:01 2025`. */
const DESCRIPTION = /^\s*(\S+)\s+(\w{3} \w{3} [ \d]\d [\d:]{8} \d{4})\s*(.*)/
/** The environment follows the arguments, which may name the variable too. */
const LAST_MARKER = new RegExp(`.*\\s${MARKER_VARIABLE}=(\\S+)`)

export class Macos implements Platform {
  readonly #ps: (args: string[]) => string
  #table: Row[] = []
  #listedAt = Number.NEGATIVE_INFINITY

  constructor(ps: (args: string[]) => string = runPs) {
    this.#ps = ps
  }

  channelAddress(runId: string): string {
    const name = `vitest-isolate-${runId}`
    const path = join(tmpdir(), name)
    return Buffer.byteLength(path) > LONGEST_ADDRESS ? `/tmp/${name}` : path
  }

  describe(pid: number): ProcessInfo | undefined {
    const [line = ''] = this.#list(['-p', `${pid}`], ['state', 'lstart', 'command'])
    const [, state, started, command = ''] = DESCRIPTION.exec(line) ?? []
    return state && started && !state.startsWith('Z') ? { pid, started, command } : undefined
  }

  children(pid: number, mostAgeMs = 0): number[] {
    return this.#rows(mostAgeMs).flatMap((row) => (row.parent === pid ? [row.pid] : []))
  }

  markerOf(pid: number): string | undefined {
    return LAST_MARKER.exec(this.#list(['-E', '-p', `${pid}`], ['command']).join(' '))?.[1]
  }

  marked(matches: (marker: string) => boolean): number[] {
    // Only the user's own processes show their environment.
    return this.#list(['-E', '-x'], ['pid', 'command']).flatMap((line) => {
      const marker = LAST_MARKER.exec(line)?.[1]
      return marker && matches(marker) ? [Number.parseInt(line, 10)] : []
    })
  }

  residentBytes(pid: number): number | undefined {
    return this.#rows(MEMORY_AGE_MS).find((row) => row.pid === pid)?.residentBytes
  }

  #rows(mostAgeMs: number): Row[] {
    if (performance.now() - this.#listedAt < mostAgeMs) return this.#table
    this.#table = this.#list(['-A'], ['pid', 'ppid', 'rss']).map((line) => {
      const [pid = 0, parent = 0, kibibytes = 0] = line.trim().split(/\s+/).map(Number)
      return { pid, parent, residentBytes: kibibytes * 1024 }
    })
    this.#listedAt = performance.now()
    return this.#table
  }

  /** Each column has its own `-o`, as what follows an `=` may be taken for the header, commas included. */
  #list(selection: string[], columns: string[]): string[] {
    const format = columns.flatMap((column) => ['-o', `${column}=`])
    return this.#ps(['-ww', ...selection, ...format])
      .split('\n')
      .filter(Boolean)
  }
}

/** The user's locale and time zone would change how a start time reads, which tells one process from another. */
function runPs(args: string[]): string {
  const env = { LC_ALL: 'C', TZ: 'UTC0' }
  return spawnSync('/bin/ps', args, { encoding: 'utf8', maxBuffer: 256 * 1024 * 1024, env }).stdout ?? ''
}
