// Node's list of active resources leaves out the work of `node:crypto` and `node:zlib`. Where no addon can ask libuv,
// setters on the prototype that all of Node's handles share see that work begin.

import type { Transform } from 'node:stream'
import { onFirstSet } from './patches.ts'
import { fsBinding } from './real-fs.ts'

const { apply, get, getPrototypeOf } = Reflect
const { getOwnPropertySymbols } = Object

let cryptoJobs = 0
const zlibHandles = new Set<WeakRef<object>>()

export function watchThreadPool(): void {
  const prototype = getPrototypeOf(fsBinding.FSReqCallback?.prototype) as object
  onFirstSet<() => unknown>(prototype, 'ondone', (job, callback) => {
    cryptoJobs++
    return (...args: unknown[]): unknown => {
      cryptoJobs--
      return apply(callback, job, args)
    }
  })
  onFirstSet<number>(prototype, 'availInBefore', (handle, bytes) => {
    zlibHandles.add(new WeakRef(handle))
    return bytes
  })
}

export function isThreadPoolBusy(): boolean {
  return cryptoJobs > 0 || [...zlibHandles].some(isCompressing)
}

/** A handle's `buffer` is the input that it has yet to use up. A stream whose output nobody reads stands still. */
function isCompressing(reference: WeakRef<object>): boolean {
  const handle = reference.deref() ?? {}
  const owner = getOwnPropertySymbols(handle).find(({ description }) => description === 'owner_symbol')
  const stream = owner && (get(handle, owner) as Transform)
  if (stream && !stream.destroyed)
    return get(handle, 'buffer') !== null && stream.readableLength < stream.readableHighWaterMark
  zlibHandles.delete(reference)
  return false
}
