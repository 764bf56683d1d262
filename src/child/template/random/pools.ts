// Libraries such as nanoid and uuid draw many bytes at once and hand them out later. A fork gets new ones in their place.
import { randomFillSync } from './crypto.ts'
import type { Draw } from './draws.ts'

/** Anything shorter may be a key or an id, which must stay as it is. */
export const SMALLEST_POOL = 128
/** The part of an ObjectId that tells one process's ids from another's. */
const BSON_PROCESS_BYTES = 5
const FILLS_A_POOL = /^[\w$]*\(\s*[\w$.#]*pool/i
/** What its `/dev/urandom` reads from, as in PGlite. */
const EMSCRIPTEN = /\binitRandomFill\b/

const pools: WeakRef<ArrayBufferView>[] = []

/** Says whether forks are safe from what this draw left. */
export function adoptPool({ sites: [site], size, bytes }: Draw): boolean {
  const isBson = site.packageName === 'bson'
  const isPool = isBson
    ? size === BSON_PROCESS_BYTES
    : size >= SMALLEST_POOL &&
      site.packageName !== undefined &&
      (FILLS_A_POOL.test(site.after) || EMSCRIPTEN.test(site.around(200)))
  if (bytes && isPool && !pools.some((pool) => pool.deref() === bytes.deref())) pools.push(bytes)
  // bson's counter may repeat, as the ids then differ in those bytes.
  return isPool || isBson
}

export function refillPools(): void {
  for (let index = 0; index < pools.length; index++) {
    const pool = pools[index]?.deref()
    if (pool) randomFillSync(pool as Uint8Array)
  }
}
