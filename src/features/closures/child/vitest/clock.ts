// Only the date crosses. Nothing in the other process would advance fake timers, so a closure that waits would hang.
import { types } from 'node:util'
import type { Timers } from '../../../../child/vitest/internals.ts'
import { peek } from '../../../../shared/sanitize/reading.ts'
import type { FakeClock } from '../../messages.ts'
import { isNative } from '../codec/captures.ts'

export function readClock(vi: Timers): FakeClock {
  const isDateFaked = types.isProxy(globalThis.Date) || !isNative(globalThis.Date)
  // Asking Vitest makes it set its fake timers up, with the globals that there are now.
  if (!isDateFaked && !isOfFakeTimers(globalThis.setTimeout)) return { now: undefined, hasFakeTimers: false }
  return { now: isDateFaked ? vi.getMockedSystemTime()?.getTime() : undefined, hasFakeTimers: vi.isFakeTimers() }
}

/** The file may have faked the time as it loaded, and the test may have undone that. */
export function setClock(vi: Timers, { now, hasFakeTimers }: FakeClock): void {
  const own = readClock(vi)
  if (own.hasFakeTimers ? !hasFakeTimers : own.now !== undefined) vi.useRealTimers()
  if (now !== undefined) vi.setSystemTime(now)
}

export function isOfFakeTimers(value: unknown): boolean {
  return typeof peek(peek(value, 'clock'), 'uninstall') === 'function'
}
