import { expect, test } from 'vitest'
import { GRACE_MS, TICK_MS, Watchdog } from '../../../src/main/supervise/watchdog.ts'

const LIMITS = { hasDeadlines: true, generousMs: 10_000 }
const NEVER = Number.POSITIVE_INFINITY

function allowedMs(phase, limits = LIMITS, prepare = () => {}) {
  const watchdog = new Watchdog(limits)
  watchdog.enter(phase)
  prepare(watchdog)
  for (let elapsed = 0; elapsed < 1e6; elapsed += TICK_MS) if (watchdog.tick()) return elapsed
  return NEVER
}

test.each([
  [{ kind: 'test', timeout: 500 }, 500 + GRACE_MS],
  [{ kind: 'hook', timeout: 30_000 }, 30_000 + GRACE_MS],
  [{ kind: 'test', timeout: 0 }, NEVER],
  [{ kind: 'loading' }, 10_000 + GRACE_MS],
  [{ kind: 'between' }, 10_000 + GRACE_MS],
  [{ kind: 'between', atLeast: 30_000 }, 30_000 + GRACE_MS],
])('%j is allowed %d ms', (phase, allowed) => {
  expect(allowedMs(phase)).toBe(allowed)
})

test('there is no deadline under a debugger', () => {
  expect(allowedMs({ kind: 'test', timeout: 500 }, { ...LIMITS, hasDeadlines: false })).toBe(NEVER)
})

test('cancelling leaves a test only the grace, and a hook its own time', () => {
  const cancel = (watchdog) => watchdog.cancel()
  expect(allowedMs({ kind: 'test', timeout: 0 }, LIMITS, cancel)).toBe(GRACE_MS)
  expect(allowedMs({ kind: 'hook', timeout: 5000 }, LIMITS, cancel)).toBe(5000 + GRACE_MS)
})

test('talking extends the time to load, and not that of a test', () => {
  const talkAfterASecond = (watchdog) => {
    for (let elapsed = 0; elapsed < 1000; elapsed += TICK_MS) watchdog.tick()
    watchdog.excuse()()
  }
  expect(allowedMs({ kind: 'loading' }, LIMITS, talkAfterASecond)).toBe(10_000 + GRACE_MS)
  expect(allowedMs({ kind: 'test', timeout: 1000 }, LIMITS, talkAfterASecond)).toBe(GRACE_MS)
})

test.each([
  [{ kind: 'loading' }, false],
  [{ kind: 'between' }, false],
  [{ kind: 'test', timeout: 100 }, true],
])('while it waits for the main process, a process in %j runs out of time: %s', (phase, expected) => {
  const watchdog = new Watchdog(LIMITS)
  watchdog.enter(phase)
  watchdog.excuse()
  expect(Array.from({ length: 10_000 }, () => watchdog.tick()).includes(true)).toBe(expected)
})
