// faker and chance each keep a Mersenne Twister, which they seed from `Math.random`. Its state can be run backwards to
// its seed, which shows whether that was drawn or is the user's own.
import { randomFillSync } from './node/crypto.ts'

const { imul } = Math

export const TWISTER_WORDS = 624
const MIDDLE = 397
const MATRIX = 0x9908b0df
const MULTIPLIER = 1812433253
/** Six million values. A state that has given more since it was seeded is not recognized. */
const MOST_TWISTS = 10_000
/** What the libraries multiply `Math.random()` by. */
const SCALES = [Number.MAX_SAFE_INTEGER, 1e13]
/** A library draws a seed for a twister's constructor, or two with its own, just before or just after it makes the state. */
const DRAWS_BEFORE = 2

/** The second and third words of each state whose seed was drawn, and is not the user's. */
const drawnStarts = new Map<number, number>()
const fresh = new Int32Array(TWISTER_WORDS)
const latestDraws = new Float64Array(DRAWS_BEFORE)
let draws = 0
/** Those that may be unseeded, each with the draws around its making. */
let made: { state: number[]; draws: number[] }[] = []
let awaitsDraw: number[] | undefined
let unseeded: number[][] = []

export function noteDraw(value: number): void {
  latestDraws[draws++ % DRAWS_BEFORE] = value
  if (awaitsDraw) awaitsDraw[awaitsDraw.length] = value
  awaitsDraw = undefined
}

export function renewIfDrawn(state: number[]): void {
  awaitsDraw = [...latestDraws]
  made.push({ state, draws: awaitsDraw })
}

/** Call before forking, as the user may have set a seed since. */
export function findDrawnTwisters(): void {
  for (const seed of made.flatMap(({ draws }) => draws.flatMap((value) => SCALES.map((scale) => value * scale)))) {
    for (const rounded of seed > 0 ? [Math.floor(seed), Math.ceil(seed)] : []) {
      const second = nextOfSeeding(rounded, 1)
      drawnStarts.set(second, nextOfSeeding(second, 2))
    }
  }
  unseeded = [...unseeded, ...made.map(({ state }) => state)].filter(isDrawn)
  made = []
}

export function renewTwisters(): void {
  for (let index = 0; index < unseeded.length; index++) {
    const state = unseeded[index] as number[]
    randomFillSync(fresh)
    for (let word = 0; word < TWISTER_WORDS; word++) state[word] = fresh[word] as number
    drawnStarts.set(fresh[1] as number, fresh[2] as number)
  }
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
    const mixed = (words[index] as number) ^ (words[(index + MIDDLE) % TWISTER_WORDS] as number)
    return mixed < 0 ? ((mixed ^ MATRIX) << 1) | 1 : mixed << 1
  }
  for (let index = TWISTER_WORDS - 1; index >= 0; index--) {
    words[index] = (joined(index) & 0x80000000) | (joined((index + TWISTER_WORDS - 1) % TWISTER_WORDS) & 0x7fffffff)
  }
}
