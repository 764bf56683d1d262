// On `ps`, as Apple's ps(1) describes it. Other Unix systems get this too. It has not been run on any of them.
import { Buffer } from 'node:buffer'
import { execFile, spawnSync } from 'node:child_process'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MARKER_VARIABLE } from '../../shared/wire/greeting.ts'
import type { Listing, Platform, ProcessInfo } from './platform.ts'

interface Row extends ProcessInfo {
  parent: number
  group: number
  marker: string | undefined
}

/** `sun_path` has 104 bytes, and the path ends with a zero. */
const LONGEST_ADDRESS = 103
/** One listing serves the memory checks of all processes for this long. */
const MEMORY_AGE_MS = 100

const PS = '/bin/ps'
/** The user's locale and time zone would change how a start time reads, which tells one process from another. */
const PS_OPTIONS = { encoding: 'utf8', maxBuffer: 256 * 1024 * 1024, env: { LC_ALL: 'C', TZ: 'UTC0' } } as const
const PROCESSES = argumentsFor(['-A'], ['pid', 'ppid', 'pgid', 'state', 'lstart', 'command'])
/** Only the user's own processes show their environment. */
const ENVIRONMENTS = argumentsFor(['-E', '-x'], ['pid', 'command'])
const SIZES = argumentsFor(['-A'], ['pid', 'rss'])

/** `lstart` is strftime's %c: `Tue Mar  4 09:05:01 2025`. A zombie does not match. */
const PROCESS = /^ *(\d+) +(\d+) +(\d+) +[^Z ]\S* +(\w{3} \w{3} [ \d]\d [\d:]{8} \d{4}) *(.*)/gm
/** The environment follows the arguments, which may name the variable too. */
const LAST_MARKER = new RegExp(`^ *(\\d+) .* ${MARKER_VARIABLE}=(\\S+)`, 'gm')
const SIZE = /^ *(\d+) +(\d+)$/gm

export class Macos implements Platform {
  readonly groups: Map<number, string> = new Map()
  readonly listing: Listing = {
    renew: shared(async () => this.#read(...(await Promise.all([ps(PROCESSES), ps(ENVIRONMENTS)])))),
    renewSync: () => this.#read(psSync(PROCESSES), psSync(ENVIRONMENTS)),
  }
  readonly #renewSizes = shared(async () => {
    const lines = [...(await ps(SIZES)).matchAll(SIZE)]
    this.#sizes = new Map(lines.map(([, pid, kibibytes]) => [Number(pid), Number(kibibytes) * 1024]))
  })
  #rows: Row[] = []
  #sizes = new Map<number, number>()

  channelAddress(runId: string): string {
    const name = `vitest-isolate-${runId}`
    const path = join(tmpdir(), name)
    return Buffer.byteLength(path) > LONGEST_ADDRESS ? `/tmp/${name}` : path
  }

  describe(pid: number): ProcessInfo | undefined {
    const row = this.#rows.find((each) => each.pid === pid)
    return row && { pid, started: row.started, command: row.command }
  }

  /** What stays in the group of a test's process counts as its child, whoever has adopted it. */
  children(pid: number): number[] {
    const isInItsGroup = (row: Row): boolean => row.group === pid && row.pid !== pid && this.groups.has(pid)
    return this.#rows.flatMap((row) => (row.parent === pid || isInItsGroup(row) ? row.pid : []))
  }

  markerOf(pid: number): string | undefined {
    return this.#rows.find((row) => row.pid === pid)?.marker
  }

  /** A process that sets its title overwrites the environment that `ps` shows, but stays in its group. */
  marked(matches: (marker: string) => boolean): number[] {
    const isMatch = (marker: string | undefined): boolean => marker !== undefined && matches(marker)
    return this.#rows.flatMap(({ pid, marker, group }) =>
      isMatch(marker) || isMatch(this.groups.get(group)) ? pid : [],
    )
  }

  /** As last listed. Asking starts the next listing. */
  residentBytes(pid: number): number | undefined {
    void this.#renewSizes(MEMORY_AGE_MS)
    return this.#sizes.get(pid)
  }

  #read(processes: string, environments: string): void {
    const markers = new Map([...environments.matchAll(LAST_MARKER)].map(([, pid, marker]) => [pid, marker]))
    this.#rows = [...processes.matchAll(PROCESS)].map(([, pid, parent, group, started = '', command = '']) => ({
      ...{ pid: Number(pid), parent: Number(parent), group: Number(group) },
      ...{ started, command, marker: markers.get(pid) },
    }))
  }
}

/** One `list` runs at a time. A caller gets one that begins later than `mostAgeMs` before its call. */
function shared(list: () => Promise<void>): (mostAgeMs?: number) => Promise<void> {
  let latest = Promise.resolve()
  let beganAt = Number.NEGATIVE_INFINITY
  return (mostAgeMs = 0) => {
    if (performance.now() - beganAt < mostAgeMs) return latest
    beganAt = Number.POSITIVE_INFINITY
    latest = latest.then(() => {
      beganAt = performance.now()
      return list()
    })
    return latest
  }
}

/** Each column has its own `-o`, as what follows an `=` may be taken for the header, commas included. */
function argumentsFor(selection: string[], columns: string[]): string[] {
  return ['-ww', ...selection, ...columns.flatMap((column) => ['-o', `${column}=`])]
}

/** A `ps` that cannot start lists nothing. */
function ps(args: string[]): Promise<string> {
  return new Promise<string>((resolve) => execFile(PS, args, PS_OPTIONS, (_, stdout) => resolve(stdout))).catch(
    () => '',
  )
}

function psSync(args: string[]): string {
  return spawnSync(PS, args, PS_OPTIONS).stdout ?? ''
}
