// Finding and ending processes. Only those that carry a run's marker, or descend from one that does, are signalled.
import { linux } from './linux.ts'
import { Macos } from './macos.ts'
import type { Platform, ProcessIdentity } from './platform.ts'
import { createWindows } from './windows.ts'

export const platform: Platform =
  process.platform === 'linux' ? linux : process.platform === 'win32' ? createWindows() : new Macos()

/** A process may start another between being listed and being killed. */
const MOST_SWEEPS = 50

export function withDescendants(pids: Iterable<number>): number[] {
  const found = new Set(pids)
  for (const pid of found) for (const child of platform.children(pid)) found.add(child)
  return [...found]
}

export function signal(pid: number, name: NodeJS.Signals | number): void {
  // To kill(2), 0 and negative ids mean whole groups of processes.
  if (!Number.isInteger(pid) || pid <= 1 || pid === process.pid) return
  try {
    process.kill(pid, name)
  } catch {
    // It has ended by itself.
  }
}

/** Signal 0 is not sent. It only asks. */
export function groupExists(id: number): boolean {
  try {
    return process.kill(-id, 0)
  } catch {
    return false
  }
}

export function isRunning({ pid, started }: ProcessIdentity): boolean {
  return platform.describe(pid)?.started === started
}

/** `unmarked` are descendants of the run's processes that lack its marker. */
export function endRun(runId: string, unmarked: ProcessIdentity[] = []): void {
  for (let sweep = 0; sweep < MOST_SWEEPS; sweep++) {
    platform.listing?.renewSync()
    const marked = platform.marked((marker) => marker.startsWith(`${runId}.`))
    const pids = withDescendants([...marked, ...unmarked.filter(isRunning).map(({ pid }) => pid)])
    if (pids.length === 0) return
    for (const pid of pids) signal(pid, 'SIGKILL')
  }
}
