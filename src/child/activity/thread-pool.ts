// Node's list of active resources leaves out the work of `node:crypto` and `node:zlib`. Where no addon can ask libuv,
// setters on the prototype that all of Node's handles share see that work begin.
import type { Transform } from 'node:stream'
import { fsBinding } from '../real-fs.ts'

const { apply, defineProperty, get, getPrototypeOf } = Reflect
const { getOwnPropertySymbols } = Object

let cryptoJobs = 0
/** The `buffer` of a handle is the input that it has yet to use up. */
const zlibStreams = new Map<{ buffer?: unknown }, Transform>()

export function watchThreadPool(): void {
  onFirstSet<() => unknown>('ondone', (job, callback) => {
    cryptoJobs++
    return (...args: unknown[]): unknown => {
      cryptoJobs--
      return apply(callback, job, args)
    }
  })
  onFirstSet<number>('availInBefore', (handle, bytes) => {
    const owner = getOwnPropertySymbols(handle).find(({ description }) => description === 'owner_symbol')
    if (owner)
      zlibStreams.set(
        handle,
        (get(handle, owner) as Transform).once('close', () => zlibStreams.delete(handle)),
      )
    return bytes
  })
}

export function isThreadPoolBusy(): boolean {
  // A stream whose output nobody reads stands still.
  const isWorking = ([{ buffer }, stream]: [{ buffer?: unknown }, Transform]): boolean =>
    Boolean(buffer) && !stream.destroyed && stream.readableLength < stream.readableHighWaterMark
  return cryptoJobs > 0 || [...zlibStreams].some(isWorking)
}

function onFirstSet<Value>(key: string, replace: (handle: object, value: Value) => Value): void {
  defineProperty(getPrototypeOf(fsBinding.FSReqCallback?.prototype) as object, key, {
    set(this: object, value: Value) {
      const descriptor = { __proto__: null, value: replace(this, value), writable: true, enumerable: true }
      defineProperty(this, key, descriptor as PropertyDescriptor)
    },
  })
}
