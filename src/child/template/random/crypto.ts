// OpenSSL notices a fork, but Node keeps caches in front of it. What users draw is recorded, as they may keep some too.
import crypto from 'node:crypto'
import { internalExports, replaceExport } from '../named-exports.ts'
import { noteDraw } from './draws.ts'
import { oncePerFork } from './generation.ts'

const { apply } = Reflect
const { isView } = ArrayBuffer

export const { randomFillSync, randomInt, randomUUID } = internalExports('crypto/random') as typeof crypto

/** As many calls as empty each cache. */
const CACHED_UUIDS = 128
const CACHED_INTEGERS = 1024

export function replaceCrypto(): void {
  const emptyUuidCache = oncePerFork(() => repeat(CACHED_UUIDS, () => randomUUID()))
  const emptyIntegerCache = oncePerFork(() => repeat(CACHED_INTEGERS, () => randomInt(2)))
  const preparations: Record<string, (() => void) | undefined> = {
    randomUUID: emptyUuidCache,
    randomUUIDv7: emptyUuidCache,
    randomInt: emptyIntegerCache,
  }
  for (const name of [...Object.keys(preparations), 'randomBytes', 'randomFill', 'randomFillSync']) {
    if (name in crypto) replaceExport('crypto', name, watched(Reflect.get(crypto, name), preparations[name]))
  }
  const web = Object.getPrototypeOf(crypto.webcrypto)
  for (const name of ['randomUUID', 'getRandomValues']) web[name] = watched(web[name], preparations[name])
}

function watched(original: (...args: unknown[]) => unknown, prepare: (() => void) | undefined): unknown {
  const draw = (target: typeof original, self: unknown, args: unknown[]): unknown => {
    prepare?.()
    const result = apply(target, self, args)
    const bytes = isView(args[0]) ? args[0] : result
    noteDraw(draw, undefined, isView(bytes) ? bytes : undefined)
    return result
  }
  return new Proxy(original, { apply: draw })
}

function repeat(times: number, action: () => void): void {
  for (let count = 0; count < times; count++) action()
}
