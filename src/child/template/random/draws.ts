// Records who draws random values while a template runs the user's code.
import { runInNewContext } from 'node:vm'
import { type Place, Site, type SourceOf } from './site.ts'

export interface Draw {
  /** The caller, and its nearest callers. */
  sites: [Site, ...Site[]]
  /** What `Math.random` gave. */
  value: number | undefined
  /** How many bytes it gave, where it gave bytes. */
  size: number
  /** Weak, because what becomes of them shows whether they were kept. */
  bytes: WeakRef<ArrayBufferView> | undefined
}

// Saved before a test can remove it.
const RealWeakRef = WeakRef

const FRAMES = 4
/** A loop that makes test data is looked at less and less often, from this many draws in a row at one place. */
const LONG_RUN = 1000

/** In a context of its own, so that the user's `Error.prepareStackTrace` and its limit play no part. */
const placesAbove = runInNewContext(`
  Error.stackTraceLimit = ${FRAMES}
  Error.prepareStackTrace = (_, frames) => frames.map((frame) => ({
    file: frame.getFileName() ?? '',
    line: frame.getLineNumber() ?? 1,
    column: frame.getColumnNumber() ?? 1,
    name: frame.getFunctionName() ?? '',
  })).filter(({ file }) => file !== '' && !file.startsWith('node:'))
  ;(callee) => {
    const holder = {}
    Error.captureStackTrace(holder, callee)
    return holder.stack
  }`) as (callee: unknown) => Place[]

let listener: ((draw: Draw) => void) | undefined
let record: ((callee: unknown, value?: number, bytes?: ArrayBufferView) => void) | undefined

/** `callee` is the generator's own function, which the user's code called. */
export function noteDraw(callee: unknown, value: number | undefined, bytes?: ArrayBufferView): void {
  record?.(callee, value, bytes)
}

/** Tells `next` too of each draw that is recorded. */
export function listenToDraws(next: ((draw: Draw) => void) | undefined): void {
  listener = next
}

/** The function that this returns stops recording, and gives the draws. */
export function recordDraws(sourceOf: SourceOf, onDraw: (draw: Draw) => void): () => Draw[] {
  const draws: Draw[] = []
  const known = new Map<string, Draw['sites']>()
  let [lastKey, run, toSkip] = ['', 0, 0]
  record = (callee, value, bytes) => {
    if (value !== undefined && toSkip > 0 && toSkip--) return
    const places = placesAbove(callee)
    // Node calls no formatter from inside another, nor at the end of the stack.
    if (typeof places !== 'object' || places.length === 0) return
    const key = places.map(({ file, line, column }) => `${file}:${line}:${column}`).join()
    run = key === lastKey ? run + 1 : 0
    lastKey = key
    if (run > LONG_RUN) {
      toSkip = (run - LONG_RUN) >> 4
      return
    }
    const sites = known.get(key) ?? ([...places].map((place) => new Site(place, sourceOf)) as Draw['sites'])
    known.set(key, sites)
    const draw = { sites, value, size: bytes?.byteLength ?? 0, bytes: bytes && new RealWeakRef(bytes) }
    draws[draws.length] = draw
    onDraw(draw)
    listener?.(draw)
  }
  return () => {
    record = undefined
    return draws
  }
}
