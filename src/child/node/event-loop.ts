// Lets the event loop turn, whatever a test has done to the timers.
import { performance } from 'node:perf_hooks'
import process from 'node:process'
import timers from 'node:timers'
import { optionalAddon } from './addon.ts'
import { withRealBuiltins } from './builtins.ts'
import { isThreadPoolBusy } from './thread-pool.ts'
import { msUntilDue, pendingTimers, sleep } from './timers.ts'

// Saved before a test can fake them.
const { setImmediate } = timers
export const now: () => number = performance.now.bind(performance)
export const activeResources: () => string[] = process.getActiveResourcesInfo.bind(process)
/** The sockets, servers, children, watchers and ports that keep the event loop alive. */
export const activeHandles: () => object[] = Reflect.get(process, '_getActiveHandles').bind(process)

const LONGEST_WORK_MS = 1000
const NEARLY_DUE_MS = 2

/** Lets timers that are due fire, and rejections be noticed. */
export async function oneMoreTurn(): Promise<void> {
  const isAnyDue = (): boolean => pendingTimers().some(({ timer }) => msUntilDue(timer) <= NEARLY_DUE_MS)
  if (withRealBuiltins(() => hasRequests() || isAnyDue())) await sleep(1)
  await new Promise((resolve) => setImmediate(resolve))
}

/** Lets work that ends by itself do so, such as a read that nobody awaits: an assertion may be waiting behind it. */
export async function finishWork(): Promise<void> {
  const end = now() + LONGEST_WORK_MS
  do await oneMoreTurn()
  while (hasRequests() && now() < end)
}

/** Whether libuv has work in hand, on its thread pool or elsewhere. */
export function hasRequests(): boolean {
  if (optionalAddon) return optionalAddon.pendingRequests() > 0
  return withRealBuiltins(() => isThreadPoolBusy() || activeResources().some((kind) => kind.includes('Req')))
}
