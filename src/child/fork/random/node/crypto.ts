// OpenSSL notices a fork, but Node keeps caches in front of it, and libraries keep pools in front of Node.
import type crypto from 'node:crypto'
import { internalExports, patchExports } from '../../../node/builtin-modules.ts'
import { type Around, patch } from '../../../node/patches.ts'
import { oncePerFork } from '../generation.ts'

const { isView } = ArrayBuffer

// An internal module has no exports until its public one has loaded.
process.getBuiltinModule('node:crypto')
export const { randomFillSync, randomInt, randomUUID } = internalExports('crypto/random') as typeof crypto

/** As many calls as empty each cache. */
const CACHED_UUIDS = 128
const CACHED_INTEGERS = 1024

export function replaceCrypto(onBytes: (bytes: ArrayBufferView) => void): void {
  const emptyUuidCache = oncePerFork(() => repeat(CACHED_UUIDS, () => randomUUID()))
  const emptyIntegerCache = oncePerFork(() => repeat(CACHED_INTEGERS, () => randomInt(2)))
  const drawFromCache: Around = (call, _args, _self, name) => {
    ;(name === 'randomInt' ? emptyIntegerCache : emptyUuidCache)()
    return call()
  }
  const drawBytes: Around = (call, args) => {
    const result = call()
    const bytes = isView(args[0]) ? args[0] : result
    if (isView(bytes)) onBytes(bytes)
    return result
  }
  patchExports('crypto', 'drawsFromCache', drawFromCache)
  patchExports('crypto', 'drawsBytes', drawBytes)
  patch('drawsFromWebCache', drawFromCache)
  patch('drawsWebBytes', drawBytes)
}

function repeat(times: number, action: () => void): void {
  for (let count = 0; count < times; count++) action()
}
