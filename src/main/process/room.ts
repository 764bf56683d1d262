// Each process takes threads and descriptors. Near a limit on either, the pool keeps no spares and does less at once.
import { findLimits, type SystemLimit } from '../platform/limits.ts'

/** Three of Node's own, one of V8's, the addon's, the one that waits for SIGINT, and libuv's pool. */
const THREADS = 6 + (Number(process.env.UV_THREADPOOL_SIZE) || 4)
const EACH_TAKES = { threads: THREADS, descriptors: 6 }
/** A file's template, its test, and one for `runInProcess` or a shared set-up. */
const PROCESSES_OF_A_FILE = 3
/** What Node says as it is refused, where the system does not say beforehand how much is left. */
const REFUSALS: [RegExp, string][] = [
  [/(spawn|fork)\b.* EAGAIN\b|thread_create/, "processes and threads (ulimit -u, or a container's)"],
  [/\bEMFILE\b/, 'open files (ulimit -n)'],
]

let limits: SystemLimit[] | undefined
const spareKeepers = new Set<() => void>()
let hasBeenRefused = false

/** Lets things start side by side while there is room for all of them to grow, and otherwise one after another. */
class Gate {
  readonly running: Set<Promise<unknown>> = new Set()
  readonly #processes: number

  constructor(processes: number) {
    this.#processes = processes
  }

  async run<Result>(action: () => Promise<Result>): Promise<Result> {
    const { running } = this
    while (running.size > 0 && limitFor((running.size + 1) * this.#processes)) await Promise.race(running)
    const result = action()
    const ended: Promise<unknown> = result.catch(() => {}).then(() => running.delete(ended))
    running.add(ended)
    return result
  }
}

export const fileGate: Gate = new Gate(PROCESSES_OF_A_FILE)
export const unitGate: Gate = new Gate(1)
export const startGate: Gate = new Gate(1)

/** The limit that leaves no room for this many more processes, if there is one. */
export function limitFor(processes: number): SystemLimit | undefined {
  limits ??= findLimits()
  return limits.find(({ of, left }) => left() < processes * EACH_TAKES[of])
}

/** The limit that the files now running could reach, if there is one. */
export function nearLimit(): SystemLimit | undefined {
  return limitFor((fileGate.running.size + 1) * PROCESSES_OF_A_FILE)
}

export function mayKeepSpare(): boolean {
  return !hasBeenRefused && !nearLimit()
}

/** `drop` ends a spare whose room is needed. Returns what takes it off the list. */
export function onShortage(drop: () => void): () => void {
  spareKeepers.add(drop)
  return () => void spareKeepers.delete(drop)
}

/** For good: a refusal may come from a limit that cannot be read, such as one that other containers share. */
export function dropSpares(): void {
  hasBeenRefused = true
  for (const drop of spareKeepers) drop()
}

export function showsRefusal(stderr: string): boolean {
  return REFUSALS.some(([pattern]) => pattern.test(stderr))
}

/** A line for the message of a process that did not start or that crashed, where a limit is the likely cause. */
export function describeShortage(said: string, mayBeSilent: boolean): string {
  const refused = REFUSALS.find(([pattern]) => pattern.test(said))?.[1]
  const near = refused || mayBeSilent ? (limitFor(1) ?? limitFor(PROCESSES_OF_A_FILE)) : undefined
  const name = near?.name ?? refused
  return name ? `\nThe run is at or near its limit of ${name}. Raise that limit.` : ''
}
