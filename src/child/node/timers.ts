// Node lists no timers, and `async_hooks` would slow every promise. A setter on their prototype sees each being made.
import timers from 'node:timers'
import { captureOrigin, type Origin } from './origin.ts'
import { onFirstSet } from './patches.ts'

export type Timer = NodeJS.Timeout

interface Internals extends Timer {
  _destroyed: boolean
  _idleStart: number
  _idleTimeout: number
  _repeat: number | null
  _timerArgs: unknown[] | undefined
}

export interface TimerRecord {
  timer: Timer
  origin: Origin
  /** Whether Node set it for itself, as for the timeout of a socket or its cache of the date. */
  isNodes: boolean
  /** Counts up, so that timers can be told from those made before some moment. */
  serial: number
}

const { clearTimeout, setTimeout } = timers
const { apply } = Reflect
const { toString: sourceOf } = Function.prototype
const RealWeakRef = WeakRef
const VITESTS_THROTTLE_MS = 100
const LEAST_PRUNED = 64

/** Weak, so that a timer that has fired keeps nothing of the test's alive. Node holds those that are pending. */
let records: WeakRef<TimerRecord>[] = []
const recordOf = new WeakMap<Timer, TimerRecord>()
const remember = recordOf.set.bind(recordOf)
let pruneAt = LEAST_PRUNED
let made = 0
let isOwn = false
let onMade: ((timer: Timer) => void) | undefined

export function watchTimers(): void {
  const sample = ownTimer(() => {}, 1)
  clearTimeout(sample)
  const refed = Object.getOwnPropertySymbols(sample).find(({ description }) => description === 'refed') as symbol
  onFirstSet<boolean>(Object.getPrototypeOf(sample), refed, (timer, value) => {
    if (isOwn) return value
    if (records.length > pruneAt) prune()
    // Of those that are made unreferenced, only one of `node:timers/promises` has arguments.
    const isNodes = !value && (timer as Internals)._timerArgs === undefined
    const record = { timer: timer as Timer, origin: captureOrigin(), isNodes, serial: ++made }
    remember(record.timer, record)
    records[records.length] = new RealWeakRef(record)
    onMade?.(record.timer)
    return value
  })
}

export function onEachTimer(listener: typeof onMade): void {
  onMade = listener
}

export function timersMade(): number {
  return made
}

/** The user's timers that have yet to fire, referenced or not. */
export function pendingTimers(): TimerRecord[] {
  return prune().filter(({ timer }) => !isVitests(timer as Internals))
}

export function repeats(timer: Timer): boolean {
  return (timer as Internals)._repeat !== null
}

export function delayOf(timer: Timer): number {
  return (timer as Internals)._idleTimeout
}

export function msUntilDue(timer: Timer): number {
  const now = ownTimer(() => {}, 1)
  clearTimeout(now)
  return (timer as Internals)._idleStart + delayOf(timer) - now._idleStart
}

/** An interval goes back to its own delay once it has fired. */
export function reschedule(timer: Timer, ms: number): void {
  ;(timer as Internals)._idleTimeout = Math.max(Math.floor(ms), 1)
  timer.refresh()
}

/** Waits on a timer that is not taken for the user's. */
export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => ownTimer(resolve, ms))
}

function ownTimer(action: () => void, ms: number): Internals {
  isOwn = true
  try {
    return setTimeout(action, ms) as Internals
  } finally {
    isOwn = false
  }
}

function prune(): TimerRecord[] {
  const [kept, pending]: [typeof records, TimerRecord[]] = [[], []]
  for (let index = 0; index < records.length; index++) {
    const record = records[index]?.deref()
    if (!record || (record.timer as Internals)._destroyed) continue
    kept[kept.length] = records[index] as WeakRef<TimerRecord>
    pending[pending.length] = record
  }
  records = kept
  pruneAt = kept.length * 2 + LEAST_PRUNED
  return pending
}

/** The runner sends its task updates on a timer, which it does not expose. */
function isVitests({ _idleTimeout: ms, _onTimeout: action }: Internals): boolean {
  if (ms !== VITESTS_THROTTLE_MS || typeof action !== 'function') return false
  return /\bcall\.(bind\(this\)\(\.\.\.args\)|apply\(this, args\))/.test(apply(sourceOf, action, []))
}
