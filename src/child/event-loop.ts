// What a test leaves behind would run during later tests on stock Vitest. Here it gets its chance before the exit.
import { performance } from 'node:perf_hooks'
import process from 'node:process'
import timers from 'node:timers'
import { optionalAddon } from './addon.ts'

// Saved before a test can fake them.
const { setImmediate, setTimeout } = timers
const activeResources = process.getActiveResourcesInfo.bind(process)
const now = performance.now.bind(performance)

const LONGEST_WORK_MS = 1000

/** Lets timers that are due fire, and rejections be noticed. */
export function oneMoreTurn(): Promise<void> {
  // Either way the event loop passes through its timers once.
  const wait: (next: () => void) => unknown = hasNothingDue() ? setImmediate : setTimeout
  return new Promise((resolve) => wait(() => setImmediate(resolve)))
}

/** Lets work that ends by itself do so, such as a read that nobody awaits: an assertion may be waiting behind it. */
export async function finishWork(): Promise<void> {
  const end = now() + LONGEST_WORK_MS
  do await oneMoreTurn()
  while (hasRequests() && now() < end)
}

/** Whether the millisecond of a timer can be saved. The channel and the standard streams are pipes. */
function hasNothingDue(): boolean {
  const idleMs = optionalAddon?.idleMs() ?? 0
  const isQuiet = (kind: string): boolean => kind === 'PipeWrap' || kind === 'Timeout'
  return (idleMs < 0 || idleMs > 2) && !hasRequests() && activeResources().every(isQuiet)
}

/** Node's own list leaves out the work of `node:crypto` and `node:zlib`. */
function hasRequests(): boolean {
  return optionalAddon ? optionalAddon.pendingRequests() > 0 : activeResources().some((kind) => kind.includes('Req'))
}
