// Node lists no timers, and `async_hooks` would slow every promise. A setter on their prototype sees each being made.
import timers from 'node:timers'
import { captureOrigin, type Origin } from './origin.ts'

export interface Timer extends NodeJS.Timeout {
  _destroyed: boolean
  _idleStart: number
  _idleTimeout: number
  _repeat: number | null
}

export interface TimerRecord {
  timer: Timer
  origin: Origin
  /** Counts up, so that timers can be told from those made before some moment. */
  serial: number
}

const { clearTimeout, setTimeout } = timers
const { apply, defineProperty } = Reflect
const { toString: sourceOf } = Function.prototype
const VITESTS_THROTTLE_MS = 100
const LEAST_PRUNED = 64
const ORDINARY = { writable: true, enumerable: true, configurable: true }

let records: TimerRecord[] = []
let pruneAt = LEAST_PRUNED
let made = 0
let isOwn = false

export function watchTimers(): void {
  const sample = ownTimer(() => {}, 1)
  clearTimeout(sample)
  defineProperty(Object.getPrototypeOf(sample), '_destroyed', {
    configurable: true,
    set(this: Timer, value: boolean) {
      defineProperty(this, '_destroyed', { __proto__: null, value, ...ORDINARY } as PropertyDescriptor)
      if (isOwn) return
      if (records.length > pruneAt) prune()
      records[records.length] = { timer: this, origin: captureOrigin(), serial: ++made }
    },
  })
}

export function timersMade(): number {
  return made
}

/** The user's timers that have yet to fire, referenced or not. */
export function pendingTimers(): TimerRecord[] {
  prune()
  return records.filter(({ timer }) => !isVitests(timer))
}

export function msUntilDue(timer: Timer): number {
  const now = ownTimer(() => {}, 1)
  clearTimeout(now)
  return timer._idleStart + timer._idleTimeout - now._idleStart
}

/** Waits on a timer that is not taken for the user's. */
export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => ownTimer(resolve, ms))
}

function ownTimer(action: () => void, ms: number): Timer {
  isOwn = true
  try {
    return setTimeout(action, ms) as Timer
  } finally {
    isOwn = false
  }
}

function prune(): void {
  const pending: TimerRecord[] = []
  for (let index = 0; index < records.length; index++) {
    const record = records[index] as TimerRecord
    if (!record.timer._destroyed) pending[pending.length] = record
  }
  records = pending
  pruneAt = pending.length * 2 + LEAST_PRUNED
}

/** The runner sends its task updates on a timer, which it does not expose. */
function isVitests({ _idleTimeout: ms, _onTimeout: action }: Timer): boolean {
  if (ms !== VITESTS_THROTTLE_MS || typeof action !== 'function') return false
  return /\bcall\.(bind\(this\)\(\.\.\.args\)|apply\(this, args\))/.test(apply(sourceOf, action, []))
}
