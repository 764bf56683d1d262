import { types } from 'node:util'
import { isReference } from '../../../shared/sanitize/reading.ts'

const { getOwnPropertyDescriptor, getPrototypeOf } = Reflect
const { toString: sourceOf } = Function.prototype

const known = new WeakMap<object, boolean>()

/** Whether an object's class, or one that it extends, uses private fields. Only the inspector can read those, and slowly. */
export function hasPrivateFields(value: object): boolean {
  return prototypesOf(value).some((prototype) => {
    const owner: unknown = getOwnPropertyDescriptor(prototype, 'constructor')?.value
    if (typeof owner !== 'function') return false
    if (!known.has(owner)) known.set(owner, /\.#\w/.test(sourceOf.call(owner)))
    return known.get(owner)
  })
}

/** From the nearest, and as far as a proxy. */
export function prototypesOf(value: unknown): object[] {
  const prototype = isReference(value) && !types.isProxy(value) ? getPrototypeOf(value) : null
  return prototype && !types.isProxy(prototype) ? [prototype, ...prototypesOf(prototype)] : []
}
