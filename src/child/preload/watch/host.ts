// What is known about the objects that Node and the test environment provide.

import { isBuiltin } from 'node:module'
import process from 'node:process'
import { isReference, peek } from '../../../shared/sanitize/reading.ts'
import { stateOf } from '../object-state.ts'
import { loader } from '../require-hook.ts'

const { getBuiltinModule } = process
const { getPrototypeOf } = Reflect

/** All that any package has got from the host, which is therefore not that package's own state. */
export const hostObjects: WeakSet<object> = new WeakSet()

/** The environment's own dependencies have got hold of these unwatched. Returns the names of the globals. */
export function noteHost(): Set<PropertyKey> {
  const loaded = (peek(process, 'moduleLoadList') as string[]).map((entry) => entry.replace('NativeModule ', 'node:'))
  const globals = stateOf(globalThis)
  const builtins = loaded.filter(isBuiltin).map((id) => getBuiltinModule(id))
  for (const value of [process, process.env, ...builtins, ...globals.descriptors.map((each) => each?.value)])
    if (isReference(value)) hostObjects.add(value)
  return new Set(globals.keys)
}

/** Whether a property that has changed is the host's bookkeeping, and no write of a package. */
export function isHostsOwn(owner: object, key: PropertyKey): boolean {
  // happy-dom keeps a node's caches under symbols.
  if (typeof key === 'symbol' && Symbol.keyFor(key) === undefined && 'ownerDocument' in owner) return true
  // Node defines this for good when `fetch` or one of its classes is first read.
  const loaded = peek(process, 'moduleLoadList') as string[]
  return (
    String(key).startsWith('Symbol(undici.') &&
    loaded.includes('NativeModule internal/deps/undici/undici') &&
    !Object.keys(loader._cache).some((path) => path.includes('/node_modules/undici/'))
  )
}

/** Of any realm: jsdom's classes have their own. */
export function isObjectPrototype(value: object | null): boolean {
  return value !== null && getPrototypeOf(value) === null && Object.hasOwn(value, 'isPrototypeOf')
}

/** Symbols are an implementation's own, and some properties of `process` only look like data. */
export function canHide(owner: object, key: PropertyKey): boolean {
  if (typeof key === 'symbol') return owner === globalThis
  if (owner === process) return key !== 'title' && key !== 'debugPort'
  return typeof owner === 'function' ? key !== 'name' && key !== 'length' : !Array.isArray(owner)
}
