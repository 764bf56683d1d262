// faker and chance each keep a Mersenne Twister, which they seed from `Math.random`. Its state is an array that is seen
// as it is made. The state can be run backwards to its seed, which shows whether that was drawn or is the user's own.
import { randomFillSync } from './crypto.ts'
import type { Draw } from './draws.ts'

const { apply, defineProperty, deleteProperty } = Reflect
const { imul } = Math

const WORDS = 624
const MIDDLE = 397
const MATRIX = 0x9908b0df
const MULTIPLIER = 1812433253
/** Six million values. A state that has given more since it was seeded is not recognized. */
const MOST_TWISTS = 10_000
/** What the libraries multiply `Math.random()` by. */
const SCALES: [RegExp, number][] = [
  [/^random\(\)\s*\*\s*(?:Number\.MAX_SAFE_INTEGER|\(2\s*\*\*\s*53\s*-\s*1\))/, Number.MAX_SAFE_INTEGER],
  [/^random\(\)\s*\*\s*Math\.pow\(10,\s*13\)/, 1e13],
]

/** The second and third words of each state whose seed was drawn, and is not the user's. */
const drawnStarts = new Map<number, number>()
const fresh = new Int32Array(WORDS)
let unseeded: number[][] = []
let onArray: ((array: unknown) => void) | undefined
const watchers = new WeakMap<object, object>()

export interface TwisterWatch {
  onDraw(draw: Draw): void
  stop(): void
  /** Finds the states to renew, and returns the draws that they do not account for. */
  adopt(draws: Draw[]): Draw[]
}

export function watchTwisters(): TwisterWatch {
  const made: number[][] = []
  const keep = (state: unknown): void => {
    if (Array.isArray(state) && state.length === WORDS) made[made.length] = state
  }
  const { from } = Array
  const watching = watchingFrom(from)
  onArray = keep
  Reflect.set(Array, 'from', watching)
  let stopCatching: (() => void) | undefined
  return {
    onDraw({ sites }) {
      if (sites[0].packageName === 'chance') stopCatching = catchAssignment('mt', keep)
    },
    stop() {
      onArray = undefined
      stopCatching?.()
      if (Array.from === watching) Reflect.set(Array, 'from', from)
    },
    adopt: (draws) => adopt(made, draws),
  }
}

export function renewTwisters(): void {
  for (let index = 0; index < unseeded.length; index++) {
    const state = unseeded[index] as number[]
    randomFillSync(fresh)
    for (let word = 0; word < WORDS; word++) state[word] = fresh[word] as number
    drawnStarts.set(fresh[1] as number, fresh[2] as number)
  }
}

/** The same for each watch, so that a package that is loaded ahead finds `Array` as its file does. */
function watchingFrom(from: typeof Array.from): object {
  const watching =
    watchers.get(from) ??
    new Proxy(from, {
      apply(target, self, args) {
        const array = apply(target, self, args)
        onArray?.(array)
        return array
      },
    })
  watchers.set(from, watching)
  return watching
}

function adopt(made: number[][], draws: Draw[]): Draw[] {
  const seedings = new Set(draws.filter((draw) => scaleOf(draw) !== undefined))
  // `faker.seed()` draws a seed and tells the user, who may count on it.
  const drawn = [...seedings].filter(({ sites }) => !sites.slice(0, 2).some((site) => site.functionName === 'seed'))
  for (const draw of drawn) {
    const seed = (draw.value as number) * (scaleOf(draw) as number)
    for (const rounded of [Math.floor(seed), Math.ceil(seed)]) {
      const second = nextOfSeeding(rounded, 1)
      drawnStarts.set(second, nextOfSeeding(second, 2))
    }
  }
  if (drawnStarts.size > 0) unseeded = [...unseeded, ...made].filter(isDrawn)
  return made.length >= drawn.length ? draws.filter((draw) => !seedings.has(draw)) : draws
}

function scaleOf({ sites: [site], value }: Draw): number | undefined {
  if (value === undefined || site.packageName === undefined) return undefined
  const { after } = site
  const scale = SCALES.find(([pattern]) => pattern.test(after))?.[1]
  return scale && site.source.includes(String(MULTIPLIER)) ? scale : undefined
}

function isDrawn(state: number[]): boolean {
  if (!state.every((word) => typeof word === 'number')) return false
  const words = Int32Array.from(state)
  for (let twists = 0; twists < MOST_TWISTS; twists++) {
    const [second, third] = [words[1] as number, words[2] as number]
    if (drawnStarts.get(second) === third) return true
    if (nextOfSeeding(second, 2) === third) return false
    untwist(words)
  }
  return false
}

function nextOfSeeding(previous: number, index: number): number {
  return (imul(MULTIPLIER, previous ^ (previous >>> 30)) + index) | 0
}

/** Undoes the step that makes the next 624 words. */
function untwist(words: Int32Array): void {
  const joined = (index: number): number => {
    const mixed = (words[index] as number) ^ (words[(index + MIDDLE) % WORDS] as number)
    return mixed < 0 ? ((mixed ^ MATRIX) << 1) | 1 : mixed << 1
  }
  for (let index = WORDS - 1; index >= 0; index--) {
    words[index] = (joined(index) & 0x80000000) | (joined((index + WORDS - 1) % WORDS) & 0x7fffffff)
  }
}

/** Sees the next assignment of a new property of this name, which chance makes right after its draw. */
function catchAssignment(name: string, onValue: (value: unknown) => void): () => void {
  const stop = (): void => void deleteProperty(Object.prototype, name)
  defineProperty(Object.prototype, name, {
    configurable: true,
    set(value) {
      stop()
      this[name] = value
      onValue(value)
    },
  })
  return stop
}
