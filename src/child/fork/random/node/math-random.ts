// V8 offers no way to reseed `Math.random`, and seeds that of a new context from a generator that a fork copies too.

import process from 'node:process'
import vm from 'node:vm'
import { patchExports } from '../../../node/builtin-modules.ts'
import { before } from '../../../node/patches.ts'
import { oncePerFork } from '../generation.ts'
import { randomFillSync } from './crypto.ts'

const { imul } = Math
const { apply } = Reflect
const { toString: sourceOf } = Function.prototype

export function replaceMathRandom(onDraw: (value: number) => void): void {
  if (process.execArgv.some((flag) => /^--random[-_]seed=/.test(flag))) return
  const next = createGenerator()
  const random = (): number => {
    const value = next()
    onDraw(value)
    return value
  }
  if (isNative(Math.random)) Math.random = likeNative(random)
  replaceInContexts(random)
}

function replaceInContexts(random: () => number): void {
  const seen = new WeakSet<object>()
  const script = new vm.Script('typeof Math === "object" ? Math : undefined')
  const findMath = script.runInContext.bind(script)
  const replaceIn = (context: object | null): void => {
    if (!context || seen.has(context)) return
    seen.add(context)
    const math = findMath(context) as Math | undefined
    if (isNative(math?.random)) Reflect.set(math as Math, 'random', new Proxy((math as Math).random, { apply: random }))
  }
  // Beneath `vm.Script`, where a user's spy does not see it. Every way to run a script in a context ends here.
  before('runsInContext', (args) => replaceIn(args[0] as object | null))
  patchExports('vm', 'makesContext', (call) => {
    const context = call() as object
    replaceIn(context)
    return context
  })
}

/** Libraries look for "[native code]" to tell whether a function has been replaced. */
function likeNative(random: () => number): () => number {
  return Object.defineProperty(random.bind(undefined), 'name', { value: 'random' })
}

/** Anything else is the user's own. */
function isNative(random: unknown): boolean {
  return typeof random === 'function' && apply(sourceOf, random, []) === 'function random() { [native code] }'
}

/** xoshiro128**, by Blackman and Vigna. */
function createGenerator(): () => number {
  const words = new Int32Array(4)
  let [a, b, c, d] = [0, 0, 0, 0]
  const seed = oncePerFork(() => {
    randomFillSync(words)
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
  return random
}
