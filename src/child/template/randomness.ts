// A fork copies the state of `Math.random` and the caches of `node:crypto`, so every test would draw the same values.
import crypto from 'node:crypto'
import { syncBuiltinESMExports } from 'node:module'

const { randomFillSync } = crypto
const { imul } = Math

/** As many calls as empty each cache, after which Node fills it from a source that does notice the fork. */
const CACHED_UUIDS = 128
const CACHED_INTEGERS = 1024

let generation = 0

/** Replaces the generators before any code can import them by name. Call the result in each fork. */
export function prepareRandomness(): () => void {
  replaceMathRandom()
  const { randomInt, randomUUID } = crypto
  const emptyUuidCache = oncePerFork(() => repeat(CACHED_UUIDS, () => randomUUID()))
  callFirst(crypto, 'randomUUID', emptyUuidCache)
  callFirst(crypto, 'randomUUIDv7', emptyUuidCache)
  callFirst(Object.getPrototypeOf(crypto.webcrypto), 'randomUUID', emptyUuidCache)
  callFirst(
    crypto,
    'randomInt',
    oncePerFork(() => repeat(CACHED_INTEGERS, () => randomInt(2))),
  )
  syncBuiltinESMExports()
  return () => {
    generation++
  }
}

/** V8 offers no way to reseed its generator. This is xoshiro128**, by Blackman and Vigna. */
function replaceMathRandom(): void {
  let [a, b, c, d] = [0, 0, 0, 0]
  const seed = oncePerFork(() => {
    const words = randomFillSync(new Int32Array(4))
    a = words[0] as number
    b = words[1] as number
    c = words[2] as number
    d = (words[3] as number) | 1
  })
  const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits))
  const nextWord = (): number => {
    const word = imul(rotate(imul(b, 5), 7), 9)
    const shifted = b << 9
    c ^= a
    d ^= b
    b ^= c
    a ^= d
    c ^= shifted
    d = rotate(d, 11)
    return word
  }
  const random = (): number => {
    seed()
    return ((nextWord() >>> 5) * 2 ** 26 + (nextWord() >>> 6)) / 2 ** 53
  }
  Math.random = random
}

function oncePerFork(action: () => void): () => void {
  let doneIn = -1
  return () => {
    if (doneIn === generation) return
    doneIn = generation
    action()
  }
}

function callFirst(owner: Record<string, unknown>, name: string, first: () => void): void {
  const original = owner[name]
  if (typeof original !== 'function') return
  owner[name] = new Proxy(original, {
    apply(target, self, args) {
      first()
      return Reflect.apply(target, self, args)
    },
  })
}

function repeat(times: number, action: () => void): void {
  for (let count = 0; count < times; count++) action()
}
